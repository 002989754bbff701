"""Finding spikes and closures: rows that lie far from their neighbours, and do not last."""

import numpy as np
from scipy import ndimage

from skarma._families.automatic.filling import fill_gaps
from skarma._families.automatic.warp import Warp
from skarma._utils.typing import Floats

_NEARBY_CYCLES = 7  # a season is the median over this many cycles
_SUSPECT = 2.5  # robust standard deviations, for the rows that adjoin a shock
_FADED = 0.25
_FIFTIETH = 0.6745  # percentiles of the size of a standard normal variable
_EIGHTIETH = 1.2816
FEWEST_ROWS = 12


def shock_scores(y: Floats, period: int, window: int) -> Floats:
    """Return how far each row is from a baseline, in robust standard deviations; NaN at gaps.

    The baseline follows the season, and whatever lasts for more than half of `window` rows.
    """
    if np.count_nonzero(~np.isnan(y)) < FEWEST_ROWS or np.nanmax(y) == np.nanmin(y):
        return 0.0 * y
    filled = fill_gaps(y, period)
    warp = Warp.about_mean(filled)
    expected = warp.inverse(_running_medians(warp.forward(filled), period, window))
    # Noise may or may not grow with the level, so a row must stand out either way.
    plain = (y - expected) / np.ptp(filled)
    relative = (y - expected) * np.exp(warp.log_slope(expected))
    plain = _robust_scores(plain, 2 * window)
    relative = _robust_scores(relative, 2 * window)
    return np.where(np.abs(plain) < np.abs(relative), plain, relative)


def find_shocks(scores: Floats, least_score: float) -> list[range]:
    """Return each run of suspect rows that has a clear shock in it, in order."""
    threshold = least_score + 100.0 / len(scores)  # few rows leave the scale in doubt
    runs = []
    for sign in (-1.0, 1.0):
        signed = sign * scores
        is_clear = signed > threshold
        if not is_clear.any():
            continue
        # A shock that has all but faded in the last row is over.
        is_suspect = signed > _SUSPECT
        is_suspect[-1] &= not signed[-1] < _FADED * signed[-2]
        edges = np.flatnonzero(np.diff(is_suspect, prepend=False, append=False)).reshape(-1, 2)
        n_clear = np.diff(np.append(0, np.cumsum(is_clear))[edges])[:, 0]
        runs += [range(first, stop) for first, stop in edges[n_clear > 0].tolist()]
    return sorted(runs, key=lambda run: run.start)


def _running_medians(z: Floats, period: int, window: int) -> Floats:
    """Add a running median to a season of medians, each taken from what the other leaves."""
    if len(z) < 2 * period:
        period = 1
    # A running median lags at the ends of a slope, so the usual slope comes off first.
    line = np.median(z[period:] - z[:-period]) / period * np.arange(len(z))
    z = z - line
    season = np.zeros(len(z))
    trend = _running_median(z, window // period * period)  # whole seasons, which then cancel
    for _ in range(2 if period > 1 else 0):
        season = _season_of_medians(z - trend, period)
        trend = _running_median(z - season, window)
    smooth: Floats = line + trend + season
    return smooth


def _running_median(values: Floats, window: int) -> Floats:
    medians: Floats = ndimage.median_filter(values, min(window, len(values)) | 1, mode="mirror")
    return medians


def _season_of_medians(detrended: Floats, period: int) -> Floats:
    """Return, for each row, the median of the same point in the nearest cycles.

    Of two middle values the one nearer zero is taken: what happened in only half of the
    cycles is no season.
    """
    table = _as_table(detrended, period)
    n_cycles = len(table)
    n_absent = table.size - len(detrended)
    width = min(_NEARBY_CYCLES, n_cycles)
    groups = np.sort(np.lib.stride_tricks.sliding_window_view(table, width, axis=0))
    sizes = np.full(groups.shape[:2], width)
    sizes[0, :n_absent] -= 1  # NaN sorts last
    lower = np.take_along_axis(groups, (sizes[..., None] - 1) // 2, -1)[..., 0]
    upper = np.take_along_axis(groups, sizes[..., None] // 2, -1)[..., 0]
    medians = np.clip(0.0, lower, upper)
    nearest = np.clip(np.arange(n_cycles) - width // 2, 0, n_cycles - width)
    season: Floats = medians[nearest].ravel()[n_absent:]
    return season


def _robust_scores(residuals: Floats, span: int) -> Floats:
    """Scale by the usual size of a residual, or by that in its `span` of rows if it is larger.

    Zeros do not count: closed hours say nothing about the noise.
    """
    sizes = np.abs(residuals)
    sizes[sizes <= 1e-9] = np.nan  # they are in units of the range of the series
    ordered = np.sort(sizes[~np.isnan(sizes)])
    if len(ordered) < FEWEST_ROWS // 2:
        return 0.0 * residuals
    usual = ordered[int(0.8 * (len(ordered) - 1))] / _EIGHTIETH
    spans = np.sort(_as_table(sizes, span))
    medians = spans[np.arange(len(spans)), np.count_nonzero(~np.isnan(spans), axis=1) // 2]
    medians[0] = medians[min(1, len(spans) - 1)]  # the first span may have few rows
    local = np.repeat(medians / _FIFTIETH, span)[-len(sizes) :]
    scores: Floats = residuals / np.fmax(usual, local)
    return scores


def _as_table(values: Floats, width: int) -> Floats:
    """Lay values out in rows of `width`, with NaN before the first so that the last row is full."""
    n_absent = -len(values) % width
    return np.concatenate((np.full(n_absent, np.nan), values)).reshape(-1, width)
