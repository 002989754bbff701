"""Finding spikes and closures: rows that lie far from their neighbours, and do not last."""

import numpy as np

from skarma._families.automatic.filling import fill_gaps
from skarma._families.automatic.warp import Warp
from skarma._kernels.shocks import N_WORK_ROWS, score_rows
from skarma._utils.typing import Bools, Floats, Ints

_SUSPECT = 2.5  # robust standard deviations, for the rows that adjoin a shock
_FADED = 0.25
FEWEST_ROWS = 12


def shock_scores(y: Floats, period: int, window: int) -> Floats:
    """Return how far each row is from a baseline, in robust standard deviations; NaN at gaps.

    The baseline follows the season, and whatever lasts for more than half of `window` rows.
    """
    if len(y) - np.count_nonzero(np.isnan(y)) < FEWEST_ROWS:
        return 0.0 * y
    filled = fill_gaps(y, period)
    warp = Warp.about_mean(filled)
    if not warp.span:
        return 0.0 * y
    scores = np.empty(len(y))
    work = np.empty((N_WORK_ROWS, len(y) + 1))
    score_rows(y.copy(), filled.copy(), warp.shape, period, window, work, scores)
    return scores


def find_shocks(scores: Floats, least_score: float) -> list[range]:
    """Return each run of suspect rows that has a clear shock in it, in order. Runs span gaps."""
    threshold = least_score + 100.0 / len(scores)  # few rows leave the scale in doubt
    if not np.count_nonzero(np.abs(scores) > threshold):
        return []
    rows = np.flatnonzero(~np.isnan(scores))
    runs = []
    for sign in (-1.0, 1.0):
        signed = sign * scores[rows]
        is_clear = signed > threshold
        # A shock that has all but faded in the last row is over.
        is_suspect = signed > _SUSPECT
        is_suspect[-1] &= not signed[-1] < _FADED * signed[-2]
        edges = list_runs(is_suspect)
        n_clear = np.diff(np.append(0, np.cumsum(is_clear))[edges])[:, 0]
        runs += [range(rows[first], rows[stop - 1] + 1) for first, stop in edges[n_clear > 0]]
    return sorted(runs, key=lambda run: run.start)


def list_runs(is_marked: Bools) -> Ints:
    """Return the first row and the stop of each run of marked rows."""
    return np.flatnonzero(np.diff(is_marked, prepend=False, append=False)).reshape(-1, 2)
