"""Time zones: placing local times in one, and finding one from its UTC offsets."""

import datetime
import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

# Many zones share their clock changes. Of those, these are the names that people know.
USUAL_ZONES = (
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Australia/Adelaide",
    "Pacific/Auckland",
)
_QUARTERS_AHEAD = np.arange(120) * np.timedelta64(91, "D")  # thirty years


def localize(wall: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Give each local time one instant: the first if it occurs twice, the next if never."""
    if zone is None:
        return wall
    return wall.tz_localize(zone, np.ones(len(wall), bool), nonexistent="shift_forward")


def has_clock_changes(start: pd.Timestamp) -> bool:
    """Tell whether the zone of `start` changes its offset in the decades after it."""
    instants = start.asm8.astype("datetime64[s]") + _QUARTERS_AHEAD
    wall = pd.DatetimeIndex(instants, tz="UTC").tz_convert(start.tz).tz_localize(None)
    offsets = wall.to_numpy() - instants
    return bool((offsets != offsets[0]).any())


def in_their_zone(instants: pd.DatetimeIndex, wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Convert instants in UTC to a zone in which they have these local times, if there is one.

    A text file keeps each date's offset but not the zone, which alone knows the next changes.
    """
    offsets = wall - instants.tz_localize(None)
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])
    if not len(changes):
        return instants.tz_convert(datetime.timezone(offsets[0].to_pytimedelta()))
    before = instants[changes[0]].to_pydatetime(warn=False)
    for name in _zone_names():
        # One date rules out most zones, at far less cost than converting them all.
        if before.astimezone(zoneinfo.ZoneInfo(name)).utcoffset() != offsets[changes[0]]:
            continue
        try:
            dates = instants.tz_convert(name)
        except KeyError:  # a zone that is newer than pandas' own table
            continue
        if (dates.tz_localize(None) == wall).all():
            return dates
    return instants


def first_clock_change(zone: Any, later: pd.Index) -> pd.Timestamp | None:
    """Return the first of these labels that is an hour off a fixed offset, if `zone` is one."""
    if not isinstance(zone, datetime.timezone) or getattr(later, "tz", None) in (None, zone):
        return None
    shifts = later.tz_localize(None) - later.tz_convert(zone).tz_localize(None)
    changed = later[abs(shifts) == pd.Timedelta(hours=1)]
    return changed[0] if len(changed) else None


def warn_if_clocks_changed(zone: datetime.timezone, later: pd.Index) -> None:
    """Say so if labels that continue a series at a fixed offset show a clock change."""
    changed = first_clock_change(zone, later)
    if changed is not None:
        warn(
            DataWarning(
                f"The clocks have changed by {changed}, but the model knows only the "
                f"offset {zone}, so a daily pattern is now an hour off. Fit again on all the rows, "
                "or name your zone before fit: y.tz_convert('Europe/Berlin')."
            )
        )


def _zone_names() -> Iterator[str]:
    yield from USUAL_ZONES
    yield from sorted(zoneinfo.available_timezones())
