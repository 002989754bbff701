"""Exact filtering through missing values.

The state covariance is the one that complete data would give, plus ``B B'``. The
*spread* B is lower triangular and gains a column at each missing value; a column goes
once later data have pinned it down. A step costs O(size * rank), and the rank exceeds
neither the number of recent gaps nor the size of the state.
"""

from skarma._kernels.jit import helper
from skarma._kernels.lanes import Lanes, any_above, copysign, load, maximum, splat, sqrt, store
from skarma._kernels.layout import AHEAD, AR, COLUMN, GAIN
from skarma._utils.typing import Floats

_NEGLIGIBLE_VARIANCE = 1e-15
_TINY = 1e-140  # keeps the rotation of two zeros defined


@helper
def absorb(spread: Floats, rank: int, column: Floats, size: int) -> int:
    """Add `column` to the spread by Givens rotations, and return the new rank."""
    for j in range(rank):
        kept = spread[j]
        pivot, entry = load(kept, j), load(column, j)
        pivot = pivot + copysign(splat(_TINY), pivot)  # a pivot can be exactly -_TINY
        inverse = splat(1.0) / sqrt(pivot * pivot + entry * entry)
        cosine, sine = pivot * inverse, entry * inverse
        for i in range(j, size):
            old, new = load(kept, i), load(column, i)
            store(kept, i, cosine * old + sine * new)
            store(column, i, cosine * new - sine * old)
    largest = splat(0.0)
    for i in range(rank, size):
        largest = maximum(load(column, i) * load(column, i), largest)
    if not any_above(largest, splat(_NEGLIGIBLE_VARIANCE)):
        return rank
    kept = spread[rank]
    for i in range(rank, size):
        store(kept, i, load(column, i))
    return rank + 1


@helper
def _pop(spread: Floats, rank: int, column: Floats, size: int) -> int:
    """Move the spread on one step, with its first column taken out into `column`."""
    for i in range(size):
        store(column, i, load(spread[0], i + 1) if rank > 0 and i + 1 < size else splat(0.0))
    for j in range(1, rank):
        earlier, later = spread[j - 1], spread[j]
        for i in range(j, size):
            store(earlier, i - 1, load(later, i))
        store(earlier, size - 1, splat(0.0))
    return max(rank - 1, 0)


@helper
def step_uncertain(
    group: Floats,
    spread: Floats,
    rank: int,
    size: int,
    t: int,
    observed: bool,
    error: Lanes,
    innovation: Lanes,
) -> int:
    """Move state and spread past a row that is missing or follows a gap; return the rank."""
    ar, gain, ahead, column = group[AR], group[GAIN], group[AHEAD], group[COLUMN]
    lead = load(spread[0], 0) if rank > 0 else splat(0.0)
    rank = _pop(spread, rank, column, size)
    precision = splat(1.0) / innovation
    if observed:
        total = innovation + lead * lead
        shift, shrink = lead * error / total, sqrt(innovation / total)
        for i in range(size):
            weight = load(gain, i) * precision
            effect = load(column, i) - weight * lead
            store(ahead, t + 1 + i, load(ahead, t + 1 + i) + weight * error + effect * shift)
            store(column, i, effect * shrink)
    else:
        prediction, deviation = load(ahead, t), sqrt(innovation)
        for i in range(size):
            store(ahead, t + 1 + i, load(ahead, t + 1 + i) - load(ar, i + 1) * prediction)
            store(column, i, load(column, i) - load(ar, i + 1) * lead)
        rank = absorb(spread, rank, column, size)
        for i in range(size):
            store(column, i, (load(gain, i) * precision - load(ar, i + 1)) * deviation)
    return absorb(spread, rank, column, size)
