"""Odd rows at the end of a series, which have not shown yet whether they will pass."""

import numpy as np

from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.filling import fill_gaps
from skarma._families.automatic.shocks import FEWEST_ROWS
from skarma._utils.typing import Floats

LONGEST_BLIP = 2  # rows, days or seasons at the end, which are never taken for a change
_FEWEST_EARLIER = 5
_LOW_SHARE = 0.33  # of the highest recent value
_CUT_SHORT = 0.65  # of the lowest value
_ONSET = 0.25  # of a run's largest score; a row before that is there by chance
_ABRUPT = 5.0  # times the median of the nearby changes
_REVERTING = -0.25  # the autocorrelation of the changes: -0.5 in noise, 0 in a random walk


def is_cut_short(y: Floats, season: int) -> bool:
    """Tell whether the last value is far below all others, where no season is known to judge by."""
    if not _FEWEST_EARLIER < len(y) < 2 * max(season, FEWEST_ROWS):
        return False
    *earlier, last = y[~np.isnan(y)].tolist()
    if not (earlier and last == y[-1] and 0.0 <= last < _CUT_SHORT * min(earlier)):
        return False
    # A series that is falling away may well halve again.
    return bool(min(earlier) > _LOW_SHARE * max(earlier[-_FEWEST_EARLIER:]))


def sort_runs(
    runs: list[range], y: Floats, scores: Floats, cycles: Cycles
) -> tuple[list[range], int]:
    """Return the runs of outlying rows that pass, and how many last rows are a new level."""
    runs = _drop_new_pattern(runs, len(y), cycles.shortest)
    if not runs or runs[-1].stop < len(y):
        return runs, 0
    *over, ongoing = runs
    in_run = np.nan_to_num(np.abs(scores[ongoing.start :]))
    onset = ongoing.start + int(np.argmax(in_run > _ONSET * in_run.max()))
    n_rows = len(y) - onset
    blip = LONGEST_BLIP * (cycles.shortest if len(cycles.seasons) > 1 else 1)
    # The last row may be only partly counted, and so may the last days of calendar data.
    n_late = blip if cycles.seasons and not cycles.is_classic else 1
    is_late = scores[-1] < 0.0 and n_rows <= n_late
    if is_late or (n_rows == 1 and _changes_revert(y, cycles.longest)):
        return runs, 0
    if n_rows <= max([blip, *map(len, over)]):  # earlier shocks have lasted as long
        return over, 0
    is_growth = scores[-1] > 0.0 and not _is_abrupt(y, n_rows, cycles.longest)
    return over, 0 if is_growth else n_rows


def _is_abrupt(y: Floats, n_rows: int, season: int) -> bool:
    """Tell a jump from fast growth, which also leaves the baseline behind, but little by little."""
    changes = _unusual_changes(y, season if len(y) > n_rows + 2 * season else 1)
    sizes = np.abs(changes[-(n_rows + 2 * FEWEST_ROWS) :])
    return bool(sizes[-n_rows:][:2].max() > _ABRUPT * np.median(sizes))


def _drop_new_pattern(runs: list[range], n_rows: int, period: int) -> list[range]:
    """Drop shocks that return in each of the last few seasons: the season itself has changed."""
    n_earlier = len(runs)
    start = n_rows
    while n_earlier and start - runs[n_earlier - 1].stop < period:
        n_earlier -= 1
        start = runs[n_earlier].start
    is_pattern = len(runs) - n_earlier > LONGEST_BLIP and n_rows - start > LONGEST_BLIP * period
    return runs[:n_earlier] if is_pattern else runs


def _changes_revert(y: Floats, period: int) -> bool:
    """Tell whether earlier changes tended to pass, so that a rise in the last row will too."""
    changes = _unusual_changes(y, period)[:-1]
    if len(changes) < 2:
        return False
    changes = changes - changes.mean()
    return bool(changes[1:] @ changes[:-1] < _REVERTING * (changes @ changes))


def _unusual_changes(y: Floats, season: int) -> Floats:
    """Return each row's change, less that of a season before."""
    changes: Floats = np.diff(fill_gaps(y, season))
    return changes[season:] - changes[:-season] if season > 1 else changes
