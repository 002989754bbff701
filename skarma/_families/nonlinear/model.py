"""A fitted nonlinear autoregression: one-step predictions, and forecasts by simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, Past, look_back
from skarma._families.nonlinear.paths import Shifts, State, Walk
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

    def advance(self, state: State | None, y: Floats, X: Floats) -> tuple[State, Predictive]:
        state = state or State(y[:0], X[:0], 0.0, 0, np.inf, -np.inf)
        n_lags, known = self.dynamics.n_lags, self._regression @ self._design(X, state.n_seen)
        new = y - known
        u, rows = np.concatenate((state.u, new)), np.concatenate((state.X, X))
        first = state.n_seen - len(state.u)
        past, current = look_back(u, rows, n_lags, self.dynamics.x_delay, first, observed=False)
        past = self.dynamics.with_shocks(past, current, state.shock)
        mean, std = np.full((2, len(u)), np.nan)
        if len(current):
            at = past.time - (first + 1)
            mean[at], std[at] = self.dynamics.mean(past), self.dynamics.std(past)
        stop = _end_of_last_run(u, n_lags)
        shock = state.shock if stop <= len(state.u) else np.nan_to_num(u[stop - 1] - mean[stop - 1])
        after = State(
            u[stop - n_lags :].copy(),
            rows[stop - n_lags :].copy(),
            float(shock),
            state.n_seen + len(y),
            float(np.fmin.reduce(new, initial=state.low)),
            float(np.fmax.reduce(new, initial=state.high)),
        )
        mean = mean[len(state.u) :] + known
        return after, LocationScale(mean, np.where(np.isnan(mean), np.nan, std[len(state.u) :]))

    def predict(self, state: State, X: Floats) -> Predictive:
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

    def simulate(self, state: State, X: Floats, n_paths: int, noise: Noise) -> Floats:
        return self._paths(state, X, n_paths, noise, np.asarray)

    def covariance(self) -> Floats:
        return self.cov

    def describe(self, target: str) -> Description:
        title, dynamics = self.dynamics.title(), self.dynamics
        if self.trend is None or not self._regression.any():
            return Description(title, dynamics.equations(target, self.regressors))
        names, n_trend = self.estimates.names[len(dynamics.values) :], len(TREND_NAMES[self.trend])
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

    def _exact_first_step(self, state: State, X: Floats) -> Predictive | None:
        """Return the normal distribution of the next value, where that is what paths would give."""
        uncertain = self.forecasting.parameter_uncertainty or len(state.u) > self.dynamics.n_lags
        if uncertain or self.pool is not None or np.isnan(X[0]).any():
            return None
        x = np.concatenate((state.X, X[:1]))[-1 - self.dynamics.x_delay]
        time, shock = np.array([state.n_seen + 1]), np.array([state.shock])
        past = Past(state.u[None, ::-1], x[None], time, shock)
        known = self._regression @ self._design(X[:1], state.n_seen)
        return LocationScale(self.dynamics.mean(past) + known, self.dynamics.std(past))

    def _paths(
        self,
        state: State,
        X: Floats,
        n_paths: int,
        noise: Noise,
        tidy: Callable[[Floats], Floats],
    ) -> Floats:
        """Simulate y; `tidy` is applied to each set of draws, along its last axis."""
        shifts, scale = None, 1.0
        if self.forecasting.parameter_uncertainty:
            directions, k = square_root(self.cov), len(self.dynamics.values)
            errors = tidy(noise.rng.standard_normal((len(directions), n_paths))).T @ directions
            seen = np.nan_to_num(self._design(state.X, state.n_seen - len(state.u)))
            shifts = Shifts(errors[:, :k], errors[:, k:], -errors[:, k:] @ seen)
            n_rows = self.estimates.n_rows
            scale = np.sqrt(n_rows / max(n_rows - self.estimates.n_params + 1, 1))

        def draw() -> Floats:
            return scale * tidy(noise.draw(1, n_paths)[0])

        walk = Walk(self.dynamics, state, n_paths, self.forecasting.bound, draw, shifts)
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
