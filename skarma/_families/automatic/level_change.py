"""Abrupt changes of level. Left in, one would enter the season, and be repeated."""

from typing import NamedTuple

import numpy as np

from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.filling import fill_gaps
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_SHORTEST_WINDOW = 4  # rows
_FEWEST_SEASONS = 4
_RECENT_SEASONS = 3  # are searched in a series with one season, such as the year
_RECENT_WINDOWS = 8  # and in calendar data
_JUMP = 9.0  # times the median size of a change, which is 6 standard deviations
_LEAD = 1.4  # over the next largest change
_UNDONE = 0.25  # of a jump


@saved("level-jump")
class LevelJump(NamedTuple):
    """A step up or down that lasts, as a known effect."""

    row: int
    size: float

    @classmethod
    def measure(cls, y: Floats, row: int, season: int) -> "LevelJump":
        """Compare the first rows on the new level with those whole seasons before."""
        lag = min(_window(season), row)
        filled = fill_gaps(y, season)
        changes = filled[lag:] - filled[:-lag]
        return cls(row, float(changes[row - lag : row].mean() - np.median(changes)))

    def at(self, first: int, stop: int) -> Floats:
        """Return the effect on these steps."""
        return self.size * (np.arange(first, stop) >= self.row)

    def variance(self, first: int, stop: int) -> Floats:
        """Allow for further jumps after step `first`, as frequent as they have been."""
        return self.size**2 / first * np.arange(1.0, stop - first + 1)


class LevelPath:
    """The level of a series without its season, and how it changes at each row."""

    def __init__(self, y: Floats, cycles: Cycles) -> None:
        self._n_rows = len(y)
        season = cycles.longest
        filled = fill_gaps(y[np.isnan(y).argmin() :], season)
        if cycles.is_classic:
            self._window = 1
            self._n_recent = _RECENT_SEASONS * season
            self._levels = _without_season(filled, season)
        else:  # the mean of the window from each row on
            self._window = _window(season)
            self._n_recent = _RECENT_WINDOWS * self._window
            totals = np.cumsum(filled - filled[0])
            self._levels = (totals[self._window :] - totals[: -self._window]) / self._window
        changes = self._levels[self._window :] - self._levels[: -self._window]
        self._slope = np.median(changes) / self._window
        self._changes = changes - self._slope * self._window

    @staticmethod
    def can_jump(y: Floats, n_observed: int, cycles: Cycles) -> bool:
        """Tell cheaply whether the series is long and uneven enough to show a jump."""
        season = cycles.longest
        if not cycles.is_classic:
            return bool(n_observed >= _RECENT_WINDOWS * _window(season))
        if season == 1 or n_observed < _FEWEST_SEASONS * season:
            return False
        yearly = y[season:] - y[:-season]
        sizes = np.abs(yearly[1:] - yearly[:-1])
        largest = sizes[-_RECENT_SEASONS * season :].max()
        return not largest < 0.5 * _JUMP * sizes.sum() / len(sizes)  # with gaps, it may

    def recovered_fall(self) -> range:
        """Return the rows from the largest recent fall until it is undone; none if it is not."""
        at = self._largest_recent(-self._changes)
        if at is None:
            return range(0)
        is_over = self._shares_left(at) < _UNDONE
        return range(self._row(at), self._row(at) + int(is_over.argmax()))

    def lasting_jump(self) -> int | None:
        """Return the row of the largest recent jump, if most of it is still there."""
        at = self._largest_recent(np.abs(self._changes))
        if at is None or self._shares_left(at).min() < 0.5:
            return None
        return self._row(at)

    def _largest_recent(self, sizes: Floats) -> int | None:
        """Find a change that stands alone. Where it has equals, the models learn of them."""
        first = max(len(sizes) - self._n_recent, 0)
        at = first + int(sizes[first:].argmax())
        # Noise may have grown with the level.
        usual = max(np.median(np.abs(self._changes)), np.median(np.abs(self._changes[first:])))
        others = np.delete(sizes, slice(max(at - self._window, 0), at + self._window + 1))
        return at if sizes[at] > max(_JUMP * usual, _LEAD * others.max()) else None

    def _shares_left(self, at: int) -> Floats:
        """Follow a jump to the end: how much of it remains, beyond the usual slope."""
        before = np.median(self._levels[max(at - 2, 0) : at + 1])  # the last may be a spike
        later = self._levels[at + self._window :] - before
        drift = self._slope * (self._window + np.arange(len(later)))
        shares: Floats = (later - drift) / self._changes[at]
        return shares

    def _row(self, at: int) -> int:
        """Return the first row after a change. The last change begins one window from the end."""
        return self._n_rows - len(self._changes) + at - self._window + 1


def last_years_twin(y: Floats, row: int, cycles: Cycles) -> range:
    """Return the quarter of a year from a jump a year before, if there was much the same one."""
    long_cycles = [*cycles.smooth, *(verdict.period for verdict in cycles.too_long)]
    window = _window(cycles.longest)
    year = window * round(max(long_cycles, default=len(y)) / window)  # keeps the weekdays
    if row - year < 2 * window:
        return range(0)
    filled = fill_gaps(y, cycles.longest)
    after = np.arange(row, min(row + window, len(y)))
    size = np.mean(filled[after] - filled[after - window])
    # The dates move from year to year, so reach a window further each way.
    earlier = np.mean(filled[after - year + window] - filled[after - year - 2 * window])
    is_alike = earlier * np.sign(size) > 0.5 * abs(size)
    return range(row - year - window, row - year + year // 4) if is_alike else range(0)


def _window(season: int) -> int:
    """Return the fewest whole seasons that make a window."""
    return season * -(-_SHORTEST_WINDOW // season)


def _without_season(y: Floats, season: int) -> Floats:
    """Add up the changes, less the median one at each point of the season, which no jump moves."""
    changes = np.diff(y)
    n_seasons = min(len(changes) // season, 2 * _FEWEST_SEASONS)
    table = changes[-n_seasons * season :].reshape(n_seasons, season)
    return np.append(0.0, np.cumsum(table - np.median(table, axis=0)))
