"""Fitted explosive models: forecasts with the error of the estimates and of rounding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skarma._families.explosive.roots import classify, root_notes, unit_root_bias
from skarma._kernels.lagged import ratio_weights
from skarma._model.lagged.filters import ONE
from skarma._model.lagged.model import SolvedModel
from skarma._model.linear import LinearState
from skarma._model.model import Description, Model, Noise
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.specification import TREND_NAMES
from skarma._numerics.least_squares import lag_matrix
from skarma._numerics.polynomials import divide, lag_polynomial, power_series
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import ForecastWarning

_MA_MEMORY = 200  # rows kept to work out how the last residuals depend on the estimates
_FEWEST_DOF = 3.0
_DRIFT = 0.3  # the share of the rounding error that comes from the coefficients, and so repeats


class ExplosiveState(NamedTuple):
    """The filter's state, and the recent rows that the forecast's derivatives need."""

    linear: LinearState
    recent: Floats  # u, the residuals, then the regressors; a gap holds its prediction
    size: float  # the largest |y| so far


@dataclass(frozen=True, eq=False)
class ExplosiveModel(SolvedModel):
    """An ARMA model with any AR roots.

    Errors of the estimates can lie far below rounding, where finite differences see
    nothing. They are passed to the forecast by exact derivatives instead.
    """

    p_star: int
    n_effective: float  # rows in which rounding does not hide the noise
    rounding: float  # the spread of a one-step error from rounding, over the largest |y|

    def polynomials(self) -> tuple[Floats, Floats]:
        """Return the AR and MA polynomials that make the predictions."""
        return self.spec.polynomials(self.estimates.values)

    def changes(self, ar: Floats, ma: Floats) -> tuple[Floats, Floats]:
        """Turn changes in the model's two polynomials into changes in `polynomials`."""
        return ar, ma

    def advance(  # type: ignore[override]
        self, state: ExplosiveState | None, y: Floats, X: Floats
    ) -> tuple[ExplosiveState, Predictive]:
        linear = state.linear if state else None
        regressors = np.nan_to_num(self.spec.regressors(X, linear.n_seen if linear else 0))
        linear, one_step = self._engine.advance(linear, y, X)
        sizes = np.fmax.accumulate(np.append(state.size if state else 0.0, np.abs(y)))
        std = np.hypot(one_step.std, self.rounding * sizes[1:])

        u = np.where(np.isnan(y), one_step.mean, y) - self._regression @ regressors
        residuals = np.nan_to_num(y - one_step.mean)
        recent = np.concatenate((_fill(u)[None], residuals[None], regressors))
        if state is not None:
            recent = np.concatenate((state.recent, recent), axis=1)
        n_kept = self._engine.spec.p + (_MA_MEMORY if self._engine.spec.q else 1)
        new_state = ExplosiveState(linear, recent[:, -n_kept:].copy(), float(sizes[-1]))
        return new_state, LocationScale(one_step.mean, std)

    def predict(self, state: ExplosiveState, X: Floats) -> Predictive:  # type: ignore[override]
        known = np.nan_to_num(X)
        plug_in = self._engine.predict(state.linear, known)
        errors = self._shared_errors(state, known, plug_in.mean)
        spread = np.hypot.reduce([self._inflation * plug_in.std, *errors])
        unknown = np.where(np.isnan(X).any(axis=1), np.nan, 0.0)
        std = np.hypot(spread, self._rounding_spread(state, len(X))) + unknown
        std[np.isinf(std)] = np.nan  # the caller reports the overflow
        dof = np.full(len(X), self._dof) if self.parameter_uncertainty else None
        return LocationScale(plug_in.mean + unknown, std, dof)

    def simulate(  # type: ignore[override]
        self, state: ExplosiveState, X: Floats, n_paths: int, noise: Noise
    ) -> Floats:
        ar, ma = self.polynomials()
        with np.errstate(over="ignore", invalid="ignore"):
            mean = self._engine.predict(state.linear, X).mean
            errors = self._shared_errors(state, X, mean)
            departures = errors.T @ noise.rng.standard_normal((len(errors), n_paths))
            own = state.linear.recursion.forecast_errors(0, noise.draw(len(X), n_paths), noise.rng)
            departures += self._inflation * math.sqrt(self.estimates.sigma2) * own
            if self._rounding_matters(state):
                scales = self.rounding * state.size * self._growth ** np.arange(1, len(X) + 1)
                departures += divide(ma, ar, scales[:, None] * noise.draw(len(X), n_paths))
            paths: Floats = mean[:, None] + departures
        lost = ~np.isfinite(paths).all(axis=1)
        if lost.any():
            step = int(lost.argmax()) + 1
            warn(ForecastWarning(f"The paths overflow at step {step}; use a shorter horizon."))
        return paths

    def for_means(self) -> Model:
        return self._engine

    def means_from_origins(
        self, models: Sequence[Any], y: Floats, X: Floats, origins: Sequence[tuple[int, Ints]]
    ) -> list[Floats] | None:
        engines = [model._engine for model in models]
        return self._engine.means_from_origins(engines, y, X, origins)

    def describe(self, target: str) -> Description:
        notes = root_notes(self.ar_roots, self.ar_root_kinds)
        return super().describe(target)._replace(notes=tuple(notes))

    @property
    def ar_root_kinds(self) -> tuple[str, ...]:
        return classify(self.ar_roots, self.estimates.n_rows)

    @property
    def normal_limit(self) -> bool:
        return all(kind == "stable" for kind in self.ar_root_kinds)

    @lazy
    def _engine(self) -> SolvedModel:
        """The plug-in model of `polynomials`, which filters and deals with gaps."""
        ar, ma = self.polynomials()
        values = np.concatenate((-ar[1:], ma[1:], self._regression))
        spec = self.spec._replace(p=len(ar) - 1, q=len(ma) - 1)
        estimates = self.estimates._replace(values=values)
        return SolvedModel(spec, estimates, False, False, self.label, np.empty((0, len(values))))

    @lazy
    def _error_directions(self) -> Floats:
        n_trend = len(TREND_NAMES[self.spec.trend])
        bias = unit_root_bias(self.ar_roots, self.ar_root_kinds, self.directions, n_trend)
        return np.concatenate((self.directions, bias))

    @lazy
    def _growth(self) -> float:
        """The factor by which the series grows each step; at least 1."""
        return float(1.0 / np.abs(self.ar_roots).min(initial=1.0))

    @property
    def _dof(self) -> float:
        return max(self.n_effective - self.estimates.n_params + 1, _FEWEST_DOF)

    @property
    def _inflation(self) -> float:
        """The correction of the noise's spread for the degrees of freedom."""
        if not self.parameter_uncertainty:
            return 1.0
        return math.sqrt(max(self.n_effective / self._dof, 1.0))

    def _shared_errors(self, state: ExplosiveState, X: Floats, mean: Floats) -> Floats:
        """Return the independent errors, one a row, that the coefficients pass to a forecast."""
        ar, ma = self.polynomials()
        h = len(X)
        regressors = self.spec.regressors(X, state.linear.n_seen)
        future = np.concatenate(([mean - self._regression @ regressors, np.zeros(h)], regressors))
        rows = np.concatenate((state.recent, future), axis=1)
        directions = self._error_directions if self.parameter_uncertainty else ()
        forcings = [self._forcing(direction, rows, ar) for direction in directions]
        # Rounded coefficients make the growth drift; in a cycle, the phase drifts too.
        cycles = self.spec.p > 1 and self.ar_roots[:1].imag.any()
        drifts = lag_matrix(rows[0], (0, 1) if cycles else (0,), first=len(ar) - 1).T
        forcings.extend(_DRIFT * self.rounding * drifts)
        # A forecast sets future residuals to zero, so it moves to undo their change.
        residual_changes = divide(ONE, ma, np.array(forcings).T)[-h:]
        return divide(ma, ar, residual_changes).T

    def _forcing(self, direction: Floats, rows: Floats, ar: Floats) -> Floats:
        """Differentiate ``ar(B) u - ma(B) e`` along a direction, over the `rows` of a state."""
        p = self.spec.p
        n_arma = self.spec.n_arma
        ar_change, ma_change = self.changes(
            np.append(0.0, -direction[:p]), np.append(0.0, direction[p:n_arma])
        )
        from_ar = np.convolve(rows[0], ar_change, "valid")
        from_regression = np.convolve(direction[n_arma:] @ rows[2:], ar, "valid")
        from_ma = np.convolve(rows[1], ma_change)[len(ar) - 1 : rows.shape[1]]
        return from_ar - from_regression - from_ma

    def _rounding_matters(self, state: ExplosiveState) -> bool:
        return bool(self.rounding * state.size > 1e-3 * math.sqrt(self.estimates.sigma2))

    def _rounding_spread(self, state: ExplosiveState, h: int) -> Floats:
        """Treat rounding as more noise, which grows with the series."""
        if not self._rounding_matters(state):
            return np.zeros(h)
        ar, ma = self.polynomials()
        responses = power_series(ma, ar, h) ** 2
        # The shock of step j has the spread growth**j, which the division sums over j.
        variances = divide(ONE, lag_polynomial(np.array([-(self._growth**2)])), responses)
        result: Floats = self.rounding * state.size * self._growth * np.sqrt(variances)
        return result


@saved("truncated-ar")
@dataclass(frozen=True, eq=False)
class TruncatedModel(ExplosiveModel):
    """Predicts with the AR(p*) that was fitted, in which the truncation bias cancels."""

    def polynomials(self) -> tuple[Floats, Floats]:
        return ratio_weights(*super().polynomials(), self.p_star + 1), ONE

    def changes(self, ar: Floats, ma: Floats) -> tuple[Floats, Floats]:
        own_ar, own_ma = super().polynomials()
        # The quotient rule, for ar(B) / ma(B).
        numerator = np.convolve(ar, own_ma) - np.convolve(own_ar, ma)
        return power_series(numerator, np.convolve(own_ma, own_ma), self.p_star + 1), np.zeros(1)


@saved("filtered-arma")
@dataclass(frozen=True, eq=False)
class FilteredModel(ExplosiveModel):
    """Predicts with the whole ARMA model."""

    filter: Floats  # the polynomial that made the series stationary

    def filtered(self, y: Floats, X: Floats) -> Floats:
        """Return the filtered series; NaN where it would need a value that is not there."""
        u = y - self._regression @ self.spec.regressors(X)
        head = np.full(len(self.filter) - 1, np.nan)
        return np.concatenate((head, np.convolve(u, self.filter, "valid")))


def _fill(values: Floats) -> Floats:
    """Interpolate the values that have neither an observation nor a prediction."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) in (0, len(values)):
        return np.nan_to_num(values)
    return np.interp(np.arange(len(values)), known, values[known])
