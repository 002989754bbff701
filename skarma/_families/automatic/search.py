"""The search over orders and trends at given differences."""

from collections.abc import Iterator, Sequence
from itertools import product

from skarma._families.automatic.candidates import FittedCandidate, OrderCandidate
from skarma._families.automatic.problem import SelectionProblem
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_CANDIDATES
from skarma._utils.parallel import progress

Orders = tuple[int, ...]  # p, q, seasonal p, seasonal q

_STARTS = [(0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 0, 1)]
_MOVES = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]


class OrderSearch:
    """The orders tried so far, each fitted once.

    All have the differences of `base`; with `keeps_seasons`, its seasonal orders too.
    """

    def __init__(
        self,
        problem: SelectionProblem,
        base: Specification,
        trends: Sequence[str],
        keeps_seasons: bool = False,
    ) -> None:
        self.problem = problem
        self.base = base
        self.trends = trends
        self.period = base.period if keeps_seasons else problem.period
        self.lowest: Orders = (0, 0, 0, 0)
        self.limits = problem.request.max_orders
        if keeps_seasons or self.period == 1:
            self.lowest = (0, 0, base.seasonal_p, base.seasonal_q)
            self.limits = (*self.limits[:2], *self.lowest[2:])
        self.trials: list[FittedCandidate] = []
        self.failures: list[OrderCandidate] = []
        self._seen: dict[tuple[Orders, str], FittedCandidate | None] = {}

    def run(self) -> list[FittedCandidate]:
        """Return the fitted orders, the best first."""
        self._record(self.problem.fit(self.base))  # whatever stops this one would stop them all
        self._try(self.lowest, self.trends[-1])
        if not any(trial.is_exact for trial in self.trials):
            explore = self._stepwise if self.problem.request.stepwise else self._exhaustive
            explore()
        return sorted(self.trials, key=_rank)

    def trial_at(self, orders: Orders) -> FittedCandidate | None:
        """Return the fit of these orders, cut to the limits, with the fullest trend."""
        allowed = map(min, map(max, orders, self.lowest), self.limits)
        key = (tuple(allowed), self.trends[-1])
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
        p, q, seasonal_p, seasonal_q = spec.orders[:4]
        seasonal = [((p, q, seasonal_p + a, seasonal_q + b), spec.trend) for a, b in _MOVES]
        yield [(spec.orders[:4], trend) for trend in self.trends] + seasonal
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
        period = self.period if seasonal_p + self.base.seasonal_d + seasonal_q else 1
        spec = self.base._replace(
            p=p, q=q, seasonal_p=seasonal_p, seasonal_q=seasonal_q, period=period, trend=trend
        )
        outcome = self.problem.try_order(spec)
        if isinstance(outcome, OrderCandidate):
            self.failures.append(outcome)
            return None
        return self._record(outcome)

    def _allows(self, orders: Orders) -> bool:
        ranges = zip(self.lowest, orders, self.limits, strict=True)
        within = all(lowest <= order <= highest for lowest, order, highest in ranges)
        counted = orders[:2] if self.base.extra_seasons else orders
        return within and sum(counted) <= self.problem.request.max_order

    def _record(self, trial: FittedCandidate) -> FittedCandidate:
        spec = trial.candidate.spec
        self._seen[spec.orders[:4], spec.trend] = trial
        self.trials.append(trial)
        return trial


def _rank(trial: FittedCandidate) -> tuple[float, int]:
    return trial.rank
