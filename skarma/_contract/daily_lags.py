"""Whether an estimator's arguments give it a lag that must follow the wall clock."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from skarma._model.model import Sample

_SEASONAL_ORDERS = ("seasonal_p", "seasonal_d", "seasonal_q")


def has_daily_lags(arguments: Mapping[str, Any], sample: Sample) -> bool:
    """Look for a season of more than an hour, or any lag of a day, in the shared arguments.

    Shorter lags are right in elapsed time. The arguments are not checked yet.
    """
    assert sample.clock is not None
    cycles = sample.clock.cycles
    day = cycles.get("day", cycles["week"] / 7)
    periods = _integers(arguments.get("extra_seasons"))
    if any(_integers([arguments.get(name) for name in _SEASONAL_ORDERS])):
        periods += _integers(arguments.get("period")) or [sample.period]
    lags = _integers([arguments.get(name) for name in ("p", "q", "max_p")])
    return max(periods, default=0) > day / 24 or max(lags, default=0) >= day


def _integers(value: Any) -> list[int]:
    """List the integers in a value, however it is nested."""
    if isinstance(value, Integral):
        return [int(value)]
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return []
    return [number for item in value for number in _integers(item)]
