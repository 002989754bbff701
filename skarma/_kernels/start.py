"""The filter's state before its first row."""

import math

from skarma._kernels.jit import helper
from skarma._kernels.lanes import Lanes, load, splat, store
from skarma._kernels.layout import (
    AHEAD,
    AR,
    AR_GAIN,
    CHANGE,
    CONDITIONAL,
    CONDITIONED_AR,
    DIFFERENCES,
    DIFFUSE,
    DIFFUSE_STD,
    ERROR,
    GAIN,
    INNOVATION,
    INPUT,
    LOG_DETERMINANT,
    MA,
    PADDING,
    PERIOD,
    PRODUCT,
    RANK,
    SCALARS,
    SCRATCH,
    SETTLED,
    STATIONARY,
    STATIONARY_AR,
    FilterForm,
)
from skarma._kernels.polynomials import (
    add_multiple,
    apply_ma,
    ar_autocovariance,
    clear,
    move,
    multiply,
    reflect,
)
from skarma._utils.typing import Floats, Ints


@helper
def start(group: Floats, spread: Floats, point: Floats, form: FilterForm, columns: Floats) -> None:
    """Set up one group from its parameters and the first ``form.head`` rows of the data."""
    for row in range(AHEAD + 1):
        clear(group[row], 0, form.size + PADDING + 1)
    scalars = group[SCALARS]
    clear(scalars, LOG_DETERMINANT, DIFFUSE + 1)
    store(scalars, INNOVATION, splat(1.0))
    store(scalars, PRODUCT, splat(1.0))
    _multiply_factors(group, point, form.seasons, form.reflected)
    p = form.ar_degree if form.exact == STATIONARY else 0
    move(group[STATIONARY_AR], 0, group[AR], 0, p + 1)
    move(group[CONDITIONED_AR], 0, group[AR], 0, form.ar_degree - p + 1)
    if form.exact == CONDITIONAL:  # the earlier errors count as known, so the gain has settled
        move(group[GAIN], 0, group[MA], 1, form.size)
    else:
        _stationary_gain(group, p, form.ma_degree)
    # The variance cannot come closer to 1 than its rounding error.
    store(scalars, SETTLED, splat(1.0 + 1e-12) + splat(4e-16) * load(scalars, AR_GAIN))
    if form.head > 0:
        _multiply_differences(group, form.seasons, form.ar_degree)
        _condition_on_head(group, spread, point, form, columns)


@helper
def _multiply_factors(group: Floats, point: Floats, seasons: Ints, reflected: int) -> None:
    """Multiply out the AR factors, and the MA factors."""
    factor = group[SCRATCH]
    for side in range(2):
        product = group[AR + side]
        store(product, 0, splat(1.0))
        degree = 0
        first = 0  # where the season's coefficients begin in the point
        for season in range(seasons.shape[0]):
            order = seasons[season, side]
            move(factor, 1, point, first + side * seasons[season, 0], order)
            if reflected >> (2 * season + side) & 1:
                for lag in range(1, order + 1):
                    reflect(factor, lag, load(factor, lag), splat(1.0))
            multiply(product, degree, factor, order, seasons[season, PERIOD])
            degree += order * seasons[season, PERIOD]
            first += seasons[season, 0] + seasons[season, 1]


@helper
def _stationary_gain(group: Floats, p: int, q: int) -> None:
    """Start the Chandrasekhar recursions from the autocovariances (Mélard 1984)."""
    ar = group[STATIONARY_AR]
    change = group[CHANGE]
    scalars = group[SCALARS]
    gamma = group[INPUT]
    work = group[ERROR]
    r = p if p > q else q
    ar_autocovariance(gamma, r + q, ar, p, work)
    store(scalars, AR_GAIN, load(gamma, 0))
    apply_ma(gamma, r, group[MA], q, work)
    variance = load(gamma, 0)
    store(scalars, INNOVATION, variance)
    # change(z) = ar(z) (gamma[1] + gamma[2] z + ...), and the gain adds the lag 0 term.
    for lag in range(r):
        add_multiple(change, lag, gamma, 1, r - lag, load(ar, lag))
    gain = group[GAIN]
    move(gain, 0, change, 0, r)
    add_multiple(gain, 0, ar, 1, r, variance)


@helper
def _multiply_differences(group: Floats, seasons: Ints, degree: int) -> None:
    """Fold the differences into the AR polynomial, and into its conditioned factor."""
    ar = group[AR]
    conditioned = group[CONDITIONED_AR]
    difference = group[SCRATCH]
    store(difference, 1, splat(-1.0))
    for season in range(seasons.shape[0]):
        period = seasons[season, PERIOD]
        for _ in range(seasons[season, DIFFERENCES]):
            multiply(conditioned, degree, difference, 1, period)
            multiply(ar, degree, difference, 1, period)
            degree += period


@helper
def add_head_row(
    target: Floats, at: int, group: Floats, head: int, p: int, t: int, value: Lanes
) -> None:
    """Add to a state, which begins at row `at` of `target`, the effect of head row `t`."""
    # The row acts through the conditioned factor alone, as the stationary one sees no
    # earlier values; but its effect on later rows passes through that one too.
    conditioned = group[CONDITIONED_AR]
    stationary = group[STATIONARY_AR]
    for lag in range(p + 1):
        weight = splat(0.0) - value * load(stationary, lag)
        add_multiple(target, at + lag, conditioned, head - t, t + 1, weight)


@helper
def _condition_on_head(
    group: Floats, spread: Floats, point: Floats, form: FilterForm, columns: Floats
) -> None:
    """Put the head rows into the state. A missing one becomes a very wide column of the spread."""
    rank = 0
    for t in range(form.head):
        if math.isnan(columns[0, t]):
            at = rank * form.column_length
            clear(spread, at, at + form.column_length)
            add_head_row(spread, at, group, form.head, form.ar_degree, t, splat(DIFFUSE_STD))
            rank += 1
        else:
            value = splat(0.0)
            for j in range(columns.shape[0]):
                value = value + load(point, form.n_arma + j) * splat(columns[j, t])
            add_head_row(group[AHEAD], 0, group, form.head, form.ar_degree, t, value)
    scalars = group[SCALARS]
    store(scalars, RANK, splat(float(rank)))
    store(scalars, DIFFUSE, splat(float(rank)))
