"""Fitting nonlinear dynamics together with the regression around them."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, Fit, look_back
from skarma._families.nonlinear.model import Forecasting, NonlinearModel, regression_rows
from skarma._families.nonlinear.scoring import Linearized, OneStep, linearize
from skarma._model.model import Estimates, Sample
from skarma._model.regression import regress
from skarma._model.specification import TREND_NAMES, Specification
from skarma._numerics.least_squares import check_design_size
from skarma._utils.checks import check_length
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import BoundaryWarning, FitWarning

_MAX_STEPS = 50
_MAX_HALVINGS = 6
_TOLERANCE = 3e-3  # standard errors
_NEAR = 2.0  # after a step of more standard errors, the dynamics are searched afresh
_ROUNDING = 1e-14  # errors this small beside y make a perfect fit
_MEAN_ON_EDGE = (
    "The mean ended on its bound, at one end of the data, and standard errors treat it as known. "
    "The series may have a trend or a moving average: try another trend, or ARIMA."
)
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

    def refine(self, u: Floats, X: Floats, mean: float, near: Any) -> Fit:
        """Like `solve`, given the dynamics of a u that is nearly the same."""
        return self.solve(u, X, mean)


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
        self.design = regression_rows(trend, sample.X, 0)
        still = {*self.aliased, *problem.outside_regression}
        free = [j for j, name in enumerate(self.names) if name not in still]
        self.free: Ints = np.array(free[self.centred :], dtype=int)
        self.n_params, self.mean_on_edge, self.settled = len(self.free), False, True

    def run(self) -> tuple[_Trial, Linearized | None]:
        """Return the best fit, and its linearisation unless it is perfect."""
        best = self._try(self.start)
        for _ in range(_MAX_STEPS):
            if best.fit.dynamics.sigma2 == 0.0:
                return best, None
            linear = self._linearize(best)
            if self._leaves_the_data(best, linear):
                self.free, self.mean_on_edge = self.free[1:], True
                linear = self._linearize(best)
            better = self._improve(best, linear)
            if better is None:
                return best, linear
            best, stuck = better, not (best.fit.converged or better.fit.converged)
            if stuck:
                break
        self.settled = False
        return best, self._linearize(best) if best.fit.dynamics.sigma2 else None

    def _linearize(self, trial: _Trial) -> Linearized:
        return linearize(trial.fit, trial.one_step, trial.u, self.sample.X, self.design[self.free])

    def _leaves_the_data(self, best: _Trial, linear: Linearized) -> bool:
        """Tell whether the mean is at one end of the data, and the next step leads outward."""
        if not self.has_mean or self.centred or self.mean_on_edge:
            return False
        low, high = np.nanmin(best.u), np.nanmax(best.u)
        room = high if linear.step[len(best.fit.names)] > 0.0 else -low
        return bool(room <= 1e-6 * (high - low))

    def _improve(self, best: _Trial, linear: Linearized) -> _Trial | None:
        k = len(best.fit.names)
        step, errors = linear.step[k:], np.sqrt(linear.covariance.diagonal()[k:])
        for _ in range(_MAX_HALVINGS):
            if not (np.abs(step) > _TOLERANCE * errors).any():
                break
            near = None if (np.abs(step) > _NEAR * errors).any() else best.fit.dynamics
            trial = self._try(self._moved(best.regression, step), near)
            if trial.one_step.loglik > best.one_step.loglik:
                return trial
            step = 0.5 * step
        return None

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

    def _try(self, regression: Floats, near: Dynamics | None = None) -> _Trial:
        y, X = self.sample.y, self.sample.X
        u, floor = y - regression @ self.design, _ROUNDING * np.nanmax(np.abs(y))
        data = 0.0 * u if np.nanmax(np.abs(u)) <= floor else u
        given = (data, X, regression[0] if self.has_mean else 0.0)
        fit = self.problem.solve(*given) if near is None else self.problem.refine(*given, near)
        one_step = OneStep.of(fit.dynamics, u, X)
        if np.abs(one_step.errors).max() <= floor:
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
    (regression, _, fit, one_step), linear = search.run()
    k, names = len(fit.names), fit.names + search.names
    cov, concerns, pool = np.zeros((len(names), len(names))), [], None
    if linear is not None:
        moving = np.concatenate((np.arange(k), k + search.free))
        cov[np.ix_(moving, moving)] = linear.covariance
        unknown = np.flatnonzero(np.isnan(cov.diagonal()))
        concerns = _report(fit, search, [names[j] for j in unknown])
        aliased = [k + search.names.index(name) for name in search.aliased]
        cov[aliased, aliased] = np.nan
        pool = one_step.errors / one_step.std if forecasting.bootstrap else None
    estimates = Estimates(
        names,
        np.concatenate((fit.dynamics.values, regression)),
        fit.dynamics.sigma2,
        one_step.loglik,
        len(one_step.errors),
        fit.n_params + search.n_params + 1,
        linear is None or (fit.converged and search.settled),
        fit.n_iter,
        (*concerns, *[_CENTRED] * search.centred),
    )
    return NonlinearModel(fit.dynamics, estimates, cov, trend, sample.names, forecasting, pool)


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


def _report(fit: Fit, search: _Search, unknown: list[str]) -> list[str]:
    """Give one warning for all that needs a second look, and return its sentences."""
    edges = [text for text in (fit.boundary, _MEAN_ON_EDGE * search.mean_on_edge) if text]
    concerns = edges + [fit.concern] * bool(fit.concern)
    if not (fit.converged and search.settled):
        concerns.append("The optimiser stopped before it converged.")
    if unknown:
        concerns.append(
            f"The data do not determine {', '.join(map(repr, unknown))} apart from the other "
            "parameters, so those standard errors are NaN. Use a smaller model."
        )
    if concerns:
        warn((BoundaryWarning if edges else FitWarning)(" ".join(concerns)))
    return concerns
