"""The usual search, on a short series, as one call of a kernel. Only winners become models."""

import math
from functools import lru_cache

import numpy as np

from skarma._families.arima.fit import OrderEstimates, model_at
from skarma._families.arima.methods.optimum import optimum_in, screening
from skarma._families.automatic.candidates import (
    FittedCandidate,
    OrderCandidate,
    Penalty,
    criterion_penalty,
    explain_doubt,
)
from skarma._families.automatic.order_space import OrderSpace
from skarma._families.automatic.problem import SelectionProblem
from skarma._kernels.optimize import RECORD, VALUE
from skarma._kernels.order_search import (
    DOUBT,
    FIRST_RECORDED,
    SCORE,
    SearchedSeries,
    search_orders,
)
from skarma._kernels.order_walk import TREND
from skarma._model.likelihood import ArimaLikelihood
from skarma._model.perfect_fit import is_perfect
from skarma._model.wide_likelihood import MANY_REGRESSORS
from skarma._utils.typing import Floats, Ints

_LONGEST_LAG = 1000  # up to which the kernel's memory needs no check


def can_compile(problem: SelectionProblem, space: OrderSpace) -> bool:
    """Tell whether each candidate is one plain descent, as the kernel makes it."""
    request = problem.request
    is_usual = request.stepwise and request.options.n_starts == 1 and request.criterion != "mpe"
    if not is_usual or space.base.extra_seasons or not problem.has_room(space.base):
        return False
    largest = space.largest
    if largest.longest_lag > _LONGEST_LAG or not largest.is_small_enough:
        return False
    if screening(largest, problem.n_observed - largest.n_lost):
        return False
    regressions = [problem.regression(space.base, trend) for trend in space.trends]
    return not any(is_perfect(own) or len(own.loadings) >= MANY_REGRESSORS for own in regressions)


class CompiledFits:
    """The results of the kernel `search_orders`, which adds candidates while `table` has room."""

    def __init__(
        self,
        problem: SelectionProblem,
        space: OrderSpace,
        table: Ints,
        n_starts: int,
        n_wanted: int,
    ) -> None:
        self._problem = problem
        self._space = space
        self._regressions = [problem.searched_regression(space.base, own) for own in space.trends]
        self._base = self._likelihood((*space.base.orders[:TREND], 0))
        most = space.bounds.max_order + max(len(own.loadings) for own in self._regressions)
        request = problem.request
        self._penalties = _penalties(request.criterion, request.penalty, self._base.n_rows, most)
        results = np.empty((len(table), FIRST_RECORDED + most + RECORD))
        count = search_orders(self._series(), space.bounds, table, n_starts, n_wanted, results)
        self._candidates = list(map(tuple, table[:count].tolist()))
        self._results = results[:count]
        self.scores: list[float] = self._results[:, SCORE].tolist()

    def trial(self, row: int) -> FittedCandidate | None:
        if self.scores[row] == math.inf:
            return None
        likelihood = self._likelihood(self._candidates[row])
        optimum = optimum_in(likelihood, self._results[row, FIRST_RECORDED:])
        values = likelihood.values(optimum.x[None])[0]
        values[likelihood.spec.n_arma :] += likelihood.regression.coefficients
        found = OrderEstimates(optimum, values, likelihood.regression.scale, likelihood.k + 1)
        model = model_at(found, likelihood, self._problem.sample, self._problem.options)
        model.keep_until_needed(self._problem.regression(model.spec))
        record = self.record(row)
        return FittedCandidate(record.criterion + record.handicap, record, model)

    def record(self, row: int) -> OrderCandidate:
        candidate = self._candidates[row]
        spec = self._space.specification(candidate)
        if self.scores[row] == math.inf:
            return self._problem.why_unfitted(spec)
        regression = self._regressions[candidate[TREND]]
        k = sum(candidate[:TREND]) + len(regression.loadings)
        value = self._results.item(row, FIRST_RECORDED + k + VALUE)
        loglik = self._base.loglik(value, regression.scale)
        criterion = self._penalties.item(k) - 2.0 * loglik
        doubt = int(self._results.item(row, DOUBT))
        return OrderCandidate(spec, loglik, criterion, explain_doubt(doubt))

    def _likelihood(self, candidate: tuple[int, ...]) -> ArimaLikelihood:
        regression = self._regressions[candidate[TREND]]
        return ArimaLikelihood(self._space.specification(candidate), regression, "ml", {})

    def _series(self) -> SearchedSeries:
        first = self._regressions[0]
        last = self._regressions[-1]
        return SearchedSeries(
            columns=(first.columns[None], last.columns[None]),
            log_scales=(math.log(first.scale), math.log(last.scale)),
            differences=self._space.base.difference_counts,
            period=self._space.period,
            n_rows=self._base.n_rows,
            n_missing=self._base.n_missing,
            guess_gaps=int(first.guess_gaps),
            penalties=self._penalties,
            tolerance=self._problem.options.tolerance,
        )


@lru_cache(maxsize=4096)
def _penalties(criterion: str, penalty: Penalty, n_rows: int, most: int) -> Floats:
    """Tabulate what the criterion adds to -2 log L, for up to `most` coefficients."""
    return np.array([criterion_penalty(criterion, penalty, n_rows, k + 1) for k in range(most + 1)])
