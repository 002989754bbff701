"""Predictive distributions whose moments and quantiles come from different places."""

from collections.abc import Callable

import numpy as np

from skarma._model.predictive import Predictive
from skarma._utils.typing import Floats


class Shaped(Predictive):
    """A mean and a standard deviation, with a function for the quantiles about that mean."""

    def __init__(self, mean: Floats, std: Floats, offsets: Callable[[Floats], Floats]) -> None:
        self.mean = mean
        self.std = std
        self.offsets = offsets

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.mean[:, None] + self.offsets(probabilities)


def extend(rows: Floats, length: int) -> Floats:
    """Repeat the last row up to `length`: from there on the distribution is the stationary one."""
    return rows[np.minimum(np.arange(length), len(rows) - 1)]
