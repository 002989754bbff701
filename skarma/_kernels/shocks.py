"""How far each row lies from a baseline of running medians."""

import math

from skarma._kernels.jit import bare_kernel, helper
from skarma._kernels.medians import running_median, season_of_medians, select
from skarma._kernels.warp import WarpShape, top_of, unwarped, warped
from skarma._utils.typing import Floats

N_WORK_ROWS = 5
FEWEST_SIZES = 6  # of residuals, to tell their usual size by

_FIFTIETH = 0.6745  # percentiles of the size of a standard normal variable
_EIGHTIETH = 1.2816
_ZERO = 1e-9  # in units of the range of the series


@bare_kernel
def score_rows(
    y: Floats,
    filled: Floats,
    warp: WarpShape,
    period: int,
    window: int,
    work: Floats,
    scores: Floats,
) -> None:
    """Fill `scores` with the residuals of y in robust standard deviations.

    The baseline comes from the `warp` of `filled`, which is y without gaps. `work` has
    N_WORK_ROWS rows, each one longer than y.
    """
    n = y.shape[0]
    baseline = work[0, :n]
    for t in range(n):
        baseline[t] = warped(filled[t], warp)[0]
    _smooth(baseline, period if n >= 2 * period else 1, window, work)

    # Noise may or may not grow with the level, so a row must stand out either way.
    relative = work[1, :n]
    top = top_of(warp)
    for t in range(n):
        expected = unwarped(baseline[t], warp, top)
        scores[t] = (y[t] - expected) / warp[1]
        relative[t] = (y[t] - expected) * warped(expected, warp)[1]
    _standardize(scores, 2 * window, work[2])
    _standardize(relative, 2 * window, work[2])
    for t in range(n):
        if not abs(scores[t]) < abs(relative[t]):
            scores[t] = relative[t]


@helper
def _smooth(z: Floats, period: int, window: int, work: Floats) -> None:
    """Replace z by a running median plus a season, each taken from what the other leaves."""
    n = z.shape[0]
    trend = work[1, :n]
    season = work[2, :n]
    left = work[3, :n]
    scratch = work[4]
    # A running median lags at the ends of a slope, so the usual slope comes off first.
    slope = _median_change(z, period, scratch) / period
    for t in range(n):
        z[t] -= slope * t
        season[t] = 0.0
    running_median(z, window // period * period, scratch, trend)  # whole seasons, which cancel
    for _ in range(2 if period > 1 else 0):
        for t in range(n):
            left[t] = z[t] - trend[t]
        season_of_medians(left, period, scratch, season)
        for t in range(n):
            left[t] = z[t] - season[t]
        running_median(left, window, scratch, trend)
    for t in range(n):
        z[t] = slope * t + trend[t] + season[t]


@helper
def _median_change(z: Floats, lag: int, changes: Floats) -> float:
    count = z.shape[0] - lag
    for t in range(count):
        changes[t] = z[t + lag] - z[t]
    return 0.5 * (select(changes, count, (count - 1) // 2) + select(changes, count, count // 2))


@helper
def _standardize(residuals: Floats, span: int, sizes: Floats) -> None:
    """Divide by the usual size of a residual, or by that in its `span` of rows if it is larger."""
    count = _list_sizes(residuals, sizes)
    usual = math.inf
    if count >= FEWEST_SIZES:
        usual = select(sizes, count, int(0.8 * (count - 1))) / _EIGHTIETH
    scale = usual
    for stop in range(residuals.shape[0], 0, -span):
        part = residuals[stop - span if stop > span else 0 : stop]
        if stop > span or stop == residuals.shape[0]:  # the first span may have few rows
            count = _list_sizes(part, sizes)
            local = select(sizes, count, count // 2) / _FIFTIETH if count else 0.0
            scale = local if local > usual else usual
        for t in range(part.shape[0]):
            part[t] /= scale


@helper
def _list_sizes(residuals: Floats, sizes: Floats) -> int:
    """List the sizes that are known and not zero: closed hours say nothing about the noise."""
    count = 0
    for t in range(residuals.shape[0]):
        sizes[count] = abs(residuals[t])
        count += sizes[count] > _ZERO
    return count
