"""A predictive distribution that is known through simulated paths."""

import numpy as np

from skarma._model.predictive import Predictive
from skarma._utils.typing import Floats


class Sampled(Predictive):
    """The distribution of each step over the paths that are still there.

    `paths` has shape (h, n_paths), with NaN where a path has been dropped. `weights`, one for
    each path, need not sum to 1. A step that has no path left is NaN.
    """

    def __init__(self, paths: Floats, weights: Floats | None = None) -> None:
        self.paths = paths
        self.is_even = weights is None
        self.weights = np.ones(paths.shape[1]) if weights is None else weights
        moments = np.array([_moments(*self._kept(step)) for step in paths]).reshape(-1, 2)
        self.mean = moments[:, 0]
        self.std = moments[:, 1]

    def quantiles(self, probabilities: Floats) -> Floats:
        result = np.full((len(self.paths), len(probabilities)), np.nan)
        for row, step in zip(result, self.paths, strict=True):
            values, weights = self._kept(step)
            if not len(values):
                continue
            if self.is_even:  # sorting alone is several times as fast
                values = np.sort(values)
            else:
                order = np.argsort(values)
                values = values[order]
                weights = weights[order]
            # Each value stands in the middle of its share of the probability.
            ranks = np.cumsum(weights) - 0.5 * weights
            row[:] = np.interp(probabilities, ranks, values)
        return result

    def _kept(self, step: Floats) -> tuple[Floats, Floats]:
        """Return the values that count at a step, and their weights, which sum to 1."""
        kept = ~np.isnan(step) & (self.weights > 0.0)
        weights = self.weights[kept]
        return step[kept], weights / weights.sum()


def _moments(values: Floats, weights: Floats) -> tuple[float, float]:
    if not len(values):
        return np.nan, np.nan
    offsets = values - values[0]  # so that equal values have a spread of exactly 0
    shift = weights @ offsets
    return values[0] + shift, np.sqrt(weights @ (offsets - shift) ** 2)
