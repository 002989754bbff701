"""The concentrated likelihood with its gradient and Gauss-Newton matrix, in one pass.

With the standardised innovations scaled by the geometric mean of their standard
deviations, Fuller's (8.4.5) is a sum of squares. Lane 0 holds the point itself and each
further lane moves one parameter, which gives the Jacobian by forward differences.
"""

import math
from typing import NamedTuple

from skarma._kernels.filter import run_filter
from skarma._kernels.jit import helper
from skarma._kernels.lanes import WIDTH, load, splat, spread_lane, store
from skarma._kernels.layout import (
    AR_GAIN,
    DIFFUSE,
    ERROR,
    INNOVATION,
    INPUT,
    LOG_DETERMINANT,
    PRODUCT,
    SCALARS,
    FilterForm,
)
from skarma._kernels.polynomials import clear
from skarma._utils.typing import Floats, Ints

STEP = 1e-6  # of the forward differences
MAX_AR_GAIN = 1e11  # beyond it, rounding would show in the fifth digit of the variances
LEAST_INNOVATION = 1.0 - 1e-5  # none is below 1 unless rounding has taken over


class ArmaObjective(NamedTuple):
    """The model that an evaluation reads, and its buffers."""

    form: FilterForm
    template: Floats  # a point, with the fixed values in place
    free: Ints  # where in a point each free parameter goes
    n_squashed: int  # the first free parameters pass through tanh
    n_rows: float  # rows that enter the likelihood
    determinant: float  # 1 for the likelihood, 0 for least squares
    bank: Floats
    spreads: Floats
    points: Floats
    products: Floats  # (groups, lanes, WIDTH): sums of products of the lanes' errors


@helper
def evaluate(objective: ArmaObjective, data: Floats, x: Floats, result: Floats) -> float:
    """Return ``n/2 log(sum of squares) + log(determinant)/2``; inf for an invalid point.

    `data`, of shape (1, columns, rows), holds a series and then its regressors.
    `result`, of shape (k + 1, k + 1), receives the *local model*: the Gauss-Newton matrix in
    its leading block, the gradient in its last row and the sum of squares in its last entry.
    """
    form = objective.form
    bank = objective.bank
    points = objective.points
    products = objective.products
    n = data.shape[2]
    _spread_over_lanes(points, objective.template, objective.free, objective.n_squashed, x)
    for group in range(bank.shape[0]):
        clear(products[group], 0, products.shape[1])
    for low in range(form.head, n, form.block):
        stop = low + form.block if low + form.block < n else n
        # An empty `out` asks for no predictions: the block's errors stay in the bank.
        run_filter(
            bank, objective.spreads, points, form, data, low, stop, low == form.head, bank[:0]
        )
        _add_products(products, bank, stop - low)
    return _summarize(result, products, bank, objective.n_rows, objective.determinant)


@helper
def _spread_over_lanes(
    points: Floats, template: Floats, free: Ints, n_squashed: int, x: Floats
) -> None:
    """Put x in every lane, and move parameter i by a step in lane i + 1."""
    for group in range(points.shape[0]):
        point = points[group]
        for j in range(template.shape[0]):
            store(point, j, splat(template[j]))
        for i in range(x.shape[0]):
            value = x[i]
            slope = 1.0
            if i < n_squashed:
                value = math.tanh(value)
                slope = 1.0 - value * value
            store(point, free[i], splat(value))
            if (i + 1) // WIDTH == group:
                point[free[i], (i + 1) % WIDTH] = value + slope * STEP


@helper
def _add_products(products: Floats, bank: Floats, n: int) -> None:
    """Add a block to the products of lane 0's errors and the other lanes' differences."""
    base = bank[0, ERROR]
    for group in range(bank.shape[0]):
        errors = bank[group, ERROR]
        differences = bank[group, INPUT]
        store(differences, 0, splat(1.0))
        differences[0, 0] = 1.0 if group else 0.0
        moved = load(differences, 0)  # 1 in every lane but lane 0, which keeps its errors
        for t in range(n):
            store(differences, t, load(errors, t) - moved * spread_lane(base, t, 0))
        store(differences, n, splat(0.0))  # completes the last pair of rows
        for other in range(group + 1):
            _add_four_sums(products[group], other * WIDTH, differences, bank[other, INPUT], n)


@helper
def _add_four_sums(sums: Floats, at: int, values: Floats, partner: Floats, n: int) -> None:
    """Sum `values` times each lane of `partner`; even and odd rows apart, to hide latency."""
    even0 = even1 = even2 = even3 = odd0 = odd1 = odd2 = odd3 = splat(0.0)
    for t in range(0, n, 2):
        value = load(values, t)
        even0 = even0 + value * spread_lane(partner, t, 0)
        even1 = even1 + value * spread_lane(partner, t, 1)
        even2 = even2 + value * spread_lane(partner, t, 2)
        even3 = even3 + value * spread_lane(partner, t, 3)
        value = load(values, t + 1)
        odd0 = odd0 + value * spread_lane(partner, t + 1, 0)
        odd1 = odd1 + value * spread_lane(partner, t + 1, 1)
        odd2 = odd2 + value * spread_lane(partner, t + 1, 2)
        odd3 = odd3 + value * spread_lane(partner, t + 1, 3)
    store(sums, at, even0 + odd0 + load(sums, at))
    store(sums, at + 1, even1 + odd1 + load(sums, at + 1))
    store(sums, at + 2, even2 + odd2 + load(sums, at + 2))
    store(sums, at + 3, even3 + odd3 + load(sums, at + 3))


@helper
def _summarize(
    result: Floats, products: Floats, bank: Floats, n_rows: float, determinant: float
) -> float:
    """Turn the products into the local model, and return the criterion."""
    k = result.shape[0] - 1
    squares = products[0, 0, 0]
    for index in range(k + 1):
        group = index // WIDTH
        lane = index % WIDTH
        if not (
            bank[group, SCALARS, AR_GAIN, lane] < MAX_AR_GAIN
            and bank[group, SCALARS, INNOVATION, lane] > LEAST_INNOVATION
            and bank[group, SCALARS, PRODUCT, lane] > 0.0  # logarithms follow
            and squares > 0.0
        ):
            return math.inf
    n = n_rows + bank[0, SCALARS, DIFFUSE, 0]
    logs = bank[0, SCALARS, LOG_DETERMINANT, 0]
    rest = bank[0, SCALARS, PRODUCT, 0]
    scale = n / (squares * STEP)
    trace = 0.0
    # A step in parameter i moves the scaled errors by d[i] + growth[i] e, where d[i] is its
    # lane's difference and growth[i] the relative change in the geometric mean.
    for i in range(k):
        group = (i + 1) // WIDTH
        lane = (i + 1) % WIDTH
        log_ratio = bank[group, SCALARS, LOG_DETERMINANT, lane] - logs
        log_ratio += math.log(bank[group, SCALARS, PRODUCT, lane] / rest)
        growth = determinant * log_ratio / (2.0 * n)
        result[i, k] = growth  # the last column is free to keep it
        with_errors = products[group, 0, lane]
        result[k, i] = scale * (with_errors + growth * squares)
        for j in range(i + 1):
            entry = products[group, j + 1, lane] + result[j, k] * with_errors
            result[i, j] = result[j, i] = (scale * entry + growth * result[k, j]) / STEP
        trace += result[i, i]
    result[k, k] = squares
    value = 0.5 * (n * math.log(squares) + determinant * (logs + math.log(rest)))
    return value if math.isfinite(value + trace) else math.inf
