"""A mild, logarithm-like transform that is defined everywhere and free of units."""

from typing import NamedTuple

import numpy as np

from skarma._kernels.warp import WarpShape, apply_warp
from skarma._utils.saving import saved
from skarma._utils.typing import Floats


@saved("warp")
class Warp(NamedTuple):
    """A shifted logarithm from `low` to ``low + span``, continued in a line on each side.

    A step at the top of that range counts ``1 + bend`` times less than one at the bottom.
    The straight ends take any later value, and keep a trend from growing exponentially.
    """

    low: float
    span: float
    bend: float = 2.0

    @classmethod
    def about_mean(cls, y: Floats) -> "Warp":
        """Return the warp that halves a step at the mean of y, however far spikes reach."""
        observed = y[~np.isnan(y)]
        low = float(observed.min())
        span = float(observed.max()) - low
        mean_height = float((observed - low).sum()) / len(observed)
        return cls(low, span, span / mean_height if span else 1.0)

    @property
    def shape(self) -> WarpShape:
        """The plain tuple that the kernels take."""
        return self.low, self.span, self.bend

    def forward(self, y: Floats) -> Floats:
        """Transform y."""
        return self._apply(y, inverse=False)

    def inverse(self, z: Floats) -> Floats:
        """Undo `forward`."""
        return self._apply(z, inverse=True)

    def log_slope(self, y: Floats) -> Floats:
        """Return the logarithm of the derivative of `forward`."""
        inside = np.minimum(np.maximum(y - self.low, 0.0), self.span)
        result: Floats = -np.log(self.span + self.bend * inside)
        return result

    def _apply(self, values: Floats, inverse: bool) -> Floats:
        result = np.array(values, dtype=float, order="C")
        apply_warp(result.reshape(-1), self.shape, inverse)
        return result
