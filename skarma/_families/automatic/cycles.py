"""Which cycles an automatic model weighs, and the record of what became of each."""

import math
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from skarma._families.automatic.shocks import FEWEST_ROWS
from skarma._families.automatic.smooth_cycles import FEWEST_CYCLES
from skarma._model.model import Sample
from skarma._utils.checks import MAX_PERIOD, check_number, check_period
from skarma._utils.saving import saved

_LONGEST_SEASON = 2016  # a week of five-minute steps; a longer lag costs too much time
_MOST_SEASONS = 3
# A cycle that holds more of the last season than this is smooth: a year is no lag for days.
_MOST_NESTED = 31
_CHECKED_SEASONS = 3
_FEWEST_SEASONS = 4  # with less data, errors many steps ahead are too few to judge by


@saved("cycle-verdict")
class CycleVerdict(NamedTuple):
    """Whether a cycle is in a model, and why."""

    period: float
    is_used: bool
    reason: str

    def __str__(self) -> str:
        outcome = "is used" if self.is_used else "is not used"
        return f"The cycle of {self.period:.6g} steps {outcome}: {self.reason}."


class Cycles(NamedTuple):
    """The cycles to weigh, shortest first."""

    seasons: tuple[int, ...] = ()  # as seasonal factors
    smooth: tuple[float, ...] = ()  # as Fourier terms
    too_long: tuple[CycleVerdict, ...] = ()  # for the data
    is_classic: bool = True  # at most one season, whose order a search by likelihood chooses

    def for_fewer(self, n_observed: int) -> "Cycles":
        """Sort the cycles again, once rows have been left out."""
        if self.is_classic:
            return self
        periods = [*self.seasons, *self.smooth, *(verdict.period for verdict in self.too_long)]
        return _sort_cycles(sorted(periods), n_observed)

    @property
    def shortest(self) -> int:
        """The shortest season; 1 without any."""
        return min(self.seasons, default=1)

    @property
    def longest(self) -> int:
        """The longest season; 1 without any."""
        return max(self.seasons, default=1)


def read_cycles(period: Any, sample: Sample) -> Cycles:
    """Check a `period` argument, and sort the cycles that it or the sample's step suggests."""
    if period is None and sample.clock is not None:
        periods = sorted(sample.clock.cycles.values())
    elif period is None or isinstance(period, Integral | str):
        periods = [check_period(period, sample.period)]
    else:
        periods = _check_periods(period)
    periods = [length for length in periods if length > 1]
    if len(periods) <= 1 and all(length % 1 == 0 for length in periods):
        return Cycles(tuple(map(int, periods)))
    return _sort_cycles(periods, sample.n_observed)


def _check_periods(period: Any) -> list[float]:
    given = [period] if isinstance(period, Real) else period
    if not isinstance(given, list | tuple | np.ndarray):
        raise ValueError(
            f"period must be None, an integer or a list such as [7, 365.25]; got {period!r}."
        )
    lengths = {check_number("Each period", length, 1.0, 1e9) for length in given}
    if any(1.0 < length < 2.0 for length in lengths):
        raise ValueError(f"period must be 1, or at least 2 steps; got {period!r}.")
    if len(lengths) == 1 and max(lengths) % 1 == 0:
        return [check_period(int(max(lengths)), MAX_PERIOD)]
    return sorted(lengths)


def _sort_cycles(periods: list[float], n_observed: int) -> Cycles:
    seasons: list[int] = []
    smooth = []
    too_long = []
    for period in periods:
        longest = min(_MOST_NESTED * seasons[-1], _LONGEST_SEASON) if seasons else _LONGEST_SEASON
        is_season = period % 1 == 0 and period <= longest and len(seasons) < _MOST_SEASONS
        needed = _rows_needed(period, is_season, seasons)
        if n_observed < needed:
            reason = f"it needs at least {needed} observed values; got {n_observed}"
            too_long.append(CycleVerdict(period, False, reason))
        elif is_season:
            seasons.append(int(period))
        else:
            smooth.append(float(period))
    if smooth or (seasons and n_observed >= _FEWEST_SEASONS * seasons[0]):
        return Cycles(tuple(seasons), tuple(smooth), tuple(too_long), is_classic=False)
    return Cycles(tuple(seasons[:1]), (), tuple(too_long))


def _rows_needed(period: float, is_season: bool, shorter: list[int]) -> int:
    """Return the fewest observed values that can show a cycle."""
    if not is_season:
        return max(math.ceil(FEWEST_CYCLES * period), FEWEST_ROWS)
    # Ten days of hours show the weekend, and leave three days to check it on.
    return int(min(2 * period, period + _CHECKED_SEASONS * shorter[-1] if shorter else math.inf))
