"""A fitted autoregression, which works out its errors on first use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skarma._families.autoregression.ordinary import OrdinarySolution
from skarma._families.autoregression.problem import AROptions, ARProblem, ARSolution
from skarma._families.autoregression.two_step import SequentialSolution, SymmetricSolution
from skarma._kernels.delta_method import NUDGE
from skarma._model.inference import Uncertainty
from skarma._model.linear import LinearModel
from skarma._model.model import Description, Estimates, Sample, Wrapper
from skarma._model.perfect_fit import is_perfect
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats


class ARSolver(NamedTuple):
    """A method of estimation, and its name in a summary."""

    solve: Callable[[ARProblem], ARSolution]
    title: str


SOLVERS = {
    "ols": ARSolver(OrdinarySolution, "ordinary least squares"),
    "yule-walker": ARSolver(SequentialSolution, "the Yule-Walker equations"),
    "burg": ARSolver(SequentialSolution, "Burg's method"),
    "partial-correlation": ARSolver(SequentialSolution, "sequential partial correlations"),
    "symmetric": ARSolver(SymmetricSolution, "simple symmetric least squares"),
    "weighted-symmetric": ARSolver(SymmetricSolution, "weighted symmetric least squares"),
}
_NO_ERROR = (
    "A standard error is NaN where a column or lag was dropped because earlier ones explain it, "
    "or where it needs a stationary process."
)


@saved("ar")
@dataclass(frozen=True, eq=False)
class ARModel(LinearModel):
    """An autoregression by any method but maximum likelihood."""

    sample: Sample
    options: AROptions

    def title(self) -> str:
        corrected = ", corrected for bias" if self.options.bias_correction else ""
        return f"{self.options} by {SOLVERS[self.options.method].title}{corrected}"

    def covariance(self) -> Floats:
        return self._covariance

    def describe(self, target: str) -> Description:
        unknown = np.isnan(self._covariance).any()
        return super().describe(target)._replace(notes=(_NO_ERROR,) if unknown else ())

    def uncertainty(self) -> Uncertainty:
        return self._solution.refine(super().uncertainty(), NUDGE)

    @lazy
    def _problem(self) -> ARProblem:
        return ARProblem.of(self.sample, self.spec.trend, self.options)

    @lazy
    def _solution(self) -> ARSolution:
        return SOLVERS[self.options.method].solve(self._problem)

    @lazy
    def _covariance(self) -> Floats:
        names = self.estimates.names
        regression = self._problem.regression
        if is_perfect(regression):
            return np.zeros((len(names), len(names)))
        covariance = self._solution.covariance()
        aliased = [names.index(name) for name in regression.aliased]
        covariance[aliased, aliased] = np.nan
        return covariance


@saved("ar-subset")
@dataclass(frozen=True, eq=False)
class SubsetARModel(Wrapper):
    """Shows only the lags that were asked for among the coefficients."""

    lags: tuple[int, ...]

    @property
    def estimates(self) -> Estimates:  # type: ignore[override]
        full = self.inner.estimates
        shown = self._shown
        return full._replace(names=tuple(full.names[j] for j in shown), values=full.values[shown])

    def covariance(self) -> Floats:
        return self.inner.covariance()[np.ix_(self._shown, self._shown)]

    @property
    def _shown(self) -> list[int]:
        regression = range(self.lags[-1], len(self.inner.estimates.names))
        return [*(lag - 1 for lag in self.lags), *regression]
