"""Exact filtering through missing values.

The state covariance is the one that complete data would give, plus ``B B'``. The *spread* B
gains a column at each missing value. A column is indexed by the rows of the block, like the
predictions, so nothing is shifted within a block. Its *lead* is its entry at the current row.

A row changes only the *active* columns, whose lead is not negligible, at O(size) each. With a
long season those are the gaps near the same point of earlier seasons. A column goes once later
data have pinned it down, and when room runs out the columns are rotated into `size` of them.
"""

from skarma._kernels.jit import helper
from skarma._kernels.lanes import Lanes, any_above, load, log, splat, sqrt, store
from skarma._kernels.layout import (
    AR,
    CHANGE,
    DIFFUSE,
    DIFFUSE_VARIANCE,
    GAIN,
    INNOVATION,
    LOG_DETERMINANT,
    PRODUCT,
    RANK,
    RESPONSE,
    SCALARS,
    SCRATCH,
    SETTLED,
    VARIANCE,
    FilterForm,
)
from skarma._kernels.polynomials import clear, move
from skarma._utils.typing import Floats

# All three are variances, in units of sigma2.
_NEGLIGIBLE_LEAD = 1e-20  # a lead multiplies other entries, so it counts by its square root
_NEGLIGIBLE_COLUMN = 1e-15
_TINY = 1e-280  # keeps the rotation of two zeros defined


@helper
def step_covariance(
    group: Floats, spread: Floats, form: FilterForm, t: int, observed: bool
) -> Lanes:
    """Move gain and spread past any one row, and return what standardises its error.

    That is zero for a row which does not enter the likelihood. The caller moves the state, by
    the row RESPONSE times the error. A missing value counts as zero in that error.
    """
    scalars = group[SCALARS]
    response = group[RESPONSE]
    active = group[SCRATCH]
    gain = group[GAIN]
    ar = group[AR]
    innovation = load(scalars, INNOVATION)
    rank = int(scalars[RANK, 0])
    n_active, excess = list_active(active, spread, rank, form.column_length, t)
    variance = innovation + excess
    store(group[VARIANCE], t, variance)
    weight = splat(0.0)
    if observed:
        precision = splat(1.0) / innovation
        for i in range(form.size):
            store(response, i, load(gain, i) * precision)
        if scalars[DIFFUSE, 0] > 0.0 and any_above(variance, splat(DIFFUSE_VARIANCE)):
            # This row only pins down a missing start value.
            store(scalars, DIFFUSE, load(scalars, DIFFUSE) - splat(1.0))
        else:
            weight = splat(1.0) / sqrt(variance)
            store(scalars, PRODUCT, times_variance(scalars, load(scalars, PRODUCT), variance))
    else:  # the AR part carries on the prediction and its error, and nothing is learnt
        move(response, 0, ar, 1, form.size)
    if n_active > 0:
        learning = splat(1.0 if observed else 0.0) / variance
        shrinking = learning / (splat(1.0) + sqrt(innovation / variance))
        _update_spread(spread, active, n_active, response, form.size, excess, learning, shrinking)
    if not (observed or form.guess_gaps):
        if (rank + 1) * form.column_length > spread.shape[0]:
            _triangularize(spread, rank, form.column_length, t + 1, form.size)
            rank = form.size
        # The new column is the effect of the innovation that was not seen.
        at = rank * form.column_length
        clear(spread, at, at + form.column_length)
        deviation = sqrt(innovation)
        for i in range(form.size):
            store(spread, at + t + 1 + i, load(gain, i) / deviation - load(ar, i + 1) * deviation)
        store(scalars, RANK, splat(float(rank + 1)))
    if any_above(innovation, load(scalars, SETTLED)):
        store(scalars, INNOVATION, _step_gain(gain, group[CHANGE], form.size, innovation))
    return weight


@helper
def _step_gain(gain: Floats, change: Floats, size: int, innovation: Lanes) -> Lanes:
    """Take one step of Schur's recursion, and return the next innovation variance."""
    lead = load(change, 0)
    reflection = lead / innovation
    for i in range(size):
        old_gain = load(gain, i)
        old_change = load(change, i + 1)
        store(gain, i, old_gain - reflection * old_change)
        store(change, i, old_change - reflection * old_gain)
    return innovation - reflection * lead


@helper
def times_variance(scalars: Floats, product: Lanes, variance: Lanes) -> Lanes:
    """Multiply a variance into the determinant; logarithms are slow, so take few."""
    if any_above(product, splat(1e200)):
        store(scalars, LOG_DETERMINANT, load(scalars, LOG_DETERMINANT) + log(product))
        return variance
    return product * variance


@helper
def list_active(
    active: Floats, spread: Floats, rank: int, length: int, t: int
) -> tuple[int, Lanes]:
    """List where the leads of the active columns lie; return their number and sum of squares."""
    count = 0
    squares = splat(0.0)
    for column in range(rank):
        at = column * length + t
        square = load(spread, at) * load(spread, at)
        active[count, 0] = at
        count += any_above(square, splat(_NEGLIGIBLE_LEAD))
        squares = squares + square
    return count, squares


@helper
def _update_spread(
    spread: Floats,
    active: Floats,
    n_active: int,
    response: Floats,
    size: int,
    excess: Lanes,
    learning: Lanes,
    shrinking: Lanes,
) -> None:
    """Apply Potter's square-root update, four lags at a time so that the sums overlap.

    For leads l and the response k of complete data, the spread moves on to ``E = B - k l'``.
    The row reveals part of it: with ``w = E l``, the response gains ``learning * w`` and the
    spread becomes ``E - shrinking * w l'``. `excess` is ``l' l``.
    """
    for i in range(0, size, 4):
        k0 = load(response, i)
        k1 = load(response, i + 1)
        k2 = load(response, i + 2)
        k3 = load(response, i + 3)
        w0 = splat(0.0) - k0 * excess
        w1 = splat(0.0) - k1 * excess
        w2 = splat(0.0) - k2 * excess
        w3 = splat(0.0) - k3 * excess
        for column in range(n_active):
            at = int(active[column, 0])
            lead = load(spread, at)
            w0 = w0 + lead * load(spread, at + i + 1)
            w1 = w1 + lead * load(spread, at + i + 2)
            w2 = w2 + lead * load(spread, at + i + 3)
            w3 = w3 + lead * load(spread, at + i + 4)
        store(response, i, k0 + learning * w0)
        store(response, i + 1, k1 + learning * w1)
        store(response, i + 2, k2 + learning * w2)
        store(response, i + 3, k3 + learning * w3)
        k0 = k0 + shrinking * w0
        k1 = k1 + shrinking * w1
        k2 = k2 + shrinking * w2
        k3 = k3 + shrinking * w3
        if any_above((k0 * k0 + k1 * k1 + k2 * k2 + k3 * k3) * excess, splat(_NEGLIGIBLE_LEAD)):
            for column in range(n_active):
                at = int(active[column, 0])
                lead = load(spread, at)
                at += i
                store(spread, at + 1, load(spread, at + 1) - k0 * lead)
                store(spread, at + 2, load(spread, at + 2) - k1 * lead)
                store(spread, at + 3, load(spread, at + 3) - k2 * lead)
                store(spread, at + 4, load(spread, at + 4) - k3 * lead)


@helper
def _triangularize(spread: Floats, rank: int, length: int, first: int, size: int) -> None:
    """Rotate all of ``B B'``, from row `first` on, into the first `size` columns (Givens)."""
    for row in range(size):
        kept = row * length + first
        for column in range(row + 1, rank):
            emptied = column * length + first
            entry = load(spread, emptied + row)
            if any_above(entry * entry, splat(_NEGLIGIBLE_LEAD)):
                pivot = load(spread, kept + row)
                squares = pivot * pivot + entry * entry
                radius = sqrt(squares + splat(_TINY))
                # A lane in which both are zero is left as it is.
                cosine = pivot / radius + splat(_TINY) / (squares + splat(_TINY))
                sine = entry / radius
                for i in range(row, size):
                    old = load(spread, kept + i)
                    new = load(spread, emptied + i)
                    store(spread, kept + i, cosine * old + sine * new)
                    store(spread, emptied + i, cosine * new - sine * old)


@helper
def shift_spread(scalars: Floats, spread: Floats, length: int, size: int, n: int) -> None:
    """Move the spread on by a block of `n` rows, without the columns that have died out."""
    rank = 0
    for column in range(int(scalars[RANK, 0])):
        first = column * length + n
        squares = splat(0.0)
        for i in range(first, first + size):
            squares = squares + load(spread, i) * load(spread, i)
        if any_above(squares, splat(_NEGLIGIBLE_COLUMN)):
            move(spread, rank * length, spread, first, size)
            clear(spread, rank * length + size, (rank + 1) * length)
            rank += 1
    store(scalars, RANK, splat(float(rank)))
