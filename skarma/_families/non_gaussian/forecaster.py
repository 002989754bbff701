"""Filtering, forecasts and simulation for an ARMA model with roots on either side."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from skarma._families.non_gaussian.density import Density
from skarma._families.non_gaussian.factors import Factors, memory
from skarma._families.non_gaussian.future import NEAREST_LEAD_ROOT, Draw, Future
from skarma._families.non_gaussian.likelihood import deconvolve
from skarma._families.non_gaussian.predictive import Shaped, extend
from skarma._families.non_gaussian.twin import TwinModel, twin_estimates
from skarma._model.linear import LinearState
from skarma._model.model import Estimates, Model, Noise, Sample
from skarma._model.predictive import Predictive
from skarma._model.sampled import Sampled
from skarma._model.specification import Specification
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.checks import MAX_SIMULATED
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import ForecastWarning

_FORGOTTEN = 1e-6  # the weight below which a past row no longer matters
_LONGEST_HISTORY = 5000  # rows


@saved("two-sided-predictor")
class Predictor(NamedTuple):
    """How to forecast, already checked."""

    method: str
    n_paths: int
    seed: int
    parameter_uncertainty: bool = False  # older saved models had none


class TwoSidedState(NamedTuple):
    """The twin's state, and the latest u above their linear predictions."""

    linear: LinearState
    latest: Floats


@dataclass(frozen=True, eq=False)
class TwoSidedModel(Model):
    """``y = trend + X b + u``, where `factors` turn u into `scale` times `density`."""

    spec: Specification
    estimates: Estimates
    factors: Factors
    density: Density
    scale: float  # of e
    predictor: Predictor
    sample: Sample
    aliased: tuple[str, ...]  # the regressors that were dropped
    start: int | None = field(default=None, kw_only=True)  # of the twin's filter

    def advance(
        self, state: TwoSidedState | None, y: Floats, X: Floats
    ) -> tuple[TwoSidedState, Predictive]:
        known = self._known(X, state.linear.n_seen if state else 0)
        linear, one_step = self._twin.advance(state.linear if state else None, y, X)
        latest = np.array([y, one_step.mean]) - known
        if state is not None:
            latest = np.concatenate((state.latest, latest), axis=1)
        if self._is_minimum_phase and self.scale:
            one_step = self._with_own_noise(one_step)
        n_kept = min(self._memory, _LONGEST_HISTORY)
        return TwoSidedState(linear, latest[:, -n_kept:].copy()), one_step

    def predict(self, state: TwoSidedState, X: Floats) -> Predictive:
        plug_in = None if self._stays_linear() else self._plug_in(state, X)
        if plug_in is None:
            return self._twin.predict(state.linear, X)
        if not self._twin.parameter_uncertainty:
            return plug_in
        return self._twin.estimation_error(state.linear, X).widen(plug_in)

    def predict_total(self, state: TwoSidedState, X: Floats) -> Predictive:
        if self._is_linear:
            return self._twin.predict_total(state.linear, X)
        return super().predict_total(state, X)

    def paths_for_totals(self, state: TwoSidedState, X: Floats) -> Floats:
        noise = Noise(np.random.default_rng(self.predictor.seed))
        return self.simulate(state, X, self.predictor.n_paths, noise)

    def simulate(self, state: TwoSidedState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        if self._stays_linear():
            return self._twin.simulate(state.linear, X, n_paths, noise)
        future, skipped = self._future(state)
        draw = self._draw(noise)
        steps = skipped + len(X)
        future.check_size(steps, n_paths)
        # Guiding makes up shocks, which a bootstrap must not do.
        guide = noise.rng if noise.pool is None else None
        shocks = future.condition(draw, max(self.predictor.n_paths, n_paths), guide)
        if not shocks.check():
            return self._twin.simulate(state.linear, X, n_paths, noise)
        # Resampling by weight makes the paths equally likely.
        chosen = noise.rng.choice(len(shocks.weights), n_paths, p=shocks.weights)
        near = shocks.values[:, chosen]
        paths = self._unit * future.paths(near, draw(steps, n_paths))[skipped:]
        centre = self._unit * future.mean(shocks, steps)[skipped:]
        if self._twin.parameter_uncertainty:
            paths = self._twin.estimation_error(state.linear, X).scatter(centre, paths, noise.rng)
        if self._is_minimum_phase:  # the twin's forecast is exact after a short series or a gap
            return paths + (self._twin.predict(state.linear, X).mean - centre)[:, None]
        return paths + self._known(X, state.linear.n_seen)[:, None]

    def _plug_in(self, state: TwoSidedState, X: Floats) -> Shaped | None:
        """Forecast as if the estimates were the truth; None if too few paths fit the past."""
        if self._is_minimum_phase:
            linear = self._twin.plug_in_forecast(state.linear, X)
            return Shaped(linear.mean, linear.std, partial(self._causal_offsets, state, linear))
        sampled = self._sample_errors(state, len(X))
        if sampled is None:
            return None
        process_mean, errors = sampled
        mean = extend(process_mean, len(X)) + self._known(X, state.linear.n_seen)
        std = extend(self._spread(errors), len(X)) + 0.0 * mean  # NaN with the mean
        return Shaped(mean, std, lambda chances: extend(errors.quantiles(chances), len(X)))

    def _spread(self, errors: Sampled) -> Floats:
        """Return the standard deviations, with no draw further out than the sample could show.

        Under very heavy tails they would otherwise be the luck of the one largest draw.
        """
        n_rows = self.estimates.n_rows
        chance = 0.5 / n_rows
        rarest = np.abs(errors.quantiles(np.array([chance, 1.0 - chance]))).max(axis=1)
        largest_shock = math.sqrt(n_rows * self._twin.estimates.sigma2)
        limits = np.maximum(rarest, largest_shock)[:, None]
        return Sampled(np.clip(errors.paths, -limits, limits), errors.weights).std

    def _stays_linear(self) -> bool:
        """Tell whether the twin forecasts, and warn if that was not asked for."""
        if self._is_linear:
            return True
        too_near = not roots_exceed(self.factors.ar_lead[1:].tolist(), NEAREST_LEAD_ROOT)
        if too_near:
            warn(
                ForecastWarning(
                    "A noncausal root is too near the unit circle to simulate from, so the linear "
                    "predictor is used instead. Difference the series, or set predictor='linear'."
                )
            )
        return too_near

    def _causal_offsets(
        self, state: TwoSidedState, linear: Predictive, probabilities: Floats
    ) -> Floats:
        """Return quantiles about the mean: exact after an observed row, and then simulated."""
        h = len(linear.mean)
        is_exact = not np.isnan(state.latest[0, -1])
        offsets = np.empty((h, len(probabilities)))
        if h > 1 or not is_exact:
            sampled = self._sample_errors(state, h)
            assert sampled is not None  # no path is weighted
            offsets = extend(sampled[1].quantiles(probabilities), h)
        if is_exact:
            offsets[0] = self._with_own_noise(linear).offsets(probabilities)[0]
        return offsets

    def _with_own_noise(self, linear: Predictive) -> Shaped:
        """Give one-step errors the shape of the density."""
        scales = linear.std * self.scale / math.sqrt(self.estimates.sigma2)
        return Shaped(
            linear.mean, linear.std, lambda p: np.outer(scales, self.density.quantiles(p))
        )

    def _sample_errors(self, state: TwoSidedState, h: int) -> tuple[Floats, Sampled] | None:
        """Return the mean of u and the errors about it, until the past is forgotten."""
        future, skipped = self._future(state)
        n_paths = self.predictor.n_paths
        steps = skipped + min(h, self._memory)
        future.check_size(steps, n_paths)
        rng = np.random.default_rng(self.predictor.seed)
        draw = self._draw(Noise(rng))
        shocks = future.condition(draw, n_paths, rng)
        if not shocks.check():
            return None
        mean = future.mean(shocks, steps)
        errors = (future.paths(shocks.values, draw(steps, n_paths)) - mean[:, None])[skipped:]
        return self._unit * mean[skipped:], Sampled(self._unit * errors, shocks.weights)

    def _future(self, state: TwoSidedState) -> tuple[Future, int]:
        """Set out from the last observed row; also count the missing rows after it."""
        values, predictions = state.latest
        missing = np.isnan(values)
        stop = len(values) - int(missing[::-1].argmin())
        history = np.nan_to_num(np.where(missing, predictions, values)[:stop]) / self._unit
        # The length of the last run of observed rows.
        n_exact = int(np.append(missing[:stop][::-1], True).argmax())
        if 0 < n_exact < min(self.spec.n_arma, stop):
            warn(
                ForecastWarning(
                    "A missing value just before the last observation was replaced by its linear "
                    "prediction, so the first intervals are too narrow. ARMA allows for it exactly."
                )
            )
        return Future(self.factors, self.density, history, n_exact), len(values) - stop

    def _draw(self, noise: Noise) -> Draw:
        """Draw w over its scale; a bootstrap resamples the deconvolved training rows."""
        if noise.pool is None:
            return partial(self.density.draw, noise.rng)
        pool = self._errors[~np.isnan(self._errors)] / self._unit
        return noise._replace(pool=pool - pool.mean()).draw

    def _known(self, X: Floats, first: int) -> Floats:
        """Return the trend plus the regression, for rows from `first` on."""
        return self.estimates.values[self.spec.n_arma :] @ self.spec.regressors(X, first)

    @property
    def _unit(self) -> float:
        """The scale of w, with the sign that it has against e."""
        return self.scale * self.factors.gain

    @property
    def _is_minimum_phase(self) -> bool:
        return not any(self.factors.placement)

    @property
    def _is_linear(self) -> bool:
        """Whether the twin is to forecast: on request, or for want of any noise."""
        return not self.scale or (self.predictor.method == "linear" and not self._is_minimum_phase)

    @property
    def _kept(self) -> list[bool]:
        """Which of the regression's coefficients were estimated."""
        return [name not in self.aliased for name in self.estimates.names[self.spec.n_arma :]]

    @lazy
    def _efficiency(self) -> float:
        """C1 of (1.4): how many times more than least squares the density learns from a row."""
        return float(self.density.information()[0, 0] * self.estimates.sigma2 / self.scale**2)

    @lazy
    def _errors(self) -> Floats:
        """The w of the training rows."""
        return deconvolve(self.factors, self.sample.y - self._known(self.sample.X, 0))

    @lazy
    def _memory(self) -> int:
        """The steps after which a row is forgotten."""
        return 1 + sum(memory(factor, _FORGOTTEN, MAX_SIMULATED) for factor in self.factors)

    @lazy
    def _twin(self) -> TwinModel:
        spec = self.spec
        estimates = twin_estimates(self.estimates, self.factors)
        start = self.start
        if start is None:  # as older saved models chose it
            start = roots_exceed((-estimates.values[: spec.p]).tolist(), 1.001)
        is_uncertain = self.predictor.parameter_uncertainty and self.scale > 0.0
        return TwinModel(
            spec=spec,
            estimates=estimates,
            exact=start,
            parameter_uncertainty=is_uncertain,
            label=f"Minimum-phase {spec}",
            directions=np.empty((0, len(estimates.values))),
            sample=self.sample,
            free=(*[True] * spec.n_arma, *self._kept),
            efficiency=max(self._efficiency, 1.0) if is_uncertain else 1.0,
        )
