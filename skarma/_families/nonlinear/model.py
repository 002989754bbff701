"""A fitted nonlinear autoregression: one-step predictions, and forecasts by simulation."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, look_back
from skarma._families.nonlinear.forecast import (
    DrawnParameterForecast,
    EstimateErrors,
    Forecasting,
    FutureRows,
    PlugInForecast,
    UncertainForecast,
)
from skarma._families.nonlinear.paths import RecentRows
from skarma._model.equations import regression_equation
from skarma._model.inference import square_root
from skarma._model.model import Description, Estimates, Model, Noise
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.specification import TREND_NAMES, Specification
from skarma._utils.checks import MAX_SIMULATED
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import gather_warnings

_CENTRED = "The mean only centres the series, as u has an intercept, so it counts as known."


@saved("nonlinear")
@dataclass(frozen=True, eq=False)
class NonlinearModel(Model):
    """``y = trend + X b + u``. ``estimates.values`` are those of `dynamics`, the trend, then b."""

    dynamics: Dynamics
    estimates: Estimates
    cov: Floats
    trend: str | None  # None if there is no regression, so that u is y
    regressors: tuple[str, ...]
    forecasting: Forecasting
    pool: Floats | None  # the standardised residuals, if forecasts resample them
    directions: Floats | None = None  # a square root of `cov`; None in a file of format 1

    @property
    def needs_every_row(self) -> bool:  # type: ignore[override]
        return self.dynamics.reads_x

    def advance(
        self, state: RecentRows | None, y: Floats, X: Floats
    ) -> tuple[RecentRows, Predictive]:
        state = state or RecentRows(y[:0], X[:0], shock=0.0, n_seen=0, low=np.inf, high=-np.inf)
        n_lags = self.dynamics.n_lags
        n_old = len(state.u)
        known = self._regression @ self._design(X, state.n_seen)
        new = y - known
        u = np.concatenate((state.u, new))
        rows = np.concatenate((state.X, X))
        shocks = self.dynamics.shocks(u, (state.shock, state.shock_share) if n_old else None)
        mean, std = self._one_step(u, rows, shocks, state.n_seen - n_old)
        stop = _end_of_last_run(u, n_lags)
        shock, shock_share = shocks[:, stop - 1].tolist() if stop else (0.0, 0.0)
        after = RecentRows(
            u[stop - n_lags :].copy(),
            rows[stop - n_lags :].copy(),
            shock=shock,
            shock_share=shock_share,
            n_seen=state.n_seen + len(y),
            low=float(np.fmin.reduce(new, initial=state.low)),
            high=float(np.fmax.reduce(new, initial=state.high)),
        )
        mean = mean[n_old:] + known
        return after, LocationScale(mean, np.where(np.isnan(mean), np.nan, std[n_old:]))

    def _one_step(self, u: Floats, X: Floats, shocks: Floats, first: int) -> tuple[Floats, Floats]:
        """Predict each row of a u that starts at row `first`; NaN where a lag is missing."""
        dynamics = self.dynamics
        past, current = look_back(u, X, dynamics.n_lags, dynamics.x_delay, first, observed=False)
        past = past.with_shocks(shocks, first)
        mean, std = np.full((2, len(u)), np.nan)
        if len(current):
            at = past.time - (first + 1)
            mean[at] = dynamics.mean(past)
            std[at] = dynamics.std(past)
        return mean, std

    def predict(self, state: RecentRows, X: Floats) -> Predictive:
        self._check_size(len(X))
        return self._forecast(state, X).predict()

    def paths_for_totals(self, state: RecentRows, X: Floats) -> Floats:
        self._check_size(len(X))
        with gather_warnings():  # `predict` gives them, of the same paths
            return self._forecast(state, X).own_paths()

    def for_means(self) -> Model:
        if self.directions is None:  # then the errors of the estimates move the mean too
            return self
        return replace(self, forecasting=self.forecasting._replace(parameter_uncertainty=False))

    def simulate(self, state: RecentRows, X: Floats, n_paths: int, noise: Noise) -> Floats:
        return self._forecast(state, X).simulate(n_paths, noise)

    def covariance(self) -> Floats:
        return self.cov

    def describe(self, target: str) -> Description:
        dynamics = self.dynamics
        title = dynamics.title()
        centred = dynamics.has_intercept and "c" in (self.trend or "")
        # A file of format 1 has this note among those of its estimates.
        notes = (_CENTRED,) if centred and _CENTRED not in self.estimates.notes else ()
        if self.trend is None or not self._regression.any():
            return Description(title, dynamics.equations(target, self.regressors), notes)
        names = self.estimates.names[len(dynamics.values) :]
        n_trend = len(TREND_NAMES[self.trend])
        regression = regression_equation(target, names, self._regression, n_trend)
        return Description(title, (regression, *dynamics.equations("u", self.regressors)), notes)

    def attribute(self, name: str) -> Any:
        if self.trend is not None:
            names = TREND_NAMES[self.trend]
            trend = dict(zip(names, self._regression.tolist(), strict=False))
            if name in ("mean", "drift"):
                return trend.get(name, 0.0)
            if name == "coef":
                return self._regression[len(names) :].copy()
        # The dynamics' `mean` is their equation, not a trend.
        own = name != "mean" and hasattr(self.dynamics, name)
        shown = getattr(self.dynamics if own else self.estimates, name)
        return shown.copy() if isinstance(shown, np.ndarray) else shown

    def _check_size(self, h: int) -> None:
        n_paths = self.forecasting.n_paths
        if h * n_paths > MAX_SIMULATED:
            raise ValueError(
                f"{h:,} steps of {n_paths:,} paths are over the limit of {MAX_SIMULATED:,} "
                "simulated values. Use a shorter horizon or a smaller n_paths."
            )

    def _forecast(self, state: RecentRows, X: Floats) -> PlugInForecast:
        design = self._design(X, state.n_seen)
        known = self._regression @ design
        future = FutureRows(self.dynamics, state, X, known, self.forecasting, self.pool)
        if not (self.forecasting.parameter_uncertainty and self.estimates.sigma2):
            return PlugInForecast(future)
        if self.directions is None:
            errors = self._errors(square_root(self.cov), state, design)
            return DrawnParameterForecast(future, errors)
        return UncertainForecast(future, self._errors(self.directions, state, design))

    def _errors(self, directions: Floats, state: RecentRows, design: Floats) -> EstimateErrors:
        in_values, in_regression = np.hsplit(directions, [len(self.dynamics.values)])
        seen = np.nan_to_num(self._design(state.X, state.n_seen - len(state.u)))
        n_rows = self.estimates.n_rows
        dof = max(n_rows - self.estimates.n_params + 1, 1)
        scale = math.sqrt(n_rows / dof)
        return EstimateErrors(in_values, -in_regression @ seen, in_regression @ design, scale, dof)

    def _design(self, X: Floats, first: int) -> Floats:
        return regression_rows(self.trend, X, first)

    @property
    def _regression(self) -> Floats:
        return self.estimates.values[len(self.dynamics.values) :]


def regression_rows(trend: str | None, X: Floats, first: int) -> Floats:
    """Stack trend and X as rows, where X starts at row `first`; nothing if `trend` is None."""
    if trend is None:
        return np.empty((0, len(X)))
    return Specification(trend=trend).regressors(X, first)


def _end_of_last_run(u: Floats, length: int) -> int:
    """Return the index after the last `length` consecutive observed values."""
    gaps = np.concatenate(([0], np.isnan(u).cumsum()))
    return int(np.flatnonzero(gaps[length:] == gaps[: len(gaps) - length])[-1]) + length
