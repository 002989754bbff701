"""Intervals for an AR(p*) that is too short for its MA part."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skarma._model.model import Model, Noise, Wrapper
from skarma._model.predictive import LocationScale, Predictive
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints


@saved("short-truncation")
@dataclass(frozen=True, eq=False)
class ShortTruncationModel(Wrapper):
    """Forecasts with the AR(p*), and takes its error from the untruncated `reference`.

    The AR(p*) cannot see what it omits. Under the reference, its squared error is the
    reference's own plus the square of the distance between their forecasts. A state is the
    pair of theirs.
    """

    reference: Model

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        own_state, reference_state = state or (None, None)
        own_state, one_step = self.inner.advance(own_state, y, X)
        reference_state, _ = self.reference.advance(reference_state, y, X)
        return (own_state, reference_state), one_step

    def predict(self, state: Any, X: Floats) -> Predictive:
        return _about(self.inner.predict(state[0], X).mean, self.reference.predict(state[1], X))

    def predict_total(self, state: Any, X: Floats) -> Predictive:
        mean = self.inner.predict(state[0], X).mean.cumsum()
        return _about(mean, self.reference.predict_total(state[1], X))

    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        draws = noise.rng.standard_normal(n_paths)
        paths = self.reference.simulate(state[1], X, n_paths, noise)
        with np.errstate(over="ignore", invalid="ignore"):  # the reference has reported it
            mean = self.inner.predict(state[0], X).mean
            distance = mean - self.reference.predict(state[1], X).mean
            # Centre on the AR(p*), and let the distance be one more shared error.
            moved: Floats = paths + np.outer(distance, 1.0 + draws)
        return moved

    def for_means(self) -> Model:
        return self.inner.for_means()

    def means_from_origins(
        self, models: Sequence[Any], y: Floats, X: Floats, origins: Sequence[tuple[int, Ints]]
    ) -> list[Floats] | None:
        return self.inner.means_from_origins([model.inner for model in models], y, X, origins)


def _about(mean: Floats, reference: Predictive) -> Predictive:
    std = np.hypot(reference.std, mean - reference.mean)
    return LocationScale(mean, std, reference.degrees_of_freedom())
