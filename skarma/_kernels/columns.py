"""Many columns through one filter.

The gain depends on the parameters and on where the gaps are, but not on the data. So one group
works it out, with the same parameters in every lane, and the lanes here hold the columns. A
*pack* is `WIDTH` columns, and a row of the data is that many packs in turn.
"""

import math

from skarma._kernels.gaps import shift_spread, step_covariance
from skarma._kernels.jit import bare_kernel, helper
from skarma._kernels.lanes import WIDTH, Lanes, any_above, load, splat, spread_lane, store
from skarma._kernels.layout import (
    AR,
    INNOVATION,
    RANK,
    RESPONSE,
    SCALARS,
    SCRATCH,
    SETTLED,
    FilterForm,
)
from skarma._kernels.polynomials import add_multiple, clear, list_lags, move
from skarma._kernels.start import add_head_row, start
from skarma._utils.typing import Floats, Ints

_CACHED_ROWS = 32  # whose packs fit the first-level cache


@bare_kernel
def filter_columns(
    group: Floats,
    spread: Floats,
    point: Floats,
    form: FilterForm,
    ar_lags: Ints,
    series: Floats,
    columns: Floats,
    fresh: bool,
    standardize: bool,
    ahead: Floats,
    rows: Floats,
    weights: Floats,
    errors: Floats,
    products: Floats,
) -> None:
    """Filter the columns, with `series` in place of the first. It has a NaN at each missing row.

    `ahead` has packs for the predictions of a block and then the state, and `rows` is scratch
    for a block and one more pack. The rest are results, which the head rows leave alone:
    `weights` standardise each row, and are zero for one that is not in the likelihood;
    `errors`, unless empty, are shaped like the columns; and `products`, unless empty, gets
    their products added (see `_add_products`). A missing row's error is minus its prediction.
    """
    n_packs = (columns.shape[0] + WIDTH - 1) // WIDTH
    size = form.size
    head = form.head if fresh else 0
    if fresh:
        start(group, spread, point, form, columns[:1])
        clear(ahead, 0, size * n_packs)
    effect = group[SCRATCH]
    for t in range(head):
        _read_rows(rows, n_packs, series, columns, t, 1)
        clear(effect, 0, size)
        add_head_row(effect, 0, group, head, form.ar_degree, t, splat(1.0))
        for i in range(size):
            add_multiple(ahead, i * n_packs, rows, 0, n_packs, load(effect, i))
    block = min(max(_CACHED_ROWS, size), form.block)  # the state is moved after each
    for low in range(head, columns.shape[1], block):
        n = min(block, columns.shape[1] - low)
        _read_rows(rows, n_packs, series, columns, low, n)
        clear(ahead, size * n_packs, (size + n) * n_packs)
        for lag in ar_lags:
            by = splat(0.0) - load(group[AR], lag)
            add_multiple(ahead, lag * n_packs, rows, 0, n * n_packs, by)
        values = series[low : low + n]
        _filter_block(group, spread, form, values, standardize, ahead, rows, n_packs, weights[low:])
        move(ahead, 0, ahead, n * n_packs, size * n_packs)
        shift_spread(group[SCALARS], spread, form.column_length, size, n)
        for j in range(errors.shape[0]):
            for t in range(n):
                errors[j, low + t] = rows[t * n_packs + j // WIDTH, j % WIDTH]
        for first in range(0, n if products.shape[0] else 0, _CACHED_ROWS):
            _add_products(products, rows, n_packs, first, min(first + _CACHED_ROWS, n))


@helper
def _read_rows(
    rows: Floats, n_packs: int, series: Floats, columns: Floats, low: int, n: int
) -> None:
    """Pack `n` rows from `low` on. Missing rows are zero; spare lanes repeat the last column."""
    last = columns.shape[0] - 1
    for pack in range(n_packs):
        j = pack * WIDTH
        column0 = (columns[j] if pack else series)[low:]
        column1 = columns[min(j + 1, last), low:]
        column2 = columns[min(j + 2, last), low:]
        column3 = columns[min(j + 3, last), low:]
        for t in range(n):
            values = rows[t * n_packs + pack]
            values[0] = column0[t]
            values[1] = column1[t]
            values[2] = column2[t]
            values[3] = column3[t]
    for t in range(n):
        if math.isnan(series[low + t]):
            clear(rows, t * n_packs, (t + 1) * n_packs)
    store(rows, n * n_packs, splat(0.0))  # completes the last pair of packs


@helper
def _add_products(products: Floats, rows: Floats, n_packs: int, first: int, stop: int) -> None:
    """Add to the lower triangle of the columns' products, in tiles that fill the registers.

    `products` has an even number of packs for each column, and gets as many of the triangle's
    columns as fit. What is above the diagonal means nothing.
    """
    stride = products.shape[0] // (n_packs * WIDTH)
    for pack in range(n_packs):
        for other in range(0, min(pack + 1, stride), 2):
            left0 = left1 = left2 = left3 = right0 = right1 = right2 = right3 = splat(0.0)
            for t in range(first, stop):
                left = load(rows, t * n_packs + other)
                right = load(rows, t * n_packs + other + 1)
                value = spread_lane(rows, t * n_packs + pack, 0)
                left0 = left0 + value * left
                right0 = right0 + value * right
                value = spread_lane(rows, t * n_packs + pack, 1)
                left1 = left1 + value * left
                right1 = right1 + value * right
                value = spread_lane(rows, t * n_packs + pack, 2)
                left2 = left2 + value * left
                right2 = right2 + value * right
                value = spread_lane(rows, t * n_packs + pack, 3)
                left3 = left3 + value * left
                right3 = right3 + value * right
            at = pack * WIDTH * stride + other
            _add_pair(products, at, left0, right0)
            _add_pair(products, at + stride, left1, right1)
            _add_pair(products, at + 2 * stride, left2, right2)
            _add_pair(products, at + 3 * stride, left3, right3)


@helper
def _add_pair(target: Floats, at: int, left: Lanes, right: Lanes) -> None:
    store(target, at, load(target, at) + left)
    store(target, at + 1, load(target, at + 1) + right)


@helper
def _filter_block(
    group: Floats,
    spread: Floats,
    form: FilterForm,
    series: Floats,
    standardize: bool,
    ahead: Floats,
    rows: Floats,
    n_packs: int,
    weights: Floats,
) -> None:
    """Replace a block's values, whose AR terms are in `ahead` already, by their errors."""
    scalars = group[SCALARS]
    response = group[RESPONSE]
    lags = group[SCRATCH]
    n_lags = 0
    weight = splat(0.0)
    steady = False  # whether an observed row has the response of the row before it
    for t in range(series.shape[0]):
        observed = not math.isnan(series[t])
        if not (steady and observed):
            moving = any_above(load(scalars, INNOVATION), load(scalars, SETTLED))
            steady = observed and not moving and scalars[RANK, 0] == 0.0
            weight = step_covariance(group, spread, form, t, observed)
            store(lags, 0, weight)  # to read one lane of it
            weights[t] = lags[0, 0]
            n_lags = list_lags(lags, response, form.size)
        else:
            weights[t] = weights[t - 1]  # and a variance of 1, which leaves the determinant alone
        at = t * n_packs
        scale = weight if standardize else splat(1.0)
        pack = 0
        while pack + 4 <= n_packs:
            _spread_four(ahead, rows, at + pack, n_packs, response, lags, n_lags, scale)
            pack += 4
        for rest in range(at + pack, at + n_packs):
            error = load(rows, rest) - load(ahead, rest)
            store(rows, rest, error * scale)
            for j in range(n_lags):
                i = int(lags[j, 0])
                later = rest + (i + 1) * n_packs
                store(ahead, later, load(ahead, later) + load(response, i) * error)


@helper
def _spread_four(
    ahead: Floats,
    rows: Floats,
    at: int,
    n_packs: int,
    response: Floats,
    lags: Floats,
    n_lags: int,
    scale: Lanes,
) -> None:
    """Find the errors of four packs, and add them from registers to the later predictions."""
    error0 = load(rows, at) - load(ahead, at)
    error1 = load(rows, at + 1) - load(ahead, at + 1)
    error2 = load(rows, at + 2) - load(ahead, at + 2)
    error3 = load(rows, at + 3) - load(ahead, at + 3)
    store(rows, at, error0 * scale)
    store(rows, at + 1, error1 * scale)
    store(rows, at + 2, error2 * scale)
    store(rows, at + 3, error3 * scale)
    for j in range(n_lags):
        i = int(lags[j, 0])
        effect = load(response, i)
        later = at + (i + 1) * n_packs
        store(ahead, later, load(ahead, later) + effect * error0)
        store(ahead, later + 1, load(ahead, later + 1) + effect * error1)
        store(ahead, later + 2, load(ahead, later + 2) + effect * error2)
        store(ahead, later + 3, load(ahead, later + 3) + effect * error3)
