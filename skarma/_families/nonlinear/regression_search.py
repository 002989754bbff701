"""Gauss-Newton over the coefficients of trend and X, with the dynamics refitted at each."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, DynamicsFit, DynamicsProblem, spread
from skarma._families.nonlinear.model import regression_rows
from skarma._families.nonlinear.scoring import Linearized, OneStep, linearize
from skarma._model.lagged.unscored import drop_without_lags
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
_CLEAR_GAIN = 2.0  # in the log-likelihood
_SCAN = np.linspace(-2.0, 2.0, 16)  # changes to a trend term, in spreads of u
_HIGH_LEVEL = 100.0  # times its spread, at which u is nearly collinear with an intercept
_FINEST = 1e-14  # the least share of a derivative that is more than rounding


class RegressionTrial(NamedTuple):
    """Coefficients of trend and X, and the dynamics of the u that they leave."""

    regression: Floats
    u: Floats
    fit: DynamicsFit
    one_step: OneStep


class JointOptimum(NamedTuple):
    """Where one descent ended."""

    trial: RegressionTrial
    linear: Linearized | None  # None for a perfect fit
    free: Ints  # the regression's coefficients that `linear` covers: not a mean on its bound
    converged: bool


class RegressionSearch:
    """The search for one sample. `trend` None means no regression."""

    def __init__(self, problem: DynamicsProblem, sample: Sample, trend: str | None) -> None:
        self.problem = problem
        self.sample = sample
        self.names = () if trend is None else TREND_NAMES[trend] + sample.names
        self.n_trend = 0 if trend is None else len(TREND_NAMES[trend])
        self.has_mean = trend is not None and "c" in trend
        self.centred = self.has_mean and problem.has_intercept
        self.start, self.aliased = _first_regression(problem, sample, trend)
        self.design = regression_rows(trend, sample.X, 0)
        still = {*self.aliased, *problem.outside_regression}
        free = [j for j, name in enumerate(self.names) if name not in still]
        # The mean comes first. Beside an intercept it only centres u, and is not searched.
        self.free: Ints = np.array(free[1:] if self.centred else free, dtype=int)
        u = sample.y - self.start @ self.design
        self.spread = spread(u[~np.isnan(u)])
        self.level = 0.0  # that is left to the intercept, in spreads
        if trend is not None and problem.has_intercept:
            self.level = abs(float(np.nanmean(u))) / self.spread

    def run(self) -> JointOptimum:
        """Descend from the least-squares regression, and from any start that promises more."""
        plain = self.trial(self.start)
        best = _RegressionDescent(self).run(plain)
        if best.linear is None:
            return best
        guess = self.problem.guess(plain.u, self.design[self.free], self.is_mean_among(self.free))
        if guess is not None:
            change, near = guess
            start = self.trial(self.moved(self.start, self.free, change), near)
            best = min(best, _RegressionDescent(self).run(start), key=_rank)
        if self.problem.is_rugged:
            start = min(self._scan(), key=_loss, default=best.trial)
            if _loss(start) < _loss(best.trial):
                best = _RegressionDescent(self).run(start)
        return best

    def is_mean_among(self, coefficients: Ints) -> bool:
        """Tell whether the mean is the first of these coefficients."""
        return self.has_mean and 0 in coefficients

    def moved(self, regression: Floats, which: Ints, step: Floats) -> Floats:
        """Take a step, and then centre u, or at least keep 0 within its range.

        Beyond that range a bilinear model can drift for ever, towards a linear ARMA.
        """
        moved = regression.copy()
        moved[which] += step
        if self.has_mean:
            u = self.sample.y - moved @ self.design
            moved[0] += np.nanmean(u) if self.centred else np.clip(0.0, np.nanmin(u), np.nanmax(u))
        return moved

    def trial(self, regression: Floats, near: Dynamics | None = None) -> RegressionTrial:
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
        if self.level > _HIGH_LEVEL:
            fit = fit._replace(collinear=_FINEST)
        one_step = OneStep.of(fit.dynamics, u, X)
        if np.abs(one_step.errors).max() <= rounding:  # a perfect fit
            fit = fit._replace(dynamics=replace(fit.dynamics, sigma2=0.0))
            one_step = one_step._replace(std=0.0 * one_step.std)
        return RegressionTrial(regression, u, fit, one_step)

    def _scan(self) -> Iterator[RegressionTrial]:
        """Try other values of each free coefficient of the trend, one at a time."""
        for j in np.intersect1d(self.free, np.arange(self.n_trend)):
            unit = self.spread / (self.design[j].std() or 1.0)
            for change in _SCAN * unit:
                regression = self.start.copy()
                if j:  # a slope turns about the middle of the series
                    regression[0] -= change * self.design[j].mean()
                # Given thresholds can leave a regime too few rows there.
                with suppress(ValueError):
                    yield self.trial(self.moved(regression, np.array([j]), change))


_Step = NewtonStep[RegressionTrial, Linearized | None]


class _RegressionDescent:
    """Gauss-Newton steps from one start."""

    def __init__(self, search: RegressionSearch) -> None:
        self.search = search
        self.free = search.free
        self.n_failures = 0  # fits of the dynamics in a row that did not converge

    def run(self, start: RegressionTrial) -> JointOptimum:
        descent = gauss_newton(start, _loss, self._propose, _MAX_STEPS)
        best = descent.point
        if best.fit.dynamics.sigma2 == 0.0:
            return JointOptimum(best, None, self.free, True)
        if not descent.converged:
            return JointOptimum(best, self._linearize(best), self.free, False)
        return JointOptimum(best, descent.last_step.linear, self.free, best.fit.converged)

    def _propose(self, best: RegressionTrial) -> _Step:
        if best.fit.dynamics.sigma2 == 0.0:
            return NewtonStep(lambda share: best, None, gain=0.0)
        linear = self._linearize(best)
        self.n_failures = 0 if best.fit.converged else self.n_failures + 1
        if self.n_failures > 1:  # steps that rest on failed fits lead nowhere
            return NewtonStep(lambda share: best, linear, gain=0.0)
        if self._leaves_the_data(best, linear):
            self.free = self.free[1:]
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
            regression = self.search.moved(best.regression, self.free, share * step)
            return self.search.trial(regression, near)

        if length <= _TOLERANCE:
            return NewtonStep(move, linear, gain=0.0)
        return NewtonStep(move, linear, shortest=max(_SHORTEST_SHARE, _TOLERANCE / length))

    def _linearize(self, trial: RegressionTrial) -> Linearized:
        search = self.search
        regressors = search.design[self.free]
        has_mean = search.is_mean_among(self.free)
        return linearize(trial.fit, trial.one_step, trial.u, search.sample.X, regressors, has_mean)

    def _leaves_the_data(self, best: RegressionTrial, linear: Linearized) -> bool:
        """Tell whether the mean is at one end of the data, and the next step leads outward."""
        if not self.search.is_mean_among(self.free):
            return False
        low = np.nanmin(best.u)
        high = np.nanmax(best.u)
        rising = linear.step[len(best.fit.names)] > 0.0
        room = high if rising else -low
        return bool(room <= 1e-6 * (high - low))


def _loss(trial: RegressionTrial) -> float:
    return -trial.one_step.loglik


def _rank(optimum: JointOptimum) -> float:
    """Prefer a maximum to a descent that did not end, unless that has got clearly higher."""
    return _loss(optimum.trial) + (0.0 if optimum.converged else _CLEAR_GAIN)


def _first_regression(
    problem: DynamicsProblem, sample: Sample, trend: str | None
) -> tuple[Floats, tuple[str, ...]]:
    """Return the least-squares trend and b, and name the columns that add nothing."""
    if trend is None:
        return np.empty(0), ()
    borrowed = problem.has_intercept and "c" not in trend  # the intercept stands in for a mean
    if borrowed:
        trend = "ct" if trend == "t" else "c"
    lags = range(1, problem.n_lags + 1)
    sample = drop_without_lags(sample, trend, lags, problem.outside_regression)
    outside = dict.fromkeys(problem.outside_regression, 0.0)
    regression = regress(sample, Specification(trend=trend), outside)
    regression.warn_aliased()
    return regression.coefficients[borrowed:], regression.aliased
