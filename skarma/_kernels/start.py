"""The filter's state before its first row."""

import math

from skarma._kernels.gaps import absorb
from skarma._kernels.jit import helper
from skarma._kernels.lanes import load, splat, store
from skarma._kernels.layout import (
    AHEAD,
    AR,
    AR_GAIN,
    CHANGE,
    COLUMN,
    DIFFUSE,
    DIFFUSE_STD,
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
from skarma._kernels.polynomials import (
    add_multiple,
    apply_ma,
    ar_autocovariance,
    clear,
    multiply,
    reflect,
)
from skarma._utils.typing import Floats


@helper
def start(group: Floats, spread: Floats, point: Floats, form: Form, columns: Floats) -> None:
    """Set up one group from its parameters and the first ``form.head`` rows of the data."""
    for row in range(AHEAD + 1):
        clear(group[row], 0, form.size + 1)
    _expand(group, point, form)
    scalars = group[SCALARS]
    clear(scalars, LOG_DETERMINANT, DIFFUSE + 1)
    store(scalars, INNOVATION, splat(1.0))
    store(scalars, PRODUCT, splat(1.0))
    if form.exact:
        _stationary_gain(group, form)
    else:
        add_multiple(group[GAIN], 0, group[MA], 1, form.size, splat(1.0))
    # The variance cannot come closer to 1 than its rounding error.
    store(scalars, SETTLED, splat(1.0 + 1e-12) + splat(4e-16) * load(scalars, AR_GAIN))
    if form.head > 0:
        _condition(group, spread, point, form, columns)


@helper
def _expand(group: Floats, point: Floats, form: Form) -> None:
    """Multiply out the AR and the MA factors."""
    factor, one = group[COLUMN], splat(1.0)
    store(group[AR], 0, one)
    store(group[MA], 0, one)
    first = 0
    for index in range(4):
        order = form[index]
        for j in range(1, order + 1):
            store(factor, j, load(point, first + j - 1))
            if form.reflected >> index & 1:
                reflect(factor, j, load(factor, j), one)
        side = index % 2
        degree, stride = (form[side], form.period) if index > 1 else (0, 1)
        multiply(group[AR + side], degree, factor, order, stride)
        first += order


@helper
def _stationary_gain(group: Floats, form: Form) -> None:
    """Start the Chandrasekhar recursions from the autocovariances (Mélard 1984)."""
    ar, gain, change, scalars = group[AR], group[GAIN], group[CHANGE], group[SCALARS]
    p, q = form.p + form.seasonal_p * form.period, form.q + form.seasonal_q * form.period
    r = max(p, q)
    gamma = group[INPUT]
    ar_autocovariance(gamma, r + q, ar, p, group[ERROR])
    store(scalars, AR_GAIN, load(gamma, 0))
    apply_ma(gamma, r, group[MA], q, group[ERROR])
    for j in range(min(p + 1, r)):
        add_multiple(change, j, gamma, 1, r - j, load(ar, j))
    variance = load(gamma, 0)
    for i in range(r):
        store(gain, i, load(change, i) + load(ar, i + 1) * variance)
    store(scalars, INNOVATION, variance)


@helper
def _condition(group: Floats, spread: Floats, point: Floats, form: Form, columns: Floats) -> None:
    """Fold the differences into the AR polynomial, and the head rows into the state."""
    ar, scalars, column = group[AR], group[SCALARS], group[COLUMN]
    p, head, size = form.p + form.seasonal_p * form.period, form.head, form.size
    # The head acts through `carry`: the differences alone under a stationary start,
    # whose AR part (`after`) sees no earlier values, and otherwise the whole polynomial.
    carry, after = group[INPUT], group[VARIANCE]
    for j in range(p + 1):
        store(after, j, load(ar, j))
    clear(carry, 1, head + 1)
    store(carry, 0, splat(1.0))
    store(column, 1, splat(-1.0))
    degree = 0
    for i in range(form.d + form.seasonal_d):
        stride = 1 if i < form.d else form.period
        multiply(carry, degree, column, 1, stride)
        multiply(ar, p + degree, column, 1, stride)
        degree += stride
    if not form.exact:
        carry, p = ar, 0
    rank, first_weight = 0, form.p + form.q + form.seasonal_p + form.seasonal_q
    for t in range(head):
        value, target = splat(0.0), group[AHEAD]
        missing = math.isnan(columns[0, t])
        if missing:
            value, target = splat(-DIFFUSE_STD), column
            clear(column, 0, size)
        else:
            for j in range(columns.shape[0]):
                value = value - load(point, first_weight + j) * splat(columns[j, t])
        for j in range(p + 1):
            add_multiple(target, j, carry, head - t, t + 1, value * load(after, j))
        if missing:
            rank = absorb(spread, rank, column, size)
            store(scalars, DIFFUSE, load(scalars, DIFFUSE) + splat(1.0))
    store(scalars, RANK, splat(float(rank)))
