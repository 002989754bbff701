"""The rules of a stepwise order search: which orders to try next, and which fits are in doubt.

A *candidate* is a row (p, q, seasonal p, seasonal q, the number of its trend).
"""

from typing import NamedTuple

from skarma._kernels.jit import brief_kernel, helper
from skarma._utils.typing import Floats, Ints

TREND = 4  # the last column of a candidate
ROOT_MARGIN = 1.01
# A spurious maximum on the boundary gains a few units of -2 log L; a real unit root, many.
HANDICAP = 10.0
# A *doubt* is the number of a factor with a root near the unit circle, or one of these.
NO_DOUBT = -1
UNCONVERGED = -2
DROPPED = -3  # before its end, as it could not win


class OrderBounds(NamedTuple):
    """The candidates that a search may try."""

    lowest: Ints  # of each column
    highest: Ints
    n_summed: int  # the first columns, whose sum is limited
    max_order: int


@brief_kernel
def add_neighbours(candidates: Ints, count: int, best: int, bounds: OrderBounds) -> int:
    """List the first group of the best candidate's neighbours that holds any new one.

    Return the new count, which is the old one when the search is over. The first two groups
    are the steps of Hyndman and Khandakar (2008). Those alone can end at a long AR or MA that
    imitates a short mixed model, so the third has every smaller (p, q).
    """
    p = candidates[best, 0]
    q = candidates[best, 1]
    seasonal_p = candidates[best, 2]
    seasonal_q = candidates[best, 3]
    trend = candidates[best, TREND]
    total = count
    for other in range(bounds.highest[TREND] + 1):
        total = _add(candidates, total, bounds, (p, q, seasonal_p, seasonal_q, other))
    for a in range(-1, 2):
        for b in range(-1, 2):
            total = _add(candidates, total, bounds, (p, q, seasonal_p + a, seasonal_q + b, trend))
    if total > count:
        return total
    for a in range(-1, 2):
        for b in range(-1, 2):
            total = _add(candidates, total, bounds, (p + a, q + b, seasonal_p, seasonal_q, trend))
    if total > count:
        return total
    for a in range(p + q):
        for b in range(p + q - a):
            total = _add(candidates, total, bounds, (a, b, seasonal_p, seasonal_q, trend))
    return total


@helper
def _add(candidates: Ints, count: int, bounds: OrderBounds, new: tuple[int, ...]) -> int:
    """Append a candidate, unless it is out of bounds or listed already."""
    order = 0
    for column in range(TREND + 1):
        if new[column] < bounds.lowest[column] or new[column] > bounds.highest[column]:
            return count
        order += new[column] if column < bounds.n_summed else 0
    if order > bounds.max_order or count == candidates.shape[0]:
        return count
    for row in range(count):
        n_equal = 0
        for column in range(TREND + 1):
            n_equal += candidates[row, column] == new[column]
        if n_equal > TREND:
            return count
    for column in range(TREND + 1):
        candidates[count, column] = new[column]
    return count + 1


@brief_kernel
def doubtful_factor(values: Floats, seasons: Ints, differences: Ints) -> int:
    """Return the first factor with a root near the unit circle. `values` is overwritten.

    Each factor is judged by its own roots, which keeps a long season from looking suspect.
    `differences` counts those of each season.
    """
    first = 0
    for factor in range(2 * seasons.shape[0]):
        order = seasons[factor // 2, factor % 2]
        is_ma = factor % 2 == 1
        # A lone MA term near -1 undoes a difference: it means a fixed level, slope or season.
        is_lone = is_ma and order == 1 and differences[factor // 2] > 0
        is_excused = is_lone and values[first] < 0.0
        if not (is_excused or _roots_are_clear(values[first : first + order], is_ma)):
            return factor
        first += order
    return NO_DOUBT


@helper
def _roots_are_clear(coefficients: Floats, is_ma: bool) -> bool:
    """Stretch a factor by the margin, and run Levinson's recursion down (Schur-Cohn)."""
    stretch = 1.0 if is_ma else -1.0
    for j in range(coefficients.shape[0]):
        stretch *= ROOT_MARGIN
        coefficients[j] *= stretch
    for last in range(coefficients.shape[0] - 1, -1, -1):
        reflection = coefficients[last]
        shrink = 1.0 - reflection * reflection
        if not shrink > 0.0:
            return False
        for j in range((last + 1) // 2):
            low = coefficients[j]
            high = coefficients[last - 1 - j]
            coefficients[j] = (low - reflection * high) / shrink
            coefficients[last - 1 - j] = (high - reflection * low) / shrink
    return True
