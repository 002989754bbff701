"""The concentrated likelihood with its gradient and Gauss-Newton matrix, in one pass.

With the standardised innovations scaled by the geometric mean of their standard
deviations, Fuller's (8.4.5) is a sum of squares. Lane 0 holds the point itself and each
further lane moves one parameter, which gives the Jacobian by forward differences.
"""

import math
from typing import NamedTuple

from skarma._kernels.filter import run
from skarma._kernels.jit import helper, inlined
from skarma._kernels.lanes import WIDTH, Lanes, load, splat, spread_lane, store
from skarma._kernels.layout import (
    AR_GAIN,
    DIFFUSE,
    ERROR,
    INNOVATION,
    INPUT,
    LOG_DETERMINANT,
    PRODUCT,
    SCALARS,
    Form,
)
from skarma._utils.typing import Floats, Ints

_STEP = 1e-6
_MAX_AR_GAIN = 1e11  # beyond it, rounding would show in the fifth digit of the variances


class Objective(NamedTuple):
    """The model that an evaluation reads, and its buffers."""

    form: Form
    ma_lags: Ints
    template: Floats  # a point, with the fixed values in place
    free: Ints  # where in a point each free parameter goes
    n_squashed: int  # the first free parameters pass through tanh
    n_rows: float  # rows that enter the likelihood
    determinant: float  # 1 for the likelihood, 0 for least squares
    bank: Floats
    spreads: Floats
    points: Floats
    products: Floats  # (groups, lanes, WIDTH): sums of products of the lanes' errors


@inlined
def evaluate(objective: Objective, data: Floats, x: Floats, result: Floats) -> float:
    """Return ``n/2 log(sum of squares) + log(determinant)/2``; inf for an invalid point.

    `data`, of shape (1, columns, rows), holds a series and then its regressors.
    `result`, of shape (k + 1, k + 1), receives the Gauss-Newton matrix in its leading
    block, the gradient in its last row and the sum of squares in its last entry.
    """
    bank, spreads, points = objective.bank, objective.spreads, objective.points
    form, products, n = objective.form, objective.products, data.shape[2]
    _spread_over_lanes(points, objective.template, objective.free, objective.n_squashed, x)
    for low in range(form.head, n, form.block):
        stop, fresh = min(low + form.block, n), low == form.head
        run(bank, spreads, points, form, objective.ma_lags, data, low, stop, fresh, bank[:0])
        _accumulate(products, bank, stop - low, fresh)
    for lane in range(x.shape[0] + 1):
        scalars, at = bank[lane // WIDTH, SCALARS], lane % WIDTH
        if not (scalars[AR_GAIN, at] < _MAX_AR_GAIN and scalars[INNOVATION, at] > 1.0 - 1e-5):
            return math.inf
        if not (scalars[PRODUCT, at] > 0.0 and products[0, 0, 0] > 0.0):  # logarithms follow
            return math.inf
    n_rows = objective.n_rows + bank[0, SCALARS, DIFFUSE, 0]
    return _summarize(result, products, bank, n_rows, objective.determinant)


@helper
def _spread_over_lanes(
    points: Floats, template: Floats, free: Ints, n_squashed: int, x: Floats
) -> None:
    for group in range(points.shape[0]):
        for j in range(template.shape[0]):
            store(points[group], j, splat(template[j]))
    for i in range(x.shape[0]):
        value = math.tanh(x[i]) if i < n_squashed else x[i]
        slope = 1.0 - value * value if i < n_squashed else 1.0
        for group in range(points.shape[0]):
            store(points[group], free[i], splat(value))
        points[(i + 1) // WIDTH, free[i], (i + 1) % WIDTH] = value + slope * _STEP


@helper
def _accumulate(products: Floats, bank: Floats, n: int, fresh: bool) -> None:
    """Add a block to the products of lane 0's errors and the other lanes' differences."""
    base, zero = bank[0, ERROR], splat(0.0)
    for group in range(bank.shape[0]):
        errors, differences, sums = bank[group, ERROR], bank[group, INPUT], products[group]
        store(differences, 0, splat(1.0))
        differences[0, 0] = 1.0 if group else 0.0
        keep = load(differences, 0)  # lane 0 keeps its errors
        for t in range(n):
            store(differences, t, load(errors, t) - keep * spread_lane(base, t, 0))
        for other in range(group + 1):
            for offset, total in enumerate(_four_sums(differences, bank[other, INPUT], n)):
                row = other * WIDTH + offset
                store(sums, row, total + (zero if fresh else load(sums, row)))


@helper
def _four_sums(values: Floats, partner: Floats, n: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Sum `values` times each lane of `partner`; even and odd rows apart, to hide latency."""
    a = b = c = d = e = f = g = h = splat(0.0)
    for pair in range((n + 1) // 2):
        t, u = 2 * pair, min(2 * pair + 1, n - 1)
        even, odd = load(values, t), load(values, u) if u > t else splat(0.0)
        a, b = a + even * spread_lane(partner, t, 0), b + even * spread_lane(partner, t, 1)
        c, d = c + even * spread_lane(partner, t, 2), d + even * spread_lane(partner, t, 3)
        e, f = e + odd * spread_lane(partner, u, 0), f + odd * spread_lane(partner, u, 1)
        g, h = g + odd * spread_lane(partner, u, 2), h + odd * spread_lane(partner, u, 3)
    return a + e, b + f, c + g, d + h


@helper
def _summarize(
    result: Floats, products: Floats, bank: Floats, n_rows: float, determinant: float
) -> float:
    k, squares = result.shape[0] - 1, products[0, 0, 0]
    logs, rest = bank[0, SCALARS, LOG_DETERMINANT, 0], bank[0, SCALARS, PRODUCT, 0]
    scale, check = n_rows / (squares * _STEP), 0.0
    for i in range(k):
        group, lane = (i + 1) // WIDTH, (i + 1) % WIDTH
        moved = bank[group, SCALARS, LOG_DETERMINANT, lane] - logs
        moved += math.log(bank[group, SCALARS, PRODUCT, lane] / rest)
        growth = determinant * moved / (2.0 * n_rows)
        result[i, k] = growth  # of the geometric mean, relative
        cross = products[group, 0, lane]
        result[k, i] = scale * (cross + growth * squares)
        for j in range(i + 1):
            entry = products[group, j + 1, lane] + result[j, k] * cross
            result[i, j] = result[j, i] = (scale * entry + growth * result[k, j]) / _STEP
        check += result[i, i]
    result[k, k] = squares
    value = 0.5 * (n_rows * math.log(squares) + determinant * (logs + math.log(rest)))
    return value if math.isfinite(value + check) else math.inf
