"""The ARIMA filter: one-step predictions and their variances, in O(r) a step.

Until the gain settles it follows the Chandrasekhar recursions (Mélard 1984), which for
an ARMA model reduce to Schur's. After that only the non-zero lags cost anything.

The row AHEAD collects the predictions. Each value adds its AR terms to those of later rows,
a block at a time, and each error adds its MA terms as it becomes known.
"""

import math

from skarma._kernels.gaps import list_active, shift_spread, step_covariance, times_variance
from skarma._kernels.jit import bare_kernel, helper
from skarma._kernels.lanes import WIDTH, any_above, load, log, splat, sqrt, store
from skarma._kernels.layout import (
    AHEAD,
    AR,
    CHANGE,
    ERROR,
    GAIN,
    INNOVATION,
    INPUT,
    LOG_DETERMINANT,
    MA,
    PRODUCT,
    RANK,
    RESPONSE,
    SCALARS,
    SCRATCH,
    SETTLED,
    VARIANCE,
    FilterForm,
)
from skarma._kernels.polynomials import NEGLIGIBLE_SQUARE, add_multiple, clear, list_lags, move
from skarma._kernels.start import start
from skarma._utils.typing import Floats, Ints

# Looking for zeros does not pay with shorter lags, or to skip fewer rows.
_LONG_LAG = 32
_STRETCH = 6


@bare_kernel
def run_filter(
    bank: Floats,
    spreads: Floats,
    points: Floats,
    form: FilterForm,
    data: Floats,
    first: int,
    stop: int,
    fresh: bool,
    out: Floats,
) -> None:
    """Filter rows `first` to `stop` of ``weights @ columns``, in every lane.

    `data` holds the columns of each series, and the series share out the groups evenly.
    A NaN in ``columns[0]`` marks a missing row; `spreads` is empty if there are none. With
    `fresh`, the filter starts anew from the rows before `first`. `out` receives predictions
    and variances; it has the shape (lanes wanted, series, 2, rows).
    """
    groups_per_series = bank.shape[0] // data.shape[0]
    for index in range(bank.shape[0]):
        group = bank[index]
        spread = spreads[index]
        point = points[index]
        series = index // groups_per_series
        columns = data[series]
        if fresh:
            start(group, spread, point, form, columns)
        for low in range(first, stop, form.block):
            n = form.block if low + form.block < stop else stop - low
            _read_block(group[INPUT], point, columns, low, n)
            _filter_block(group, spread, form, columns, low, n)
            for lane in range(WIDTH):
                wanted = index % groups_per_series * WIDTH + lane
                for t in range(n if wanted < out.shape[0] else 0):
                    out[wanted, series, 0, low + t] = group[AHEAD, t, lane]
                    out[wanted, series, 1, low + t] = group[VARIANCE, t, lane]
            ahead = group[AHEAD]
            move(ahead, 0, ahead, n, form.size)


@helper
def _read_block(inputs: Floats, point: Floats, columns: Floats, low: int, n: int) -> None:
    """Mix `n` rows of the columns into the inputs, by the weights that end the point."""
    n_columns = columns.shape[0]
    first_weight = point.shape[0] - n_columns
    weight = load(point, first_weight)
    if n_columns % 2:
        for t in range(n):
            store(inputs, t, weight * splat(columns[0, low + t]))
    else:
        next_weight = load(point, first_weight + 1)
        for t in range(n):
            value = weight * splat(columns[0, low + t])
            store(inputs, t, value + next_weight * splat(columns[1, low + t]))
    for j in range(2 - n_columns % 2, n_columns, 2):  # two at a time, which halves the stores
        weight = load(point, first_weight + j)
        next_weight = load(point, first_weight + j + 1)
        for t in range(n):
            value = load(inputs, t) + weight * splat(columns[j, low + t])
            store(inputs, t, value + next_weight * splat(columns[j + 1, low + t]))


@helper
def _filter_block(
    group: Floats, spread: Floats, form: FilterForm, columns: Floats, low: int, n: int
) -> None:
    """Predict each row of the block and move the state past it."""
    ahead = group[AHEAD]
    inputs = group[INPUT]
    has_gaps = spread.shape[0] > 0
    for t in range(n if has_gaps else 0):
        if math.isnan(columns[0, low + t]):
            store(inputs, t, splat(0.0))
    _add_ar_terms(ahead, inputs, group[AR], form.size, n)
    r = form.ar_degree if form.ar_degree > form.ma_degree else form.ma_degree
    t = 0
    while t < n:
        stop = n
        if has_gaps:
            stop = _next_uncertain_row(group, spread, form.column_length, columns, low, t, n)
        if stop > t:
            _filter_certain(group, form.ma_lags, r, t, stop)
        if stop < n:
            observed = not math.isnan(columns[0, low + stop])
            error = load(inputs, stop) - load(ahead, stop)
            store(group[ERROR], stop, error * step_covariance(group, spread, form, stop, observed))
            add_multiple(ahead, stop + 1, group[RESPONSE], 0, form.size, error)
        t = stop + 1
    shift_spread(group[SCALARS], spread, form.column_length, form.size, n)


@helper
def _add_ar_terms(ahead: Floats, inputs: Floats, ar: Floats, size: int, n: int) -> None:
    """Add the AR terms of a block's values to the predictions of later rows."""
    longest = splat(0.0) - load(ar, size)
    for t in range(n):  # this lag reaches just the rows past the state, and starts them
        store(ahead, size + t, longest * load(inputs, t))
    for lag in range(1, size):
        add_multiple(ahead, lag, inputs, 0, n, splat(0.0) - load(ar, lag))


@helper
def _next_uncertain_row(
    group: Floats, spread: Floats, length: int, columns: Floats, low: int, first: int, n: int
) -> int:
    """Find the next row that is missing, or whose prediction rests on one that was."""
    rank = int(group[SCALARS, RANK, 0])
    active = group[SCRATCH]
    for t in range(first, n):
        if math.isnan(columns[0, low + t]) or list_active(active, spread, rank, length, t)[0]:
            return t
    return n


@helper
def _filter_certain(group: Floats, ma_lags: Ints, r: int, first: int, stop: int) -> None:
    """Filter rows that no gap touches, each stretch in the cheapest way that is exact."""
    scalars = group[SCALARS]
    change = group[CHANGE]
    t = first
    while t < stop and any_above(load(scalars, INNOVATION), load(scalars, SETTLED)):
        end = stop
        still = 0  # rows for which the gain will not move
        if r >= _LONG_LAG:
            end = t + _STRETCH if t + _STRETCH < stop else stop
            still = _count_negligible(change, r if t + r < stop else stop - t)
        if still >= _STRETCH:
            _filter_between_seasons(group, r, t, t + still)
            t += still
        else:
            t = _filter_moving(group, r, t, end)
    _filter_settled(group, ma_lags, t, stop)


@helper
def _filter_moving(group: Floats, r: int, first: int, stop: int) -> int:
    """Filter by Schur's recursion until the gain settles, and return the next row."""
    inputs = group[INPUT]
    ahead = group[AHEAD]
    gain = group[GAIN]
    change = group[CHANGE]
    errors = group[ERROR]
    variances = group[VARIANCE]
    scalars = group[SCALARS]
    innovation = load(scalars, INNOVATION)
    settled = load(scalars, SETTLED)
    product = load(scalars, PRODUCT)
    # Each row waits for these two, so they stay in registers.
    prediction = load(ahead, first)
    lead = load(change, 0)
    t = first
    while t < stop and any_above(innovation, settled):
        error = load(inputs, t) - prediction
        precision = splat(1.0) / innovation
        store(errors, t, error * sqrt(precision))
        store(variances, t, innovation)
        product = times_variance(scalars, product, innovation)
        weight = error * precision
        reflection = lead * precision  # the partial autocorrelation at this row's lag
        innovation = innovation - lead * lead * precision
        t += 1
        # Lag 1, then the others: this is where a fit spends its time.
        old_gain = load(gain, 0)
        old_change = load(change, 1)
        prediction = load(ahead, t) + old_gain * weight
        lead = old_change - reflection * old_gain
        store(ahead, t, prediction)
        store(gain, 0, old_gain - reflection * old_change)
        for i in range(1, r):
            old_gain = load(gain, i)
            old_change = load(change, i + 1)
            store(ahead, t + i, load(ahead, t + i) + old_gain * weight)
            store(gain, i, old_gain - reflection * old_change)
            store(change, i, old_change - reflection * old_gain)
    store(change, 0, lead)
    store(scalars, INNOVATION, innovation)
    store(scalars, PRODUCT, product)
    return t


@helper
def _count_negligible(vector: Floats, most: int) -> int:
    """Count the leading rows that are negligible in every lane."""
    for i in range(most):
        if any_above(load(vector, i) * load(vector, i), splat(NEGLIGIBLE_SQUARE)):
            return i
    return most


@helper
def _filter_between_seasons(group: Floats, r: int, first: int, stop: int) -> None:
    """Filter rows over which the gain stands still, by its non-zero lags.

    With a long season that is most rows: the partial autocorrelations die out between
    one seasonal lag and the next.
    """
    ahead = group[AHEAD]
    gain = group[GAIN]
    change = group[CHANGE]
    scalars = group[SCALARS]
    lags = group[SCRATCH]
    count = stop - first
    move(change, 0, change, count, r - count)
    clear(change, r - count, r)
    n_lags = list_lags(lags, gain, r)
    innovation = load(scalars, INNOVATION)
    precision = splat(1.0) / innovation
    for t in range(first, stop):
        error = load(group[INPUT], t) - load(ahead, t)
        store(group[ERROR], t, error * sqrt(precision))
        store(group[VARIANCE], t, innovation)
        for j in range(n_lags):
            i = int(lags[j, 0])
            store(ahead, t + 1 + i, load(ahead, t + 1 + i) + load(gain, i) * (error * precision))
    logs = splat(float(count)) * log(innovation)
    store(scalars, LOG_DETERMINANT, load(scalars, LOG_DETERMINANT) + logs)


@helper
def _filter_settled(group: Floats, ma_lags: Ints, first: int, stop: int) -> None:
    """Run the plain ARMA recursion."""
    inputs = group[INPUT]
    ahead = group[AHEAD]
    errors = group[ERROR]
    variances = group[VARIANCE]
    ma = group[MA]
    ma1 = load(ma, 1)  # lag 1 stays in a register: each row waits for it
    error = splat(0.0)
    for t in range(first, stop):
        value = load(inputs, t)
        error = (value - load(ahead, t)) - ma1 * error
        store(errors, t, error)
        store(ahead, t, value - error)
        store(variances, t, splat(1.0))
        for i in range(ma_lags.shape[0]):
            lag = ma_lags[i]
            store(ahead, t + lag, load(ahead, t + lag) + load(ma, lag) * error)
    store(ahead, stop, load(ahead, stop) + ma1 * error)
