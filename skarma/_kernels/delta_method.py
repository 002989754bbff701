"""From forecasts at nudged estimates to one forecast with its error (Fuller 1996, 8.5).

Lane PLAIN has the estimates. Any further ones have them SHIFTED, and then also nudged in each
direction of their error.
"""

import math

from skarma._kernels.jit import brief_kernel, helper
from skarma._utils.typing import Floats

PLAIN, SHIFTED = range(2)
NUDGE = 1e-3  # standard errors

# The rows of the result. The errors from the estimates follow them, one for each lane from
# SHIFTED on.
MEAN = 0
PLUG_IN = 1  # the variance if the estimates were true, in units of sigma2
FROM_SHOCKS = 2  # the same at the shifted estimates
FROM_ESTIMATES = 3  # the sum of the squared errors
WOBBLE = 4  # half the relative variance of FROM_SHOCKS, by the estimates' error
FIRST_ERROR = 5


@brief_kernel
def combine_lanes(lanes: Floats, changes: Floats, regressors: Floats, out: Floats) -> None:
    """Fill `out`, of shape (series, rows, h), where the row MEAN holds the regression.

    `lanes`, of shape (2, series, lanes, h), has the means and variances of the process, and is
    overwritten. `changes`, of shape (lanes, series, values), ends with the regression's.
    """
    first_weight = changes.shape[2] - regressors.shape[0]
    for series in range(out.shape[0]):
        means = lanes[0, series]
        variances = lanes[1, series]
        for lane in range(changes.shape[0]):
            # A lane that was nudged over the boundary has no forecast, and shows no change.
            is_lost = lane > PLAIN and math.isnan(variances[lane, 0])
            stand_in = SHIFTED if lane > SHIFTED else PLAIN
            for t in range(out.shape[2]):
                for j in range(regressors.shape[0] if lane > PLAIN else 0):
                    means[lane, t] += changes[lane, series, first_weight + j] * regressors[j, t]
                if is_lost:
                    means[lane, t] = means[stand_in, t]
                    variances[lane, t] = variances[stand_in, t]
        _differentiate(means, variances, changes.shape[0], out[series])


@helper
def _differentiate(means: Floats, variances: Floats, n_lanes: int, out: Floats) -> None:
    """Take the lanes' differences. The first error is the bias that the shift shows."""
    for t in range(out.shape[1]):
        out[MEAN, t] += means[PLAIN, t]
        out[PLUG_IN, t] = math.nan if math.isnan(out[MEAN, t]) else variances[PLAIN, t]
        out[FROM_SHOCKS, t] = variances[SHIFTED if n_lanes > SHIFTED else PLAIN, t]
        squares = 0.0
        wobble = 0.0
        for lane in range(SHIFTED, n_lanes):
            error = means[SHIFTED, t] - means[PLAIN, t]
            if lane > SHIFTED:
                error = (means[lane, t] - means[SHIFTED, t]) / NUDGE
                slope = (variances[lane, t] / variances[SHIFTED, t] - 1.0) / NUDGE
                wobble += 0.5 * slope * slope
            out[FIRST_ERROR + lane - SHIFTED, t] = error
            squares += error * error
        out[FROM_ESTIMATES, t] = squares
        out[WOBBLE, t] = wobble
