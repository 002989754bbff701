"""Which rows to leave out around gaps, so that restarting the recursion biases nothing.

After a gap the recursion starts again from zero noise. Its error fades as the MA part's
slowest root, and until then it draws that root away from the circle. With a fixed share of
gaps the bias does not shrink as n grows, so the rows that are left out must grow in number.
"""

import math
from typing import NamedTuple

import numpy as np

from skarma._numerics.polynomials import roots
from skarma._utils.typing import Bools, Floats

_LONGEST_MARGIN = 200
_SLOWEST_FADE = 0.99
_BIAS_COST = 10.0  # of a squared bias against a variance: intervals forgive a bias less


class GapMargin(NamedTuple):
    """The further rows to leave out on each side of a gap, and the bias that is left."""

    rows: int
    bias: float  # of the MA part, in standard errors


def distances_to_gaps(observed: Bools) -> tuple[Floats, Floats]:
    """Count the steps back to the last gap and on to the next; the ends are no gaps."""
    first, last = np.flatnonzero(observed)[[0, -1]]
    gaps = first + np.flatnonzero(~observed[first:last])
    fences = np.concatenate(([-np.inf], gaps, [np.inf]))
    time = np.arange(len(observed))
    following = np.searchsorted(fences, time)
    return time - fences[following - 1], fences[following] - time


def count_restarts(observed: Bools) -> int:
    """Count the runs of missing rows inside the series."""
    starts = np.diff(observed.astype(int), prepend=0) > 0
    return int(np.count_nonzero(starts)) - 1


def choose_margin(
    observed: Bools, usable: Bools, p: int, q: int, ma: Floats, fewest: int
) -> GapMargin:
    """Trade the bias against the `usable` rows that it costs, keeping the `fewest` that do.

    `ma` is the MA polynomial of a fit that gaps do not bias.
    """
    fade = min(1.0 / np.abs(roots(ma)).min(initial=math.inf), _SLOWEST_FADE)
    back, ahead = distances_to_gaps(observed)
    # Steps into each recursion: the one forward in time, and the one for roots inside.
    depths = np.array([back - p, ahead - q])[:, usable]
    depths = np.minimum(depths, 10.0 * _LONGEST_MARGIN)
    # At depth d the error is fade**d times a shock, and its derivative d fade**(d - 1).
    scores = (depths * fade ** (2.0 * depths - 1.0)).mean(axis=0)
    nearest = depths.min(axis=0)
    best = GapMargin(0, math.inf)
    least_cost = math.inf
    for margin in range(_LONGEST_MARGIN + 1):
        kept = nearest > margin
        n_rows = np.count_nonzero(kept)
        if n_rows < fewest:
            break
        # One row's information about the root is 1 / (1 - fade**2).
        bias = scores[kept].sum() * math.sqrt((1.0 - fade**2) / n_rows)
        cost = (1.0 + _BIAS_COST * bias**2) / n_rows
        if cost < least_cost:
            best = GapMargin(margin, bias)
            least_cost = cost
        if _BIAS_COST * bias**2 < 0.01:  # more rows can only add variance
            break
    return best
