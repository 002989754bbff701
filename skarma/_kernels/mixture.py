"""Moments, densities and quantiles of a mixture of warped Student distributions.

*Components* have the shape (components, N_PARTS, rows), with the parts named below. Each
describes the warp of y. *Warps* have a row (low, span, bend) for each component.
"""

import math

from skarma._kernels.jit import bare_kernel, helper
from skarma._kernels.student import mass_below, peak_density
from skarma._kernels.warp import WarpShape, top_of, unwarped, warped
from skarma._utils.typing import Floats

CENTRE, SCALE, DOF = range(3)
N_PARTS = 3

_TOLERANCE = 1e-6  # of a Newton step, in the least scale; the error after it is its square
_MAX_STEPS = 200


@helper
def _warp_of(warps: Floats, index: int) -> WarpShape:
    return warps[index, 0], warps[index, 1], warps[index, 2]


@bare_kernel
def component_moments(components: Floats, warps: Floats, quadrature: Floats, out: Floats) -> None:
    """Fill `out`, of shape (2, components, rows), with the means and variances of y.

    The components count as normal. `quadrature` holds the nodes of Gauss and Hermite's rule,
    then its weights.
    """
    for index in range(components.shape[0]):
        warp = _warp_of(warps, index)
        top = top_of(warp)
        for t in range(components.shape[2]):
            centre = components[index, CENTRE, t]
            scale = components[index, SCALE, t]
            median = unwarped(centre, warp, top)
            shift = 0.0  # from the median to the mean
            square = 0.0 if warp[1] else scale * scale
            for node in range(quadrature.shape[1] if warp[1] else 0):
                value = unwarped(centre + scale * quadrature[0, node], warp, top) - median
                shift += quadrature[1, node] * value
                square += quadrature[1, node] * value * value
            out[0, index, t] = median + shift
            out[1, index, t] = square - shift * shift


@bare_kernel
def mixture_quantiles(
    components: Floats,
    warps: Floats,
    weights: Floats,
    probabilities: Floats,
    spreads: Floats,
    peaks: Floats,
    out: Floats,
) -> None:
    """Turn the guesses in `out`, of shape (rows, probabilities), into quantiles.

    `spreads` holds the mixture's standard deviations, and `peaks` is scratch for a number
    for each component.
    """
    for t in range(out.shape[0]):
        row = components[:, :, t]
        for index in range(row.shape[0]):
            peaks[index] = peak_density(row[index, DOF])
        for j in range(out.shape[1] if spreads[t] > 0.0 else 0):
            out[t, j] = _solve(row, warps, weights, peaks, probabilities[j], out[t, j], spreads[t])


@helper
def _solve(
    row: Floats,
    warps: Floats,
    weights: Floats,
    peaks: Floats,
    probability: float,
    y: float,
    spread: float,
) -> float:
    """Run Newton's method on the logarithm of the nearer tail, within a shrinking bracket."""
    side = 1.0 if probability <= 0.5 else -1.0  # the upper tail is the lower one of -y
    wanted = probability if side > 0.0 else 1.0 - probability
    low = -math.inf
    high = math.inf
    for _ in range(_MAX_STEPS):
        tail, density, steepest = _tail(row, warps, weights, peaks, y, side)
        step = side * math.log(wanted / tail) * tail / density if tail > 0.0 else math.nan
        if abs(step) * steepest < _TOLERANCE:
            return y + step
        if side * (wanted - tail) > 0.0:
            low = y
        else:
            high = y
        if low < y + step < high and abs(step) < 4.0 * spread:
            y += step
        elif high - low < math.inf:
            y = 0.5 * (low + high)
        else:
            spread *= 2.0
            y += spread if y == low else -spread
        if not low < y < high:  # rounding has closed the bracket
            break
    return y


@helper
def _tail(
    row: Floats, warps: Floats, weights: Floats, peaks: Floats, y: float, side: float
) -> tuple[float, float, float]:
    """Return the probability on one side of y, the density, and the inverse of the least scale."""
    tail = 0.0
    density = 0.0
    steepest = 0.0
    for index in range(row.shape[0]):
        z, slope = warped(y, _warp_of(warps, index))
        slope /= row[index, SCALE]
        score = side * (z - row[index, CENTRE]) / row[index, SCALE]
        own_tail, own_density = mass_below(score, row[index, DOF], peaks[index])
        tail += weights[index] * own_tail
        density += weights[index] * own_density * slope
        steepest = slope if slope > steepest else steepest
    return tail, density, steepest
