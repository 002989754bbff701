"""The search over orders and trends at given differences."""

from collections.abc import Iterator, Sequence
from itertools import product

from skarma._families.arima.fit import fit_order
from skarma._families.automatic.candidates import FittedCandidate, OrderCandidate, judge
from skarma._families.automatic.problem import SelectionProblem
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_CANDIDATES
from skarma._utils.parallel import progress

Orders = tuple[int, ...]  # p, q, seasonal p, seasonal q

_STARTS = [(0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 0, 1)]
_MOVES = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]


class OrderSearch:
    """The orders tried so far, each fitted once."""

    def __init__(
        self, problem: SelectionProblem, d: int, seasonal_d: int, trends: Sequence[str]
    ) -> None:
        self.problem = problem
        self.d = d
        self.seasonal_d = seasonal_d
        self.trends = trends
        limits = problem.request.max_orders
        self.limits = limits if problem.period > 1 else (*limits[:2], 0, 0)
        self.trials: list[FittedCandidate] = []
        self.failures: list[OrderCandidate] = []
        self._seen: dict[tuple[Orders, str], FittedCandidate | None] = {}

    def run(self) -> list[FittedCandidate]:
        """Return the fitted orders, the best first."""
        simplest = self.problem.bare(self.d, self.seasonal_d, self.trends[0])
        self._fit(simplest)  # whatever stops this one would stop them all
        self._try(_STARTS[0], self.trends[-1])
        if min(trial.model.estimates.sigma2 for trial in self.trials) > 0.0:
            explore = self._stepwise if self.problem.request.stepwise else self._exhaustive
            explore()
        return sorted(self.trials, key=_rank)

    def trial_at(self, orders: Orders) -> FittedCandidate | None:
        """Return the fit of these orders, cut to the limits, with the fullest trend."""
        key = tuple(map(min, orders, self.limits)), self.trends[-1]
        self._try(*key)
        return self._seen.get(key)

    def _stepwise(self) -> None:
        """Walk to the best neighbour in the first group that has a better one."""
        for start in _STARTS:
            self.trial_at(start)
        best = min(self.trials, key=_rank)
        moved = True
        while moved:
            for group in self._neighbours(best.model.spec):
                tried = [self._try(orders, trend) for orders, trend in group]
                previous = best
                best = min([best, *filter(None, tried)], key=_rank)
                moved = best is not previous
                if moved:
                    break

    def _neighbours(self, spec: Specification) -> Iterator[Sequence[tuple[Orders, str]]]:
        """Yield the steps of Hyndman and Khandakar (2008), then every smaller (p, q).

        Those steps alone can end at a long AR or MA that imitates a short mixed model.
        """
        p, q, seasonal_p, seasonal_q = spec.orders
        seasonal = [((p, q, seasonal_p + a, seasonal_q + b), spec.trend) for a, b in _MOVES]
        yield [(spec.orders, trend) for trend in self.trends] + seasonal
        yield [((p + a, q + b, seasonal_p, seasonal_q), spec.trend) for a, b in _MOVES]
        smaller = [(a, b) for a in range(p + q) for b in range(p + q - a)]
        yield [((a, b, seasonal_p, seasonal_q), spec.trend) for a, b in smaller]

    def _exhaustive(self) -> None:
        max_order = self.problem.request.max_order
        grid: list[Orders] = [()]
        for limit in self.limits:
            grid = [(*g, k) for g in grid for k in range(min(limit, max_order - sum(g)) + 1)]
            if len(grid) * len(self.trends) > MAX_CANDIDATES:
                raise ValueError(
                    f"The orders allow more candidates than the limit of {MAX_CANDIDATES:,}. "
                    "Lower max_order, or use stepwise=True."
                )
        total = len(grid) * len(self.trends)
        for orders, trend in progress(product(grid, self.trends), total, "Orders"):
            self._try(orders, trend)

    def _try(self, orders: Orders, trend: str) -> FittedCandidate | None:
        """Fit an order, unless it is known or out of bounds; record why one fails."""
        if (orders, trend) in self._seen or not self._allows(orders):
            return None
        self._seen[orders, trend] = None
        p, q, seasonal_p, seasonal_q = orders
        period = self.problem.period if seasonal_p + self.seasonal_d + seasonal_q else 1
        spec = Specification(p, self.d, q, seasonal_p, self.seasonal_d, seasonal_q, period, trend)
        needed = self.problem.rows_needed(spec)
        if self.problem.n_observed < needed:
            reason = f"it needs at least {needed} observed values"
        else:
            try:
                return self._fit(spec)
            except ValueError as error:  # too large to hold, or no valid likelihood
                reason = str(error)
        self.failures.append(OrderCandidate(spec, reason=reason))
        return None

    def _allows(self, orders: Orders) -> bool:
        within = min(orders) >= 0 and all(map(int.__le__, orders, self.limits))
        return within and sum(orders) <= self.problem.request.max_order

    def _fit(self, spec: Specification) -> FittedCandidate:
        problem = self.problem
        spec.check_size()
        model = fit_order(problem.sample, spec, problem.regression(spec), problem.options)
        trial = judge(model, problem.request.criterion)
        self._seen[spec.orders, spec.trend] = trial
        self.trials.append(trial)
        return trial


def _rank(trial: FittedCandidate) -> tuple[float, int]:
    return trial.rank
