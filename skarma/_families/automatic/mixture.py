"""The predictive distribution of a weighted mix of models."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from skarma._families.automatic.warp import Warp
from skarma._model.predictive import LocationScale, Predictive
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_WEIGHTS /= _WEIGHTS.sum()
_TOLERANCE = 1e-10  # in normal scores
_MAX_STEPS = 100


class MixtureComponent(NamedTuple):
    """The distribution of y under one model of y, or of its warp."""

    inner: LocationScale
    warp: Warp | None

    def moments(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance; a warp's take the transform as normal."""
        mean = self.inner.mean
        std = self.inner.std
        if self.warp is None:
            return mean, std * std
        values = self.warp.inverse(mean[:, None] + std[:, None] * _NODES)
        mean = values @ _WEIGHTS
        return mean, (values - mean[:, None]) ** 2 @ _WEIGHTS

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the quantiles along a new last axis."""
        values = self.inner.quantiles(probabilities)
        return values if self.warp is None else self.warp.inverse(values)

    def cdf(self, y: Floats) -> Floats:
        """Return the probability below each of the (rows, k) values."""
        scores = self._standardized(y)
        dof = self.inner.dof
        result: Floats = (
            special.ndtr(scores) if dof is None else special.stdtr(dof[:, None], scores)
        )
        return result

    def normal_log_density(self, y: Floats) -> Floats:
        """Return the log-density of one value a row, for a normal `inner`."""
        scores = self._standardized(y[:, None])[:, 0]
        density: Floats = -0.5 * (scores * scores + math.log(math.tau)) - np.log(self.inner.std)
        return density if self.warp is None else density + self.warp.log_slope(y)

    def _standardized(self, y: Floats) -> Floats:
        z = y if self.warp is None else self.warp.forward(y)
        return (z - self.inner.mean[:, None]) / self.inner.std[:, None]


class Mixture(Predictive):
    """A draw comes from each component with the probability of its weight."""

    def __init__(self, components: Sequence[MixtureComponent], weights: Floats) -> None:
        self.components = components
        self.weights = weights

    @property
    def mean(self) -> Floats:  # type: ignore[override]
        return self._moments[0]

    @property
    def std(self) -> Floats:  # type: ignore[override]
        return self._moments[1]

    @lazy
    def _moments(self) -> tuple[Floats, Floats]:
        means, variances = map(np.array, zip(*(c.moments() for c in self.components), strict=True))
        mean = means[0] + self.weights @ (means - means[0])
        return mean, np.sqrt(self.weights @ (variances + (means - mean) ** 2))

    def quantiles(self, probabilities: Floats) -> Floats:
        low = high = self.components[0].quantiles(probabilities)
        if len(self.components) == 1:
            return low
        for component in self.components[1:]:
            own = component.quantiles(probabilities)
            low = np.minimum(low, own)
            high = np.maximum(high, own)
        # The mixture's quantile lies between the least and the greatest of its components'.
        target = special.ndtri(probabilities)
        with np.errstate(invalid="ignore", divide="ignore"):
            return _find_root(lambda y: self._normal_score(y) - target, low, high)

    def _normal_score(self, y: Floats) -> Floats:
        """Return the distribution function on the scale where it is nearly a line."""
        below = sum(w * c.cdf(y) for w, c in zip(self.weights, self.components, strict=True))
        result: Floats = special.ndtri(np.clip(below, 1e-300, 1.0 - 2e-16))
        return result


def _find_root(function: Callable[[Floats], Floats], old: Floats, new: Floats) -> Floats:
    """Solve within each bracket by the false position of Anderson and Björck (1973)."""
    at_old = function(old)
    at_new = function(new)
    active = at_old * at_new < 0.0
    new = np.where(at_old >= 0.0, old, new)  # rounding has closed the bracket
    for _ in range(_MAX_STEPS):
        if not active.any():
            break
        trial = np.where(active, new - (new - old) * (at_new / (at_new - at_old)), new)
        at_trial = function(trial)
        active &= (np.abs(at_trial) > _TOLERANCE) & (trial != new)
        crossed = at_trial * at_new < 0.0
        # An end that stays has its value scaled down, so that it cannot hold the bracket open.
        shrink = 1.0 - at_trial / at_new
        at_old = np.where(crossed, at_new, at_old * np.where(shrink > 0.1, shrink, 0.5))
        old = np.where(crossed, new, old)
        new = trial
        at_new = at_trial
    return new
