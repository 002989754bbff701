"""The distribution of running totals, from sample paths."""

import numpy as np

from skarma._model.predictive import Predictive
from skarma._model.sampled import Sampled
from skarma._utils.typing import Floats

_PATHS = 10_000  # the bounds of a 95% interval are then good to 3% of a standard error
_FEWEST_PATHS = 1_000
_MOST_VALUES = 20_000_000  # steps times paths
_MEDIAN = np.array([0.5])


def count_paths(h: int) -> int:
    """Return how many paths to draw for the totals of `h` steps."""
    longest = _MOST_VALUES // _FEWEST_PATHS
    if h > longest:
        raise ValueError(
            f"This model's totals come from sample paths, which limits h to {longest:,}; got {h:,}."
        )
    return min(_PATHS, _MOST_VALUES // h)


class PathTotals(Predictive):
    """Row k is the total of the first k steps. `paths` lie along the last axis.

    `steps` is the forecast of the single steps. Its first row is a total already. If its
    points are means, they add up without any sampling error. Medians do not add up, so then
    the point is the median of the paths' totals.
    """

    def __init__(self, steps: Predictive, paths: Floats, of_means: bool = True) -> None:
        self.steps = steps
        totals = np.cumsum(paths, axis=0)
        self.sampled = Sampled(totals.reshape(-1, paths.shape[-1]))
        self.mean = np.cumsum(steps.mean, axis=0)
        if not of_means:
            self.mean[1:] = self.sampled.quantiles(_MEDIAN).reshape(self.mean.shape)[1:]
        self.std = self.sampled.std.reshape(self.mean.shape).copy()
        self.std[0] = steps.std[0]

    def quantiles(self, probabilities: Floats) -> Floats:
        values = self.sampled.quantiles(probabilities).reshape(*self.mean.shape, -1)
        values[0] = self.steps.quantiles(probabilities)[0]
        return values
