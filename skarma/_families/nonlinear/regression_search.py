"""Gauss-Newton over the coefficients of trend and X, with the dynamics refitted at each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, DynamicsFit, DynamicsProblem
from skarma._families.nonlinear.model import regression_rows
from skarma._families.nonlinear.scoring import Linearized, OneStep, linearize
from skarma._model.model import Sample
from skarma._model.perfect_fit import rounding_level
from skarma._model.regression import regress
from skarma._model.specification import TREND_NAMES, Specification
from skarma._numerics.gauss_newton import NewtonStep, gauss_newton
from skarma._utils.typing import Floats, Ints

_MAX_STEPS = 50
_SHORTEST_SHARE = 2.0**-5  # of a step: every halving costs a fit of the dynamics
_TOLERANCE = 3e-3  # standard errors
_NEAR = 2.0  # after a step of more standard errors, the dynamics are searched afresh


class RegressionTrial(NamedTuple):
    """Coefficients of trend and X, and the dynamics of the u that they leave."""

    regression: Floats
    u: Floats
    fit: DynamicsFit
    one_step: OneStep


_Step = NewtonStep[RegressionTrial, Linearized | None]


class RegressionSearch:
    """The search for one sample. `trend` None means no regression."""

    def __init__(self, problem: DynamicsProblem, sample: Sample, trend: str | None) -> None:
        self.problem = problem
        self.sample = sample
        self.names = () if trend is None else TREND_NAMES[trend] + sample.names
        self.has_mean = trend is not None and "c" in trend
        self.centred = self.has_mean and problem.has_intercept
        self.start, self.aliased = _first_regression(problem, sample, trend)
        self.design = regression_rows(trend, sample.X, 0)
        still = {*self.aliased, *problem.outside_regression}
        free = [j for j, name in enumerate(self.names) if name not in still]
        # The mean comes first. Beside an intercept it only centres u, and is not searched.
        self.free: Ints = np.array(free[1:] if self.centred else free, dtype=int)
        self.n_params = len(self.free)
        self.mean_on_edge = False
        self.settled = True
        self._n_failures = 0  # fits of the dynamics in a row that did not converge

    def run(self) -> tuple[RegressionTrial, Linearized | None]:
        """Return the best fit, and its linearisation unless it is perfect."""
        descent = gauss_newton(self._try(self.start), _loss, self._propose, _MAX_STEPS)
        best = descent.point
        if descent.converged:
            return best, descent.last_step.linear
        self.settled = False
        return best, self._linearize(best) if best.fit.dynamics.sigma2 else None

    def _propose(self, best: RegressionTrial) -> _Step:
        if best.fit.dynamics.sigma2 == 0.0:
            return NewtonStep(lambda share: best, None, gain=0.0)
        linear = self._linearize(best)
        self._n_failures = 0 if best.fit.converged else self._n_failures + 1
        if self._n_failures > 1:  # steps that rest on failed fits lead nowhere
            self.settled = False
            return NewtonStep(lambda share: best, linear, gain=0.0)
        if self._leaves_the_data(best, linear):
            self.free = self.free[1:]
            self.mean_on_edge = True
            linear = self._linearize(best)
        return self._step(best, linear)

    def _step(self, best: RegressionTrial, linear: Linearized) -> _Step:
        k = len(best.fit.names)
        step = linear.step[k:]
        errors = np.sqrt(linear.covariance.diagonal()[k:])
        known = errors > 0.0
        length = float(np.max(np.abs(step[known]) / errors[known], initial=0.0))

        def move(share: float) -> RegressionTrial:
            near = best.fit.dynamics if share * length <= _NEAR else None
            return self._try(self._moved(best.regression, share * step), near)

        if length <= _TOLERANCE:
            return NewtonStep(move, linear, gain=0.0)
        return NewtonStep(move, linear, shortest=max(_SHORTEST_SHARE, _TOLERANCE / length))

    def _linearize(self, trial: RegressionTrial) -> Linearized:
        return linearize(trial.fit, trial.one_step, trial.u, self.sample.X, self.design[self.free])

    def _leaves_the_data(self, best: RegressionTrial, linear: Linearized) -> bool:
        """Tell whether the mean is at one end of the data, and the next step leads outward."""
        if not self.has_mean or self.centred or self.mean_on_edge:
            return False
        low = np.nanmin(best.u)
        high = np.nanmax(best.u)
        rising = linear.step[len(best.fit.names)] > 0.0
        room = high if rising else -low
        return bool(room <= 1e-6 * (high - low))

    def _moved(self, regression: Floats, step: Floats) -> Floats:
        """Take a step, and then centre u, or at least keep 0 within its range.

        Beyond that range a bilinear model can drift for ever, towards a linear ARMA.
        """
        moved = regression.copy()
        moved[self.free] += step
        if self.has_mean:
            u = self.sample.y - moved @ self.design
            moved[0] += np.nanmean(u) if self.centred else np.clip(0.0, np.nanmin(u), np.nanmax(u))
        return moved

    def _try(self, regression: Floats, near: Dynamics | None = None) -> RegressionTrial:
        """Fit the dynamics to what this regression leaves, from `near` if it is given."""
        X = self.sample.X
        u = self.sample.y - regression @ self.design
        rounding = rounding_level(self.sample.y)
        signal = 0.0 * u if np.nanmax(np.abs(u)) <= rounding else u
        mean = regression[0] if self.has_mean else 0.0
        if near is None:
            fit = self.problem.solve(signal, X, mean)
        else:
            fit = self.problem.refine(signal, X, mean, near)
        one_step = OneStep.of(fit.dynamics, u, X)
        if np.abs(one_step.errors).max() <= rounding:  # a perfect fit
            fit = fit._replace(dynamics=replace(fit.dynamics, sigma2=0.0))
            one_step = one_step._replace(std=0.0 * one_step.std)
        return RegressionTrial(regression, u, fit, one_step)


def _loss(trial: RegressionTrial) -> float:
    return -trial.one_step.loglik


def _first_regression(
    problem: DynamicsProblem, sample: Sample, trend: str | None
) -> tuple[Floats, tuple[str, ...]]:
    """Return the least-squares trend and b, and name the columns that add nothing."""
    if trend is None:
        return np.empty(0), ()
    borrowed = problem.has_intercept and "c" not in trend  # the intercept stands in for a mean
    if borrowed:
        trend = "ct" if trend == "t" else "c"
    outside = dict.fromkeys(problem.outside_regression, 0.0)
    regression = regress(sample, Specification(trend=trend), outside)
    regression.warn_aliased()
    return regression.coefficients[borrowed:], regression.aliased
