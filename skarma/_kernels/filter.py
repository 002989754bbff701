"""The ARIMA filter: one-step predictions and their variances, in O(r) a step.

Until the gain settles it follows the Chandrasekhar recursions (Mélard 1984), which for
an ARMA model reduce to Schur's. After that only the non-zero lags cost anything.
"""

import math

from skarma._kernels.gaps import step_uncertain
from skarma._kernels.jit import bare_kernel, helper
from skarma._kernels.lanes import WIDTH, Lanes, any_above, load, log, splat, sqrt, store
from skarma._kernels.layout import (
    AHEAD,
    AR,
    CHANGE,
    COLUMN,
    DIFFUSE,
    DIFFUSE_VARIANCE,
    ERROR,
    GAIN,
    INNOVATION,
    INPUT,
    LOG_DETERMINANT,
    MA,
    PRODUCT,
    RANK,
    SCALARS,
    SETTLED,
    VARIANCE,
    Form,
)
from skarma._kernels.polynomials import add_multiple
from skarma._kernels.start import start
from skarma._utils.typing import Floats, Ints

_NEGLIGIBLE = 1e-12  # for a covariance, in units of sigma2
_LONG, _STRETCH = 32, 6  # lags and rows, below which looking for zeros does not pay


@bare_kernel
def run(
    bank: Floats,
    spreads: Floats,
    points: Floats,
    form: Form,
    ma_lags: Ints,
    data: Floats,
    first: int,
    stop: int,
    fresh: bool,
    out: Floats,
) -> None:
    """Filter rows `first` to `stop` of ``weights @ columns``, in every lane.

    `data` holds the columns of each series, and the series share out the groups evenly.
    A NaN in ``columns[0]`` marks a missing row. With `fresh`, the filter starts anew
    from the rows before `first`. `ma_lags` lists the MA lags above 1 that can be
    non-zero. `out` receives predictions and variances; it has the shape
    (lanes wanted, series, 2, rows).
    """
    n_groups = bank.shape[0] // data.shape[0]
    for index in range(bank.shape[0]):
        group, spread, point = bank[index], spreads[index], points[index]
        series, first_lane = index // n_groups, index % n_groups * WIDTH
        columns = data[series]
        if fresh:
            start(group, spread, point, form, columns)
        for low in range(first, stop, form.block):
            n = min(form.block, stop - low)
            complete = _read_block(group, point, columns, low, n, spread.shape[0] > 0)
            _filter_block(group, spread, form, ma_lags, columns[0, low:], n, complete)
            for lane in range(first_lane, min(first_lane + WIDTH, out.shape[0])):
                for t in range(n):
                    out[lane, series, 0, low + t] = group[AHEAD, t, lane % WIDTH]
                    out[lane, series, 1, low + t] = group[VARIANCE, t, lane % WIDTH]
            ahead = group[AHEAD]
            for i in range(form.size):
                store(ahead, i, load(ahead, n + i))


@helper
def _read_block(
    group: Floats, point: Floats, columns: Floats, low: int, n: int, has_gaps: bool
) -> bool:
    """Mix the columns into the input, zero where missing; tell whether none is missing."""
    inputs, m = group[INPUT], columns.shape[0]
    first_weight = point.shape[0] - m
    for j in range(0, m, 2):  # two at a time, which halves the stores
        partner = min(j + 1, m - 1)
        left, right = columns[j, low : low + n], columns[partner, low : low + n]
        left_weight = load(point, first_weight + j)
        right_weight = load(point, first_weight + partner) if partner > j else splat(0.0)
        for t in range(n):
            value = left_weight * splat(left[t]) + right_weight * splat(right[t])
            store(inputs, t, value + load(inputs, t) if j else value)
    complete = True
    for t in range(n if has_gaps else 0):
        if math.isnan(columns[0, low + t]):
            store(inputs, t, splat(0.0))
            complete = False
    return complete


@helper
def _filter_block(
    group: Floats,
    spread: Floats,
    form: Form,
    ma_lags: Ints,
    series: Floats,
    n: int,
    complete: bool,
) -> None:
    """Predict each row of the block and move the state past it."""
    ahead, inputs, last = group[AHEAD], group[INPUT], splat(0.0) - load(group[AR], form.size)
    for t in range(n):  # the longest lag reaches just the rows past the state, and starts them
        store(ahead, form.size + t, last * load(inputs, t))
    for lag in range(1, form.size):
        add_multiple(ahead, lag, inputs, 0, n, splat(0.0) - load(group[AR], lag))
    r = max(form.p + form.seasonal_p * form.period, form.q + form.seasonal_q * form.period)
    t = 0
    while t < n and not (complete and group[SCALARS, RANK, 0] == 0.0):
        _filter_uncertain(group, spread, form.size, r, t, not math.isnan(series[t]))
        t += 1
    while t < n and any_above(load(group[SCALARS], INNOVATION), load(group[SCALARS], SETTLED)):
        count = _count_negligible(group[CHANGE], min(r, n - t))
        if r >= _LONG and count >= _STRETCH:
            t = _filter_between_seasons(group, r, t, t + count)
        else:
            t = _filter_moving(group, r, t, min(t + _STRETCH, n) if r >= _LONG else n)
    _filter_settled(group, ma_lags, t, n)


@helper
def _schur_step(
    gain: Floats, change: Floats, ahead: Floats, r: int, t: int, weight: Lanes, reflection: Lanes
) -> None:
    """Add `weight` times the gain to the state, and move the gain on."""
    for i in range(r):
        old_gain, old_change = load(gain, i), load(change, i + 1)
        store(ahead, t + 1 + i, load(ahead, t + 1 + i) + old_gain * weight)
        store(gain, i, old_gain - reflection * old_change)
        store(change, i, old_change - reflection * old_gain)


@helper
def _filter_moving(group: Floats, r: int, first: int, n: int) -> int:
    """Filter complete rows until the gain settles, and return the next row."""
    inputs, ahead, gain, change = group[INPUT], group[AHEAD], group[GAIN], group[CHANGE]
    errors, variances, scalars = group[ERROR], group[VARIANCE], group[SCALARS]
    innovation, settled = load(scalars, INNOVATION), load(scalars, SETTLED)
    t, product = first, load(scalars, PRODUCT)
    while t < n and any_above(innovation, settled):
        error, lead = load(inputs, t) - load(ahead, t), load(change, 0)
        precision = splat(1.0) / innovation
        store(errors, t, error * sqrt(precision))
        store(variances, t, innovation)
        product = _times(scalars, product, innovation)
        _schur_step(gain, change, ahead, r, t, error * precision, lead * precision)
        innovation, t = innovation - lead * lead * precision, t + 1
    store(scalars, INNOVATION, innovation)
    store(scalars, PRODUCT, product)
    return t


@helper
def _count_negligible(vector: Floats, most: int) -> int:
    """Count the leading rows that are negligible in every lane."""
    count = 0
    while count < most and not _matters(load(vector, count)):
        count += 1
    return count


@helper
def _matters(value: Lanes) -> bool:
    return any_above(value * value, splat(_NEGLIGIBLE**2))


@helper
def _filter_between_seasons(group: Floats, r: int, first: int, stop: int) -> int:
    """Filter rows over which the gain stands still, by its non-zero lags; return the next row.

    With a long season that is most rows: the partial autocorrelations die out between
    one seasonal lag and the next.
    """
    inputs, ahead, gain, change = group[INPUT], group[AHEAD], group[GAIN], group[CHANGE]
    scalars, lags, n_lags, count = group[SCALARS], group[COLUMN], 0, stop - first
    innovation = load(scalars, INNOVATION)
    precision = splat(1.0) / innovation
    for i in range(r):
        store(change, i, load(change, i + count) if i + count < r else splat(0.0))
        lags[n_lags, 0] = i
        n_lags += _matters(load(gain, i))
    for t in range(first, stop):
        error = load(inputs, t) - load(ahead, t)
        store(group[ERROR], t, error * sqrt(precision))
        store(group[VARIANCE], t, innovation)
        for j in range(n_lags):
            i = int(lags[j, 0])
            store(ahead, t + 1 + i, load(ahead, t + 1 + i) + load(gain, i) * (error * precision))
    logs = load(scalars, LOG_DETERMINANT) + splat(float(count)) * log(innovation)
    store(scalars, LOG_DETERMINANT, logs)
    return stop


@helper
def _times(scalars: Floats, product: Lanes, variance: Lanes) -> Lanes:
    """Multiply a variance into the determinant; logarithms are slow, so take few."""
    if any_above(product, splat(1e200)):
        store(scalars, LOG_DETERMINANT, load(scalars, LOG_DETERMINANT) + log(product))
        return variance
    return product * variance


@helper
def _filter_uncertain(
    group: Floats, spread: Floats, size: int, r: int, t: int, observed: bool
) -> None:
    """Filter one row of a block that has gaps, or follows one."""
    ahead, change, scalars, zero = group[AHEAD], group[CHANGE], group[SCALARS], splat(0.0)
    innovation, rank = load(scalars, INNOVATION), int(scalars[RANK, 0])
    error, variance = load(group[INPUT], t) - load(ahead, t), innovation
    weight = error / innovation
    if rank > 0:
        variance = innovation + load(spread[0], 0) * load(spread[0], 0)
    if rank > 0 or not observed:
        rank = step_uncertain(group, spread, rank, size, t, observed, error, innovation)
        weight = zero
    if observed and scalars[DIFFUSE, 0] and any_above(variance, splat(DIFFUSE_VARIANCE)):
        store(scalars, DIFFUSE, load(scalars, DIFFUSE) - splat(1.0))
        observed = False  # it only pins down a missing start value
    store(group[VARIANCE], t, variance)
    store(group[ERROR], t, error / sqrt(variance) if observed else zero)
    if observed:
        store(scalars, PRODUCT, _times(scalars, load(scalars, PRODUCT), variance))
    lead = load(change, 0) if any_above(innovation, load(scalars, SETTLED)) else zero
    _schur_step(group[GAIN], change, ahead, r, t, weight, lead / innovation)
    store(scalars, INNOVATION, innovation - lead * lead / innovation)
    store(scalars, RANK, splat(float(rank)))


@helper
def _filter_settled(group: Floats, ma_lags: Ints, first: int, n: int) -> None:
    """Run the plain ARMA recursion over the rest of a complete block."""
    inputs, ahead, errors, variances = group[INPUT], group[AHEAD], group[ERROR], group[VARIANCE]
    ma = group[MA]
    ma1, error = load(ma, 1), splat(0.0)  # lag 1 stays in a register: it is the critical path
    for t in range(first, n):
        value = load(inputs, t)
        error = (value - load(ahead, t)) - ma1 * error
        store(errors, t, error)
        store(ahead, t, value - error)
        store(variances, t, splat(1.0))
        for i in range(ma_lags.shape[0]):
            lag = ma_lags[i]
            store(ahead, t + lag, load(ahead, t + lag) + load(ma, lag) * error)
    store(ahead, n, load(ahead, n) + ma1 * error)
