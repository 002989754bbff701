"""A model whose last regressors are Fourier waves, which it supplies itself."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skarma._model.calendar.waves import Wave, wave_columns
from skarma._model.clock import Clock
from skarma._model.components import Components
from skarma._model.linear_view import LinearView
from skarma._model.model import Model, Noise, Sample, Wrapper
from skarma._model.predictive import Predictive
from skarma._utils.saving import saved
from skarma._utils.typing import Floats


class CountedState(NamedTuple):
    """The state of an inner model, with the number of rows that it has seen."""

    inner: Any
    n_seen: int


UNSTARTED = CountedState(None, 0)


def with_waves(sample: Sample, waves: tuple[Wave, ...]) -> Sample:
    """Return the sample on which to fit the inner model of a `FourierModel`."""
    if not waves:
        return sample
    names = tuple(wave.name for wave in waves)
    return sample._replace(X=_widen(sample.X, 0, waves, sample.clock), names=sample.names + names)


def _widen(X: Floats, first: int, waves: tuple[Wave, ...], clock: Clock | None) -> Floats:
    steps = np.arange(first, first + len(X))
    return np.hstack((X, wave_columns(waves, steps, clock)))


@saved("fourier")
@dataclass(frozen=True, eq=False)
class FourierModel(Wrapper):
    """`inner` was fitted to ``with_waves(sample, waves)``; `clock` is that sample's."""

    waves: tuple[Wave, ...]
    clock: Clock | None

    @property
    def coef(self) -> Floats:
        """The coefficients of the user's own columns."""
        coefficients: Floats = self.inner.attribute("coef")
        return coefficients[: -len(self.waves)]

    @property
    def periods(self) -> tuple[float, ...]:
        periods = {*self.inner.attribute("periods"), *(wave.period for wave in self.waves)}
        return tuple(int(period) if period % 1 == 0 else period for period in sorted(periods))

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        inner, n_seen = state or UNSTARTED
        inner, one_step = self.inner.advance(inner, y, self._widen(X, n_seen))
        return CountedState(inner, n_seen + len(y)), one_step

    def predict(self, state: CountedState, X: Floats) -> Predictive:
        return self.inner.predict(state.inner, self._widen(X, state.n_seen))

    def predict_total(self, state: CountedState, X: Floats) -> Predictive:
        return self.inner.predict_total(state.inner, self._widen(X, state.n_seen))

    def simulate(self, state: CountedState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        return self.inner.simulate(state.inner, self._widen(X, state.n_seen), n_paths, noise)

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        return self.inner.what_if(y, self._widen(X, 0), self._widen(other_X, 0))

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        return self.inner.linear_view(y, self._widen(X, 0))

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        return self.inner.interpolate(y, self._widen(X, 0))

    def for_means(self) -> Model:
        return replace(self, inner=self.inner.for_means())

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        parts = self.inner.components(y, self._widen(X, 0), self._widen(future, len(y)))
        own, of_waves = np.split(parts.regressors, [X.shape[1]])
        periods = np.array([wave.period for wave in self.waves])
        seasons = {
            f"season_{period:.10g}": of_waves[periods == period].sum(axis=0)
            for period in np.unique(periods)
        }
        return parts._replace(calendar=seasons | parts.calendar, regressors=own)

    def _widen(self, X: Floats, first: int) -> Floats:
        return _widen(X, first, self.waves, self.clock)
