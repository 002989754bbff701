"""The shocks of a bilinear autoregression, recovered from a series that may have gaps.

The model is ``u[t] = (ar + bilinear e[t-1]) u[t-1] + e[t]``.
"""

import math

from skarma._kernels.jit import helper, kernel
from skarma._utils.typing import Floats

_N_NODES = 25  # of the integral over a missing shock
_REACH = 4.8  # of those nodes, in standard deviations
_WIDEST = 1e100  # a variance that a long gap in an explosive process must not overflow


@kernel
def filter_shocks(u: Floats, values: Floats, noise: float, blur: float, out: Floats) -> None:
    """Write the mean of each e[t] given u up to t, and its variance as a share of the noise's.

    `out` has shape (2, n), and comes with the result for the first observed row in every
    column. Between gaps the shock is linear in the one before it, so this is a Kalman filter.
    `noise` is the standard deviation of e, which only a gap needs; with 0, the shock after a
    gap is 0. `blur` is added to each variance, so that no shock is ever trusted in full.
    """
    ar = values[0]
    bilinear = values[1]
    last = -1  # the latest observed row
    for t in range(u.shape[0]):
        if math.isnan(u[t]):
            continue
        if last >= 0:
            gain = bilinear * u[last]
            mean = ar * u[last] + gain * out[0, last]
            doubt = gain * gain * out[1, last]  # the variance of that mean
            if last == t - 1:
                out[0, t] = (u[t] - mean) / (1.0 + doubt)
                out[1, t] = doubt / (1.0 + doubt) + blur
            elif noise > 0.0:
                shock, variance = _after_gap(
                    u[t] / noise, mean / noise, doubt, t - last - 1, ar, bilinear * noise
                )
                out[0, t] = shock * noise
                out[1, t] = variance + blur
            else:
                out[0, t] = 0.0
                out[1, t] = blur
        last = t


@helper
def _after_gap(
    value: float, mean: float, doubt: float, length: int, ar: float, bilinear: float
) -> tuple[float, float]:
    """Return the mean and variance of the shock in the `value` that follows a gap.

    The noise has variance 1. The first missing value is ``w + e``, where w has this `mean` and
    the variance `doubt`. The moments of w are carried through the gap exactly, and w is then
    taken as normal. The last missing e enters as a square, so it is integrated out on a grid.
    """
    for _ in range(length - 1):
        slope = ar + bilinear * mean
        doubt = (ar * ar + bilinear * bilinear) * doubt + slope * slope + 2.0 * bilinear * bilinear
        mean = ar * mean + bilinear
        if not doubt < _WIDEST:
            return 0.0, 1.0
    total = 0.0
    first = 0.0
    second = 0.0
    highest = -math.inf  # the log-weight that counts as 1, so that none underflows needlessly
    for node in range(_N_NODES):
        e = _REACH * (2.0 * node / (_N_NODES - 1) - 1.0)
        coefficient = ar + bilinear * e
        variance = 1.0 + coefficient * coefficient * doubt
        error = value - coefficient * (mean + e)
        shock = error / variance
        height = -0.5 * (e * e + error * shock + math.log(variance))
        if height > highest:
            shrink = math.exp(highest - height)
            total *= shrink
            first *= shrink
            second *= shrink
            highest = height
        weight = math.exp(height - highest)
        total += weight
        first += weight * shock
        second += weight * (shock * shock + 1.0 - 1.0 / variance)
    shock = first / total
    return shock, max(second / total - shock * shock, 0.0)
