"""Fitting nonlinear dynamics together with the regression around them."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skarma._checks import check_length
from skarma._core.least_squares import check_design_size
from skarma._core.model import Estimates, Sample
from skarma._core.nonlinear.dynamics import Fit, look_back
from skarma._core.nonlinear.model import Forecasting, NonlinearModel
from skarma._core.nonlinear.scoring import Linearized, OneStep, linearize
from skarma._core.regression import regress
from skarma._core.specification import TREND_NAMES, Specification
from skarma._typing import Floats, Ints
from skarma._warn import warn
from skarma.exceptions import BoundaryWarning, FitWarning

_MAX_STEPS = 50
_MAX_HALVINGS = 6
_TOLERANCE = 1e-3  # standard errors
_ROUNDING = 1e-14  # errors this small beside y make a perfect fit
_CENTRED = "The mean only centres the series, as u has an intercept, so it counts as known."


class Problem(ABC):
    """A model's checked options, and how to estimate its dynamics."""

    n_lags: int
    n_values: int
    has_intercept = True  # then the trend's mean is a centring, not a parameter
    outside_regression: tuple[str, ...] = ()  # columns of X that only the dynamics read

    @abstractmethod
    def solve(self, u: Floats, X: Floats, mean: float) -> Fit:
        """Fit u, which is y less X b and a trend with this `mean`."""


class _Trial(NamedTuple):
    regression: Floats
    u: Floats
    fit: Fit
    one_step: OneStep


class _Search:
    """Gauss-Newton over the regression's coefficients, with the dynamics refitted at each."""

    def __init__(self, problem: Problem, sample: Sample, trend: str | None) -> None:
        self.problem, self.sample = problem, sample
        self.names = () if trend is None else TREND_NAMES[trend] + sample.names
        self.has_mean = trend is not None and "c" in trend
        self.centred = self.has_mean and problem.has_intercept
        self.start, self.aliased = _first_regression(problem, sample, trend)
        self.design = np.empty((0, len(sample.y)))
        if trend is not None:
            self.design = Specification(trend=trend).regressors(sample.X)
        still = {*self.aliased, *problem.outside_regression}
        free = [j for j, name in enumerate(self.names) if name not in still]
        self.free: Ints = np.array(free[self.centred :], dtype=int)

    def run(self) -> tuple[_Trial, Linearized | None, bool]:
        """Return the best fit, its linearisation unless it is perfect, and whether it settled."""
        best = self._try(self.start)
        for n_steps in range(_MAX_STEPS + 1):
            if best.fit.dynamics.sigma2 == 0.0:
                return best, None, True
            linear = linearize(best.fit, best.one_step, best.u, self.sample.X, self._free_rows)
            better = self._improve(best, linear) if n_steps < _MAX_STEPS else None
            if better is None:
                break
            best = better
        return best, linear, n_steps < _MAX_STEPS

    @property
    def _free_rows(self) -> Floats:
        return self.design[self.free]

    def _improve(self, best: _Trial, linear: Linearized) -> _Trial | None:
        k = len(best.fit.dynamics.values)
        step, errors = linear.step[k:], np.sqrt(linear.covariance.diagonal()[k:])
        for _ in range(_MAX_HALVINGS):
            if not (np.abs(step) > _TOLERANCE * errors).any():
                break
            regression = best.regression.copy()
            regression[self.free] += step
            if self.centred:
                regression[0] += np.nanmean(self.sample.y - regression @ self.design)
            trial = self._try(regression)
            if trial.one_step.loglik > best.one_step.loglik:
                return trial
            step = 0.5 * step
        return None

    def _try(self, regression: Floats) -> _Trial:
        y, X = self.sample.y, self.sample.X
        u, floor = y - regression @ self.design, _ROUNDING * np.nanmax(np.abs(y))
        exact = len(regression) and np.nanmax(np.abs(u)) <= floor
        fit = self.problem.solve(
            0.0 * u if exact else u, X, regression[0] if self.has_mean else 0.0
        )
        one_step = OneStep.of(fit.dynamics, u, X)
        if exact or np.abs(one_step.errors).max() <= floor:
            fit = fit._replace(dynamics=replace(fit.dynamics, sigma2=0.0))
            one_step = one_step._replace(std=0.0 * one_step.std)
        return _Trial(regression, u, fit, one_step)


def fit_nonlinear(
    problem: Problem, sample: Sample, trend: str | None, forecasting: Forecasting
) -> NonlinearModel:
    """Maximise the Gaussian likelihood given the first lags. `trend` None means no regression."""
    n_regressors = 0 if trend is None else ("t" in trend) + len(sample.names)
    _check_rows(problem, sample, problem.n_values + n_regressors + 2)
    search = _Search(problem, sample, trend)
    (regression, _, fit, one_step), linear, settled = search.run()
    k, names = len(fit.names), fit.names + search.names
    covariance, concerns = np.zeros((len(names), len(names))), []
    if linear is not None:
        moving = np.concatenate((np.arange(k), k + search.free))
        covariance[np.ix_(moving, moving)] = linear.covariance
        unknown = [names[j] for j in np.flatnonzero(np.isnan(covariance.diagonal()))]
        concerns = _report(fit, settled, unknown)
        aliased = [k + search.names.index(name) for name in search.aliased]
        covariance[aliased, aliased] = np.nan
    estimates = Estimates(
        names,
        np.concatenate((fit.dynamics.values, regression)),
        fit.dynamics.sigma2,
        one_step.loglik,
        len(one_step.errors),
        fit.n_params + len(search.free) + 1,
        linear is None or (fit.converged and settled),
        fit.n_iter,
        (*concerns, *[_CENTRED] * search.centred),
    )
    resample = forecasting.bootstrap and linear is not None
    pool = one_step.errors / one_step.std if resample else None
    return NonlinearModel(
        fit.dynamics, estimates, covariance, trend, sample.names, forecasting, pool
    )


def _first_regression(
    problem: Problem, sample: Sample, trend: str | None
) -> tuple[Floats, tuple[str, ...]]:
    """Return the least-squares trend and b, and name the columns that add nothing."""
    if trend is None:
        return np.empty(0), ()
    borrowed = problem.has_intercept and "c" not in trend  # the intercept stands in for a mean
    spec = Specification(trend=("c" + trend).replace("n", "") if borrowed else trend)
    regression = regress(sample, spec, dict.fromkeys(problem.outside_regression, 0.0))
    regression.warn_aliased()
    return regression.coefficients[borrowed:], regression.aliased


def _check_rows(problem: Problem, sample: Sample, needed: int) -> None:
    check_length(sample.n_observed, problem.n_lags + needed, problem)
    check_design_size(len(sample.y), 2 * needed)
    if sample.n_observed < len(sample.y):
        n_rows = len(look_back(sample.y, sample.X, problem.n_lags)[1])
        if n_rows < needed:
            raise ValueError(
                f"{problem} needs at least {needed} values that follow {problem.n_lags} observed "
                f"ones, but the gaps leave {n_rows}. Fill them in, or use ARIMA, which takes any."
            )


def _report(fit: Fit, settled: bool, unknown: list[str]) -> list[str]:
    """Give one warning for all that needs a second look, and return its sentences."""
    concerns = [text for text in (fit.boundary, fit.concern) if text]
    if not (fit.converged and settled):
        concerns.append("The optimiser stopped before it converged.")
    if unknown:
        concerns.append(
            f"The data do not determine {', '.join(map(repr, unknown))} apart from the other "
            "parameters, so those standard errors are NaN. Use a smaller model."
        )
    if concerns:
        warn((BoundaryWarning if fit.boundary else FitWarning)(" ".join(concerns)))
    return concerns
