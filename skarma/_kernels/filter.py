"""The ARIMA filter: one-step predictions and their variances, in O(r) a step.

Until the gain settles it follows the Chandrasekhar recursions (Mélard 1984), which for
an ARMA model reduce to Schur's. After that only the non-zero lags cost anything.
"""

import math

from skarma._kernels.gaps import step_uncertain
from skarma._kernels.jit import bare_kernel, helper
from skarma._kernels.lanes import WIDTH, any_above, load, log, splat, sqrt, store
from skarma._kernels.layout import (
    AHEAD,
    AR,
    CHANGE,
    DIFFUSE,
    DIFFUSE_VARIANCE,
    ERROR,
    GAIN,
    INNOVATION,
    INPUT,
    LOG_DETERMINANT,
    MA,
    RANK,
    SCALARS,
    SETTLED,
    VARIANCE,
    Form,
)
from skarma._kernels.polynomials import add_multiple, clear
from skarma._kernels.start import start
from skarma._typing import Floats, Ints


@bare_kernel
def run(
    bank: Floats,
    spreads: Floats,
    points: Floats,
    form: Form,
    ma_lags: Ints,
    columns: Floats,
    first: int,
    stop: int,
    fresh: bool,
    out: Floats,
) -> None:
    """Filter rows `first` to `stop` of ``weights @ columns``, in every lane.

    A NaN in ``columns[0]`` marks a missing row. With `fresh`, the filter starts anew
    from the rows before `first`. `ma_lags` lists the MA lags above 1 that can be
    non-zero. `out`, of shape (2, lanes wanted, rows), receives predictions and variances.
    """
    for index in range(bank.shape[0]):
        group, spread, point = bank[index], spreads[index], points[index]
        if fresh:
            start(group, spread, point, form, columns)
        for low in range(first, stop, form.block):
            n = min(form.block, stop - low)
            complete = _read_block(group, point, columns, low, n, spread.shape[0] > 0)
            _filter_block(group, spread, form, ma_lags, columns[0], low, n, complete)
            for lane in range(index * WIDTH, min((index + 1) * WIDTH, out.shape[1])):
                for t in range(n):
                    out[0, lane, low + t] = group[AHEAD, t, lane % WIDTH]
                    out[1, lane, low + t] = group[VARIANCE, t, lane % WIDTH]
            ahead = group[AHEAD]
            for i in range(form.size):
                store(ahead, i, load(ahead, n + i))
            clear(ahead, form.size, form.size + n)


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
    low: int,
    n: int,
    complete: bool,
) -> None:
    """Predict each row of the block and move the state past it."""
    inputs, ahead, gain, change = group[INPUT], group[AHEAD], group[GAIN], group[CHANGE]
    errors, variances, scalars = group[ERROR], group[VARIANCE], group[SCALARS]
    zero, one = splat(0.0), splat(1.0)
    for lag in range(1, form.size + 1):
        add_multiple(ahead, lag, inputs, 0, n, zero - load(group[AR], lag))
    r = max(form.p + form.seasonal_p * form.period, form.q + form.seasonal_q * form.period)
    innovation, settled = load(scalars, INNOVATION), load(scalars, SETTLED)
    rank, product, log_determinant = int(scalars[RANK, 0]), one, load(scalars, LOG_DETERMINANT)
    for t in range(n):
        moving = any_above(innovation, settled)
        if complete and rank == 0 and not moving:
            _filter_settled(group, ma_lags, t, n)
            break
        observed = not math.isnan(series[low + t])
        error, variance = load(inputs, t) - load(ahead, t), innovation
        precision = one / innovation
        weight, standardized = error * precision, error * sqrt(precision)
        if rank > 0 or not observed:
            if rank > 0:
                variance = innovation + load(spread[0], 0) * load(spread[0], 0)
            rank = step_uncertain(group, spread, rank, form.size, t, observed, error, innovation)
            weight, standardized = zero, error / sqrt(variance)
            if observed and scalars[DIFFUSE, 0] and any_above(variance, splat(DIFFUSE_VARIANCE)):
                store(scalars, DIFFUSE, load(scalars, DIFFUSE) - one)
                observed = False  # it only pins down a missing start value
        store(variances, t, variance)
        store(errors, t, standardized if observed else zero)
        if observed:
            product = product * variance
            if any_above(product, splat(1e200)):
                log_determinant, product = log_determinant + log(product), one
        lead = load(change, 0) if moving else zero
        reflection = lead * precision
        for i in range(r):
            old_gain, old_change = load(gain, i), load(change, i + 1)
            store(ahead, t + 1 + i, load(ahead, t + 1 + i) + old_gain * weight)
            store(gain, i, old_gain - reflection * old_change)
            store(change, i, old_change - reflection * old_gain)
        innovation = innovation - reflection * lead
    if any_above(product, one):
        log_determinant = log_determinant + log(product)
    store(scalars, INNOVATION, innovation)
    store(scalars, LOG_DETERMINANT, log_determinant)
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
