"""Fitted explosive models: forecasts with the error of the estimates and of rounding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from skarma._families.explosive.roots import classify, root_notes, unit_root_bias
from skarma._families.explosive.uncertainty import (
    PolynomialChange,
    as_fitted,
    growing_noise_spread,
    residual_forcing,
    variance_slopes,
)
from skarma._kernels.lagged import ratio_weights
from skarma._kernels.layout import EXACT_MA
from skarma._model.lagged.filters import ONE
from skarma._model.lagged.model import SolvedModel
from skarma._model.linear import LinearState
from skarma._model.model import Description, Model, Noise
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.specification import TREND_NAMES
from skarma._numerics.least_squares import lag_matrix
from skarma._numerics.polynomials import divide, power_series
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import ForecastWarning

_DIFFERENCE = np.array([1.0, -1.0])  # dividing by it gives running totals
# The rows kept to work out how the last residuals depend on the estimates.
_SHORTEST_MEMORY = 200
_LONGEST_MEMORY = 20_000
_FORGOTTEN = 1e-4  # the MA part's weight on the oldest of them
_FEWEST_DOF = 3.0
_DRIFT = 0.3  # the share of the rounding error that comes from the coefficients, and so repeats


class ExplosiveState(NamedTuple):
    """The filter's state, and the recent rows that the forecast's derivatives need."""

    linear: LinearState
    recent: Floats  # u, the residuals, then the regressors; a gap holds its prediction
    is_gap: Bools  # for each of those rows
    size: float  # the largest |y| so far


@dataclass(frozen=True, eq=False)
class ExplosiveModel(SolvedModel):
    """An ARMA model with any AR roots."""

    p_star: int
    n_effective: float  # rows in which rounding does not hide the noise
    rounding: float  # the spread of a one-step error from rounding, over the largest |y|
    # Whether intervals allow for the error of their own width. False in older saved models.
    uncertain_spread: bool = field(default=False, kw_only=True)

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
        is_gap = np.isnan(y)
        if state is not None:
            recent = np.concatenate((state.recent, recent), axis=1)
            is_gap = np.concatenate((state.is_gap, is_gap))
        n_kept = self._engine.spec.p + self._memory
        new_state = ExplosiveState(
            linear, recent[:, -n_kept:].copy(), is_gap[-n_kept:].copy(), float(sizes[-1])
        )
        return new_state, LocationScale(one_step.mean, std)

    def predict(self, state: ExplosiveState, X: Floats) -> Predictive:  # type: ignore[override]
        known = np.nan_to_num(X)
        plug_in = self._engine.predict(state.linear, known)
        errors = self._shared_errors(state, known, plug_in.mean)
        return self._widen(state, plug_in, errors, np.isnan(X).any(axis=1), ONE)

    def predict_total(self, state: Any, X: Floats) -> Predictive:
        known = np.nan_to_num(X)
        steps = self._engine.predict(state.linear, known).mean
        errors = self._shared_errors(state, known, steps).cumsum(axis=1)
        plug_in = self._engine.predict_total(state.linear, known)
        unknown = np.logical_or.accumulate(np.isnan(X).any(axis=1))
        return self._widen(state, plug_in, errors, unknown, _DIFFERENCE)

    def simulate(  # type: ignore[override]
        self, state: ExplosiveState, X: Floats, n_paths: int, noise: Noise
    ) -> Floats:
        ar, ma = self.polynomials()
        with np.errstate(over="ignore", invalid="ignore"):
            mean = self._engine.predict(state.linear, X).mean
            errors = self._shared_errors(state, X, mean)
            departures = errors.T @ noise.rng.standard_normal((len(errors), n_paths))
            own = state.linear.recursion.forecast_errors(0, noise.draw(len(X), n_paths), noise.rng)
            own = divide(*self._debiasing, own)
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
        return SolvedModel.plug_in(spec, estimates, self.exact)

    @lazy
    def _bias(self) -> Floats:
        """The typical bias of the estimates, as one direction; none without a root near 1."""
        n_trend = len(TREND_NAMES[self.spec.trend])
        kinds = self.ar_root_kinds
        if self.uncertain_spread:  # a short series can make a unit root look quite stable
            kinds = classify(self.ar_roots, self.estimates.n_rows, surely_stable=-math.inf)
        return unit_root_bias(self.ar_roots, kinds, self.directions, n_trend)

    @lazy
    def _changes(self) -> list[PolynomialChange]:
        """One for each of `directions`, and then any for the bias."""
        if not self.parameter_uncertainty:
            return []
        p = self.spec.p
        n_arma = self.spec.n_arma
        changes = []
        for direction in np.concatenate((self.directions, self._bias)):
            ar, ma = self.changes(
                np.append(0.0, -direction[:p]), np.append(0.0, direction[p:n_arma])
            )
            changes.append(PolynomialChange(ar, ma, direction[n_arma:]))
        return changes

    @lazy
    def _debiasing(self) -> tuple[Floats, Floats]:
        """The filter that gives future noise the persistence that the estimates understate.

        A root near 1 is estimated too far out. It moves back by its bias, but not past 1.
        """
        if not (self.uncertain_spread and self.parameter_uncertainty and len(self._bias)):
            return ONE, ONE
        ar = self.spec.polynomials(self.estimates.values)[0]
        change = np.append(0.0, -self._bias[0, : self.spec.p])
        if not ar.sum() > 0.0 > change.sum():
            return ONE, ONE
        return ar, ar + min(ar.sum() / -change.sum(), 1.0) * change

    @lazy
    def _memory(self) -> int:
        if not self._engine.spec.q:
            return 1
        if self.exact != EXACT_MA:
            return _SHORTEST_MEMORY
        fade = 1.0 / np.abs(self.ma_roots).min(initial=2.0)
        needed = math.log(_FORGOTTEN) / min(math.log(fade), -1e-9)
        return int(min(max(needed, _SHORTEST_MEMORY), _LONGEST_MEMORY))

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

    def _widen(
        self,
        state: ExplosiveState,
        plug_in: Predictive,
        errors: Floats,
        unknown: Any,
        summing: Floats,
    ) -> Predictive:
        """Add the shared `errors` and rounding to a forecast of ``y / summing(B)``.

        Rows that are marked `unknown` get NaN.
        """
        ar, ma = self.polynomials()
        h = len(plug_in.mean)
        responses = divide(ONE, summing, power_series(ma, ar, h))
        own = self._inflation * plug_in.std
        if len(self._debiasing[0]) > 1:
            debiased = divide(*self._debiasing, responses)
            own = own * np.sqrt(np.cumsum(debiased**2) / np.cumsum(responses**2))
        std = np.hypot.reduce([own, *errors])
        if self._rounding_matters(state):  # it acts as more noise, which grows with the series
            rounding = self.rounding * state.size * growing_noise_spread(responses, self._growth)
            std = np.hypot(std, rounding)
        std[unknown | np.isinf(std)] = np.nan  # the caller reports an overflow
        mean = np.where(unknown, np.nan, plug_in.mean)
        if not self.parameter_uncertainty:
            return LocationScale(mean, std)
        # Satterthwaite's degrees of freedom, from the error of the variance's estimate.
        changes = self._changes[: len(self.directions)] if self.uncertain_spread else []
        slopes = variance_slopes(changes, responses, ar, summing)
        dof = 1.0 / (1.0 / self._dof + 0.5 * (slopes**2).sum(axis=0))
        return LocationScale(mean, std, np.fmax(dof, _FEWEST_DOF))

    def _shared_errors(self, state: ExplosiveState, X: Floats, mean: Floats) -> Floats:
        """Return the independent errors, one a row, that the coefficients pass to a forecast."""
        ar, ma = self.polynomials()
        h = len(X)
        regressors = self.spec.regressors(X, state.linear.n_seen)
        future = np.concatenate(([mean - self._regression @ regressors, np.zeros(h)], regressors))
        rows = np.concatenate((state.recent, future), axis=1)
        gap_fit = None
        if self.exact == EXACT_MA:
            rows, gap_fit = as_fitted(rows, state.is_gap, ar, ma)
        forcings = [residual_forcing(change, rows, ar) for change in self._changes]
        # Rounded coefficients make the growth drift; in a cycle, the phase drifts too.
        cycles = self.spec.p > 1 and self.ar_roots[:1].imag.any()
        drifts = lag_matrix(rows[0], (0, 1) if cycles else (0,), first=len(ar) - 1).T
        forcings.extend(_DRIFT * self.rounding * drifts)
        if gap_fit is not None:
            forcings = [gap_fit.refit(forcing) for forcing in forcings]
        # A forecast sets future residuals to zero, so it moves to undo their change.
        residual_changes = divide(ONE, ma, np.array(forcings).T)[-h:]
        return divide(ma, ar, residual_changes).T

    def _rounding_matters(self, state: ExplosiveState) -> bool:
        return bool(self.rounding * state.size > 1e-3 * math.sqrt(self.estimates.sigma2))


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
