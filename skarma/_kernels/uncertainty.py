"""The error of ARMA estimates, from local models of the likelihood at and near them.

A *local model* is the (k + 1, k + 1) result of `likelihood.evaluate`. Each array has a first
axis for the series of a batch.
"""

import math
from typing import NamedTuple

from skarma._kernels.coordinates import arma_values
from skarma._kernels.jit import brief_kernel, helper
from skarma._utils.typing import Floats, Ints

NUDGE = 1e-3  # in an ARMA parameter, for the slope of the restricted likelihood
LARGEST_SHIFT = 1.5  # standard errors; further out, one Newton step is not to be trusted
LARGEST_LOSS = 2.0 * LARGEST_SHIFT**2  # in log-likelihood: four times what that shift should cost
SHORTER_STEPS = (0.25, 0.0)  # as shares of a step that has lost more

_NEAR_BOUNDARY = 0.95
_PILE_UP = 16.0  # an MA estimate can land on the boundary from about this over n away
_MARGIN = 0.01  # standard errors; ten times the nudge of a forecast
_STEP = 1e-5  # of the central differences of the coefficients


class PointLayout(NamedTuple):
    """What a point of the optimiser means; see `ArmaCoordinates`."""

    seasons: Ints
    reflected: int
    template: Floats
    free: Ints
    n_squashed: int
    n_bounded: int
    n_arma: int
    least_information: float  # of an MA parameter near the boundary


def least_ma_information(n_rows: int) -> float:
    """Return the least that so many rows tell about an MA parameter near the boundary."""
    return min(float(n_rows), (n_rows / _PILE_UP) ** 2)


@brief_kernel
def restricted_step(layout: PointLayout, xs: Floats, models: Floats, steps: Floats) -> None:
    """Move each point against the slope of half the log-determinant of the regression.

    A series' first local model is at its point, and each of the others has one ARMA parameter
    nudged. They are overwritten. `steps` is scratch of the shape (k, 1).
    """
    k = xs.shape[1]
    n_arma = layout.n_arma
    for series in range(xs.shape[0]):
        x = xs[series]
        local = models[series, 0]
        for i in range(k):
            steps[i, 0] = 0.0
        for i in range(n_arma):
            steps[i, 0] = _factorize(models[series, i + 1], n_arma, n_arma) / NUDGE
        # The last nudged model is spent, and lends its room to a copy of the first.
        spare = models[series, n_arma]
        for i in range(k):
            for j in range(i + 1):
                spare[i, j] = local[i, j]
        at_point = _factorize(spare, n_arma, n_arma) / NUDGE
        for i in range(n_arma):
            steps[i, 0] -= at_point

        _restore_ma_information(layout, x, local)
        _factorize(local, n_arma, 0)
        _solve_lower(local, steps)  # the slope, per standard error
        squares = 0.0
        for i in range(k):
            squares += steps[i, 0] * steps[i, 0]
        length = math.sqrt(squares)
        if not length < math.inf:
            continue
        share = LARGEST_SHIFT / length if length > LARGEST_SHIFT else 1.0
        for i in range(k - 1, -1, -1):  # back substitution gives Newton's step
            for later in range(i + 1, k):
                steps[i, 0] -= local[later, i] * steps[later, 0]
            steps[i, 0] /= local[i, i]
            x[i] -= share * steps[i, 0]


@brief_kernel
def keep_off_the_boundary(layout: PointLayout, xs: Floats) -> None:
    """Move the MA parameters of each point a little inside, in place.

    On the boundary all slopes vanish, so a forecast's nudge would measure curvature, of which
    the information knows nothing. Next to an AR root near 1 that can be huge.
    """
    edge = 1.0 - _MARGIN / math.sqrt(layout.least_information)
    for series in range(xs.shape[0]):
        for i in range(layout.n_squashed, layout.n_bounded):
            if abs(xs[series, i]) > edge:
                xs[series, i] = math.copysign(edge, xs[series, i])


@brief_kernel
def value_changes(
    layout: PointLayout,
    xs: Floats,
    centres: Floats,
    models: Floats,
    loadings: Floats,
    below: Floats,
    out: Floats,
) -> None:
    """Fill `out`, of shape (series, 1 + k, values) and zero on entry, with changes to the values.

    The first row leads from a series' point to its centre. The others are the slopes S of the
    values there. Given the local `models` at the centres, with information L L', they become
    L^-1 S, whose outer products add up to the covariance. `below` is scratch for the ARMA values.
    """
    n_coefficients = below.shape[0]
    for series in range(xs.shape[0]):
        centre = centres[series]
        changes = out[series]
        _values_at(layout, xs[series], below)
        _values_at(layout, centre, changes[0, :n_coefficients])
        for j in range(n_coefficients):
            changes[0, j] -= below[j]
        for i in range(layout.n_arma):
            _differentiate(layout, centre, i, below, changes[1 + i, :n_coefficients])
        for basis in range(loadings.shape[1]):
            i = layout.n_arma + basis
            for j in range(loadings.shape[2]):
                slope = loadings[series, basis, j]
                changes[0, n_coefficients + j] += slope * (centre[i] - xs[series, i])
                changes[1 + i, n_coefficients + j] = slope
        if models.shape[0]:
            local = models[series, 0]
            _restore_ma_information(layout, centre, local)
            _factorize(local, layout.n_arma, 0)
            _solve_lower(local, changes[1:])


@helper
def _values_at(layout: PointLayout, x: Floats, out: Floats) -> None:
    seasons, reflected, template, free, n_squashed, _, _, _ = layout
    arma_values(x, seasons, reflected, template, free, n_squashed, out)


@helper
def _differentiate(layout: PointLayout, x: Floats, i: int, below: Floats, slopes: Floats) -> None:
    """Find the slopes of the ARMA values in one parameter, by central differences."""
    middle = x[i]
    x[i] = middle - _STEP
    _values_at(layout, x, below)
    x[i] = middle + _STEP
    _values_at(layout, x, slopes)
    x[i] = middle
    for j in range(slopes.shape[0]):
        slopes[j] = (slopes[j] - below[j]) / (2.0 * _STEP)


@helper
def _restore_ma_information(layout: PointLayout, x: Floats, local: Floats) -> None:
    """Put a floor under the information of each MA parameter near the boundary.

    The residuals are symmetric about the boundary, so their slopes vanish there, and the
    local model would call the best-determined estimate of all unknown.
    """
    least = layout.least_information
    for i in range(layout.n_squashed, layout.n_bounded):
        if abs(x[i]) > _NEAR_BOUNDARY and local[i, i] < least:
            local[i, i] = least


@helper
def _factorize(local: Floats, n_arma: int, first: int) -> float:
    """Overwrite the information with its Cholesky factor; return that one's log-determinant.

    Only the parameters from `first` on count. What the bounds alone say is added: none of the
    first `n_arma` has a variance above 1. A matrix that is not positive definite gives NaN.
    """
    log_determinant = 0.0
    for i in range(first, local.shape[0] - 1):
        local[i, i] = local[i, i] * (1.0 + 1e-9) + (1.0 if i < n_arma else 1e-100)
        for j in range(first, i):
            local[i, j] /= local[j, j]
            for later in range(j + 1, i + 1):
                local[i, later] -= local[i, j] * local[later, j]
        local[i, i] = math.sqrt(local[i, i]) if local[i, i] > 0.0 else math.nan
        log_determinant += math.log(local[i, i])
    return log_determinant


@helper
def _solve_lower(factor: Floats, rows: Floats) -> None:
    """Divide `rows` by a lower triangle, in place."""
    for i in range(rows.shape[0]):
        for j in range(i):
            for column in range(rows.shape[1]):
                rows[i, column] -= factor[i, j] * rows[j, column]
        for column in range(rows.shape[1]):
            rows[i, column] /= factor[i, i]
