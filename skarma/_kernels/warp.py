"""A shifted logarithm over a range of values, continued in a line on each side.

A *warp* is a tuple (low, span, bend). A span of 0 stands for no warp at all.
"""

import math

from skarma._kernels.jit import brief_kernel, helper
from skarma._utils.typing import Floats

WarpShape = tuple[float, float, float]


@helper
def warped(y: float, warp: WarpShape) -> tuple[float, float]:
    """Return the warp of y, and its derivative."""
    low, span, bend = warp
    if span == 0.0:
        return y, 1.0
    unit = (y - low) / span
    inside = 0.0 if unit < 0.0 else 1.0 if unit > 1.0 else unit
    stretch = 1.0 + bend * inside
    return math.log(stretch) / bend + (unit - inside) / stretch, 1.0 / (span * stretch)


@helper
def unwarped(z: float, warp: WarpShape, top: float) -> float:
    """Undo the warp. `top` is its value at the top of the range."""
    low, span, bend = warp
    if span == 0.0:
        return z
    inside = 0.0 if z < 0.0 else top if z > top else z
    stretch = math.exp(bend * inside)
    return low + span * ((stretch - 1.0) / bend + stretch * (z - inside))


@helper
def top_of(warp: WarpShape) -> float:
    """Return the warp's value at the top of its range."""
    return math.log1p(warp[2]) / warp[2]


@brief_kernel
def apply_warp(values: Floats, warp: WarpShape, inverse: bool) -> None:
    """Warp the values in place, or undo that."""
    top = top_of(warp)
    for i in range(values.shape[0]):
        values[i] = unwarped(values[i], warp, top) if inverse else warped(values[i], warp)[0]
