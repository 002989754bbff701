"""A mild, logarithm-like transform that is defined everywhere and free of units."""

from typing import NamedTuple

import numpy as np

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
        low = float(np.nanmin(y))
        span = float(np.nanmax(y)) - low
        return cls(low, span, span / float(np.nanmean(y - low)))

    def forward(self, y: Floats) -> Floats:
        """Transform y."""
        unit = (y - self.low) / self.span
        inside = np.minimum(np.maximum(unit, 0.0), 1.0)
        stretch = 1.0 + self.bend * inside
        result: Floats = np.log(stretch) / self.bend + (unit - inside) / stretch
        return result

    def inverse(self, z: Floats) -> Floats:
        """Undo `forward`."""
        inside = np.minimum(np.maximum(z, 0.0), np.log1p(self.bend) / self.bend)
        stretch = np.exp(self.bend * inside)
        result: Floats = (stretch - 1.0) / self.bend + stretch * (z - inside)
        return self.low + self.span * result

    def log_slope(self, y: Floats) -> Floats:
        """Return the logarithm of the derivative of `forward`."""
        inside = np.clip((y - self.low) / self.span, 0.0, 1.0)
        result: Floats = -np.log1p(self.bend * inside) - np.log(self.span)
        return result
