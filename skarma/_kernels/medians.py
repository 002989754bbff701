"""Medians of the kinds that a robust baseline needs."""

from skarma._kernels.jit import helper
from skarma._utils.typing import Floats

NEARBY_CYCLES = 7  # a season is the median over this many cycles


@helper
def select(values: Floats, count: int, rank: int) -> float:
    """Return the value of this rank among the first `count`, reordering them (Hoare 1961)."""
    first = 0
    last = count - 1
    while first < last:
        pivot = values[rank]
        left = first
        right = last
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < rank:
            first = left
        if rank < left:
            last = right
    return values[rank]


@helper
def running_median(values: Floats, window: int, ordered: Floats, out: Floats) -> None:
    """Take the median of an odd window about each row, with the series mirrored at its ends.

    `ordered` is scratch for the window, which is kept sorted as it slides.
    """
    n = values.shape[0]
    half = (window if window < n else n) // 2
    width = 2 * half + 1
    for i in range(width):
        _settle(ordered, i + 1, i, values[abs(i - half)])
    out[0] = ordered[half]
    for t in range(1, n):
        leaving = values[abs(t - 1 - half)]
        entering = values[n - 1 - abs(n - 1 - t - half)]
        _settle(ordered, width, _position(ordered, width, leaving), entering)
        out[t] = ordered[half]


@helper
def _position(ordered: Floats, count: int, value: float) -> int:
    """Find a value among sorted ones, by bisection."""
    first = 0
    while count > 1:
        half = count // 2
        first += half if ordered[first + half] <= value else 0
        count -= half
    return first


@helper
def _settle(ordered: Floats, count: int, hole: int, value: float) -> None:
    """Put a value in place of the one at `hole`, and keep the first `count` sorted."""
    while hole > 0 and ordered[hole - 1] > value:
        ordered[hole] = ordered[hole - 1]
        hole -= 1
    while hole + 1 < count and ordered[hole + 1] < value:
        ordered[hole] = ordered[hole + 1]
        hole += 1
    ordered[hole] = value


@helper
def season_of_medians(values: Floats, period: int, ordered: Floats, out: Floats) -> None:
    """Take, for each row, the median of the same point in the nearest cycles.

    Cycles are counted back from the last row. Of two middle values the one nearer zero is
    taken: what happened in only half of the cycles is no season.
    """
    n = values.shape[0]
    n_cycles = (n + period - 1) // period
    width = NEARBY_CYCLES if n_cycles > NEARBY_CYCLES else n_cycles
    n_absent = n_cycles * period - n  # from the first cycle
    for t in range(n):
        cycle = (t + n_absent) // period
        earliest = cycle - width // 2
        earliest = 0 if earliest < 0 else earliest
        earliest = n_cycles - width if earliest > n_cycles - width else earliest
        count = 0
        for other in range(earliest, earliest + width):
            row = t + (other - cycle) * period
            if row >= 0:
                count += 1
                _settle(ordered, count, count - 1, values[row])
        lower = ordered[(count - 1) // 2]
        upper = ordered[count // 2]
        out[t] = lower if lower > 0.0 else upper if upper < 0.0 else 0.0
