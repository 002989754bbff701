"""Slow-moving items: whole numbers that are often zero, for which a normal shape is far off."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from skarma._model.model import Description, Model, Noise, Wrapper
from skarma._model.predictive import Predictive
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_MANY_ZEROS = 0.1
_SMALL_MEAN = 10.0
_LARGEST = 1000.0  # count; it bounds the search for a quantile
_NEARLY_POISSON = 1.0 + 1e-6  # the least ratio of variance to mean
_NOTE = "Quantiles and paths are counts: negative binomial, with the mixture's mean and variance."


def are_counts(y: Floats) -> bool:
    """Tell whether all the observed values are whole numbers from 0 up."""
    return not np.count_nonzero(y > np.floor(y)) and bool(np.fmin.reduce(y, initial=np.inf) >= 0.0)


def is_slow_moving(y: Floats) -> bool:
    """Tell whether y holds small counts, many of them zero."""
    n_zeros = np.count_nonzero(y == 0.0)
    if not n_zeros or not are_counts(y):
        return False
    observed = y[~np.isnan(y)]
    is_small = 0.0 < observed.max() <= _LARGEST and observed.mean() < _SMALL_MEAN
    return bool(is_small and n_zeros >= _MANY_ZEROS * len(observed))


class NegativeBinomial(Predictive):
    """Counts with the mean and variance of `inner`, as far as counts can have those.

    The variance is at least a Poisson variable's, and at most that of a count that is either 0
    or the `largest`: a constant variance would make a dying item's rare sale a huge one.
    """

    def __init__(self, inner: Predictive, least_rate: float, largest: float = math.inf) -> None:
        self.inner = inner
        self.largest = largest
        self.mean = np.maximum(inner.mean, least_rate)

    @lazy
    def std(self) -> Floats:
        variance = np.minimum(self.inner.std**2, self.largest * self.mean)
        result: Floats = np.sqrt(np.maximum(variance, _NEARLY_POISSON * self.mean))
        return result

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.invert(np.broadcast_to(probabilities, (len(self.mean), len(probabilities))))

    def standardize(self, y: Floats) -> Floats:
        return self.inner.standardize(y)

    def invert(self, probabilities: Floats) -> Floats:
        """Return the least counts that reach these probabilities, which have a row for each."""
        success = self.mean / self.std**2
        size = self.mean * success / (1.0 - success)
        counts = np.full(probabilities.shape, np.nan)
        for row in np.flatnonzero(np.isfinite(size)):
            below = _distribution_function(size[row], success[row], probabilities[row].max())
            counts[row] = np.searchsorted(below, probabilities[row])
        return counts


def _distribution_function(size: float, success: float, reach: float) -> Floats:
    """Tabulate the probabilities of at most 0, 1, 2, ..., until they pass `reach`."""
    length = 16
    while length < 1e7 and special.betainc(size, length, success) < reach:
        length *= 2
    below: Floats = special.betainc(size, np.arange(1.0, length + 1), success)
    return below


@saved("counts")
@dataclass(frozen=True, eq=False)
class CountModel(Wrapper):
    """`inner` gives the rate and its variance."""

    least_rate: float  # above 0, so that a sale stays possible
    largest: float = math.inf  # count that has been seen

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        state, one_step = self.inner.advance(state, y, X)
        return state, NegativeBinomial(one_step, self.least_rate, self.largest)

    def predict(self, state: Any, X: Floats) -> NegativeBinomial:
        return NegativeBinomial(self.inner.predict(state, X), self.least_rate, self.largest)

    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        """Turn each value of the inner paths into the count with the same probability."""
        forecast = self.predict(state, X)
        paths = self.inner.simulate(state, X, n_paths, noise)
        scores = (paths - forecast.inner.mean[:, None]) / forecast.inner.std[:, None]
        return forecast.invert(np.minimum(special.ndtr(scores), 1.0 - 1e-6))

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        return NegativeBinomial(self.inner.interpolate(y, X), self.least_rate, self.largest)

    def for_means(self) -> Model:
        return replace(self, inner=self.inner.for_means())

    def describe(self, target: str) -> Description:
        description = self.inner.describe(target)
        return description._replace(notes=(*description.notes, _NOTE))
