"""A fitted nonlinear autoregression: one-step predictions, and forecasts by simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, LaggedRows, look_back
from skarma._families.nonlinear.paths import ParameterErrors, PathSimulation, RecentRows
from skarma._model.equations import regression_equation
from skarma._model.inference import square_root
from skarma._model.model import Description, Estimates, Model, Noise
from skarma._model.predictive import Joined, LocationScale, Predictive
from skarma._model.sampled import Sampled
from skarma._model.specification import TREND_NAMES, Specification
from skarma._utils.checks import MAX_SIMULATED
from skarma._utils.saving import saved
from skarma._utils.typing import Floats


@saved("nonlinear-forecasting")
class Forecasting(NamedTuple):
    """How to simulate a forecast, already checked."""

    n_paths: int
    bootstrap: bool
    bound: float
    parameter_uncertainty: bool
    seed: int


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
        mean, std = self._one_step(state, u, rows)
        stop = _end_of_last_run(u, n_lags)
        shock = state.shock if stop <= n_old else np.nan_to_num(u[stop - 1] - mean[stop - 1])
        after = RecentRows(
            u[stop - n_lags :].copy(),
            rows[stop - n_lags :].copy(),
            shock=float(shock),
            n_seen=state.n_seen + len(y),
            low=float(np.fmin.reduce(new, initial=state.low)),
            high=float(np.fmax.reduce(new, initial=state.high)),
        )
        mean = mean[n_old:] + known
        return after, LocationScale(mean, np.where(np.isnan(mean), np.nan, std[n_old:]))

    def _one_step(self, state: RecentRows, u: Floats, X: Floats) -> tuple[Floats, Floats]:
        """Predict each row of u, which starts with the state's own; NaN where a lag is missing."""
        dynamics = self.dynamics
        first = state.n_seen - len(state.u)
        past, current = look_back(u, X, dynamics.n_lags, dynamics.x_delay, first, observed=False)
        past = dynamics.with_shocks(past, current, state.shock)
        mean, std = np.full((2, len(u)), np.nan)
        if len(current):
            at = past.time - (first + 1)
            mean[at] = dynamics.mean(past)
            std[at] = dynamics.std(past)
        return mean, std

    def predict(self, state: RecentRows, X: Floats) -> Predictive:
        n_paths = self.forecasting.n_paths
        if len(X) * n_paths > MAX_SIMULATED:
            raise ValueError(
                f"{len(X):,} steps of {n_paths:,} paths are over the limit of {MAX_SIMULATED:,} "
                "simulated values. Use a shorter horizon or a smaller n_paths."
            )
        first = self._exact_first_step(state, X)
        if first is not None and len(X) == 1:
            return first
        noise = Noise(np.random.default_rng(self.forecasting.seed), self.pool)
        paths = self._paths(state, X, n_paths, noise, _standardized)
        return Sampled(paths) if first is None else Joined([first, Sampled(paths[1:])])

    def simulate(self, state: RecentRows, X: Floats, n_paths: int, noise: Noise) -> Floats:
        return self._paths(state, X, n_paths, noise, np.asarray)

    def covariance(self) -> Floats:
        return self.cov

    def describe(self, target: str) -> Description:
        dynamics = self.dynamics
        title = dynamics.title()
        if self.trend is None or not self._regression.any():
            return Description(title, dynamics.equations(target, self.regressors))
        names = self.estimates.names[len(dynamics.values) :]
        n_trend = len(TREND_NAMES[self.trend])
        regression = regression_equation(target, names, self._regression, n_trend)
        return Description(title, (regression, *dynamics.equations("u", self.regressors)))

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

    def _exact_first_step(self, state: RecentRows, X: Floats) -> Predictive | None:
        """Return the normal distribution of the next value, where that is what paths would give."""
        after_gap = len(state.u) > self.dynamics.n_lags
        normal = not (after_gap or self.forecasting.parameter_uncertainty) and self.pool is None
        if not normal or np.isnan(X[0]).any():
            return None
        x = np.concatenate((state.X, X[:1]))[-1 - self.dynamics.x_delay]
        time = np.array([state.n_seen + 1])
        past = LaggedRows(state.u[None, ::-1], x[None], time, np.array([state.shock]))
        known = self._regression @ self._design(X[:1], state.n_seen)
        return LocationScale(self.dynamics.mean(past) + known, self.dynamics.std(past))

    def _paths(
        self,
        state: RecentRows,
        X: Floats,
        n_paths: int,
        noise: Noise,
        tidy: Callable[[Floats], Floats],
    ) -> Floats:
        """Simulate y; `tidy` is applied to each set of draws, along its last axis."""
        shifts = None
        scale = 1.0
        if self.forecasting.parameter_uncertainty:
            directions = square_root(self.cov)
            errors = tidy(noise.rng.standard_normal((len(directions), n_paths))).T @ directions
            in_dynamics, in_regression = np.hsplit(errors, [len(self.dynamics.values)])
            seen = np.nan_to_num(self._design(state.X, state.n_seen - len(state.u)))
            shifts = ParameterErrors(in_dynamics, in_regression, -in_regression @ seen)
            # sigma2 divides by the rows; the degrees of freedom take its bias away.
            n_rows = self.estimates.n_rows
            scale = np.sqrt(n_rows / max(n_rows - self.estimates.n_params + 1, 1))

        def draw() -> Floats:
            return scale * tidy(noise.draw(1, n_paths)[0])

        walk = PathSimulation(self.dynamics, state, n_paths, self.forecasting.bound, draw, shifts)
        paths = walk.run(X, noise.rng)
        regression = self._regression[None] + (walk.shifts.regression if walk.shifts else 0.0)
        paths += (regression @ self._design(X, state.n_seen)).T
        return paths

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


def _standardized(draws: Floats) -> Floats:
    """Give draws a mean of exactly 0 and a variance of 1, which removes most simulation error."""
    centred = draws - draws.mean(axis=-1, keepdims=True)
    size = centred.std(axis=-1, keepdims=True)
    return centred / np.where(size > 0.0, size, 1.0)
