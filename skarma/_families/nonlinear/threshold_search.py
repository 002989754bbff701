"""The cuts that split sorted rows into the regimes with the least total of squares."""

import math
from itertools import pairwise

import numpy as np

from skarma._kernels.nonlinear import running_squares
from skarma._utils.typing import Floats, Ints

_EXACT_ROWS = 2000  # up to which every cut may start a middle regime
_FEWEST_STARTS = 50


def best_cuts(rows: Floats, allowed: Ints, n_regimes: int, least: int) -> tuple[list[int], float]:
    """Return the first row of each regime after the lowest, and the residual sum of squares.

    The last column of `rows` is regressed on the others. A cut is one of the increasing
    `allowed`, and a regime has at least `least` rows. Fewer cuts come back if ties leave no
    room for `n_regimes`.
    """
    allowed = allowed[(allowed >= least) & (allowed <= len(rows) - least)]
    earliest = _earliest_cuts(allowed, n_regimes - 1, least)
    if not earliest:
        return [], float(_running(rows)[-1])
    if len(earliest) == 1:
        cut, squares = _split(rows, allowed)
        return [cut], squares
    # Each start of a middle regime costs a pass over the rows, so a long series gets a grid.
    n_starts = max(_EXACT_ROWS**2 // len(rows), _FEWEST_STARTS)
    stride = math.ceil(len(allowed) / n_starts)
    starts = np.union1d(allowed[::stride], earliest)
    cuts, squares = _program(rows, allowed, starts, len(earliest), least)
    return (cuts, squares) if stride == 1 else _refine(rows, allowed, cuts, least)


def _running(rows: Floats, backward: bool = False) -> Floats:
    """Return the residual sum of squares as each row joins."""
    out = np.empty(len(rows))
    running_squares(rows, backward, out)
    return out


def _earliest_cuts(allowed: Ints, most: int, least: int) -> list[int]:
    """Place up to `most` cuts, each as early as it can be: no other way has room for more."""
    cuts = [0]
    for _ in range(most):
        at = np.searchsorted(allowed, cuts[-1] + least)
        if at == len(allowed):
            break
        cuts.append(int(allowed[at]))
    return cuts[1:]


def _split(rows: Floats, allowed: Ints) -> tuple[int, float]:
    """Find one cut, in one pass from each end."""
    totals = _running(rows)[allowed - 1] + _running(rows, backward=True)[allowed]
    best = int(totals.argmin())
    return int(allowed[best]), float(totals[best])


def _program(
    rows: Floats, allowed: Ints, starts: Ints, n_cuts: int, least: int
) -> tuple[list[int], float]:
    """Find several cuts by dynamic programming; all but the last are among `starts`."""
    # totals[r, j]: the least squares of r + 1 regimes that end before allowed[j]
    totals = np.full((n_cuts, len(allowed)), np.inf)
    previous = np.zeros(totals.shape, dtype=int)
    totals[0] = _running(rows)[allowed - 1]
    for at in np.searchsorted(allowed, starts).tolist():
        start = int(allowed[at])
        ends = slice(int(np.searchsorted(allowed, start + least)), None)
        if len(allowed[ends]):
            middle = _running(rows[start : allowed[-1]])[allowed[ends] - start - 1]
            through = totals[:-1, at, None] + middle
            previous[1:, ends][through < totals[1:, ends]] = at
            np.minimum(totals[1:, ends], through, out=totals[1:, ends])
    whole = totals[-1] + _running(rows, backward=True)[allowed]
    chain = [int(whole.argmin())]  # from the last cut back to the first
    for links in previous[:0:-1]:
        chain.append(int(links[chain[-1]]))
    return allowed[chain[::-1]].tolist(), float(whole[chain[0]])


def _refine(rows: Floats, allowed: Ints, cuts: list[int], least: int) -> tuple[list[int], float]:
    """Move each cut to its best place between its neighbours, until the total stops falling."""
    edges = [0, *cuts, len(rows)]
    squares = np.inf
    while True:
        for j in range(1, len(edges) - 1):
            first = edges[j - 1]
            stop = edges[j + 1]
            room = allowed[(allowed >= first + least) & (allowed <= stop - least)]
            edges[j] = first + _split(rows[first:stop], room - first)[0]
        total = sum(float(_running(rows[first:stop])[-1]) for first, stop in pairwise(edges))
        if total >= squares:
            return edges[1:-1], total
        squares = total
