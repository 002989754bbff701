"""Ratios of lag polynomials applied to one series, and the least-squares step built on them."""

import numpy as np

from skarma._kernels.householder import absorb_rows
from skarma._kernels.jit import helper, kernel
from skarma._utils.typing import Floats

_UNDERFLOW = 1e-280  # smaller weights are dropped, since subnormal arithmetic is slow
_BLOCK = 256  # rows of a QR factorisation at a time
_RELATIVE_RIDGE = 1e-9  # of a column's largest entry


@kernel
def apply_ratios(
    numerators: Floats, denominator: Floats, series: Floats, start: int, length: int
) -> Floats:
    """Apply each ``numerator(B) / denominator(B)``, with nothing carried from before `start`.

    Only lags up to `length` of a ratio's power series count. That cut series times the
    denominator is the numerator plus a short tail, so the cost does not depend on `length`.
    """
    m = numerators.shape[0]
    n = series.shape[0]
    q = denominator.shape[0] - 1
    out = np.zeros((m, n))
    # The power series, which only a cut inside the series needs.
    weights = np.zeros((m, length + 1 if length + 1 < n else 0))
    for row in range(m):
        for lag in range(numerators.shape[1]):
            _add_delayed(out[row], series, numerators[row, lag], lag, max(lag, start))
            if lag < weights.shape[1]:
                weights[row, lag] = numerators[row, lag]
    _divide(weights, denominator, 0)
    # The tail: the q terms of the product that the omitted weights would have cancelled.
    for row in range(m):
        for lag in range(length + 1, min(length + 1 + q, n)):
            tail = 0.0
            for j in range(lag - length, min(q, lag) + 1):
                tail += denominator[j] * weights[row, lag - j]
            _add_delayed(out[row], series, tail, lag, max(lag, start))
    _divide(out, denominator, start)
    return out


@kernel
def ratio_weights(numerator: Floats, denominator: Floats, n_terms: int) -> Floats:
    """Return the first coefficients of the power series of a ratio."""
    weights = np.zeros((1, n_terms))
    for lag in range(min(len(numerator), n_terms)):
        weights[0, lag] = numerator[lag]
    _divide(weights, denominator, 0)
    return weights[0]


@kernel
def linearize(
    ar: Floats,
    ma: Floats,
    series: Floats,
    powers: Floats,
    intercepts: Floats,
    head: int,
    is_cut: bool,
    with_ma: bool,
) -> Floats:
    """Return the rows of `Conditional.linearize`; with `is_cut`, those of `Truncated`."""
    p = len(ar)
    n = len(series)
    first_ar = len(ma) if with_ma else 0
    first_power = first_ar + p
    denominator = np.ones(len(ma) + 1)
    for lag in range(len(ma)):
        denominator[lag + 1] = ma[lag]
    numerators = np.zeros((p + 1, p + 1))  # B, ..., B**p, and last ar(B)
    numerators[p, 0] = 1.0
    for lag in range(p):
        numerators[lag, lag + 1] = 1.0
        numerators[p, lag + 1] = -ar[lag]
    start = 0 if is_cut else head
    filtered = apply_ratios(numerators, denominator, series, start, head if is_cut else n)

    rows = np.zeros((first_power + len(powers) + 1, n - head))
    for lag in range(p):
        _add_delayed(rows[first_ar + lag], filtered[lag, head:], 1.0, 0, 0)
    for j in range(len(powers)):
        _add_delayed(rows[first_power + j], powers[j, head:], 1.0, 0, 0)
    if not is_cut:  # an intercept stands beside ar(B) u, before the division
        _divide(rows[first_power : first_power + len(powers)], denominator, 0)
    residuals = rows[-1]
    _add_delayed(residuals, filtered[p, head:], 1.0, 0, 0)
    for j in range(len(powers)):
        for t in range(n - head):
            residuals[t] -= intercepts[j] * rows[first_power + j, t]

    if first_ar and is_cut:
        _cut_ma_slopes(rows[:first_ar], numerators[p], denominator, series, head)
    elif first_ar:  # d e / d ma[j] = -B**j e / ma(B)
        for lag in range(first_ar):
            _add_delayed(rows[lag], residuals, 1.0, lag + 1, lag + 1)
        _divide(rows[:first_ar], denominator, 0)
    return rows


@kernel
def _cut_ma_slopes(rows: Floats, ar: Floats, ma: Floats, series: Floats, head: int) -> None:
    """The cut is linear, so it applies to the derivative ``-B**j ar(B) / ma(B)**2`` too."""
    q = len(rows)
    delayed = np.zeros((q, len(ar) + q))
    for lag in range(q):
        for j in range(len(ar)):
            delayed[lag, lag + 1 + j] = ar[j]
    squared = np.zeros(2 * q + 1)
    for i in range(q + 1):
        for j in range(q + 1):
            squared[i + j] += ma[i] * ma[j]
    filtered = apply_ratios(delayed, squared, series, 0, head)
    for lag in range(q):
        _add_delayed(rows[lag], filtered[lag, head:], 1.0, 0, 0)


@kernel
def weighted_triangle(
    rows: Floats, weights: Floats, k: int, first_arma: int, stop_arma: int, arma_ridge: float
) -> Floats:
    """Weight the `rows` in place, and return their QR triangle with a ridge under the first `k`.

    ARMA values have no units, so they take `arma_ridge`. The others take a tiny relative one.
    """
    m, n = rows.shape
    triangle = np.zeros((m, m))
    for i in range(m):
        largest = 0.0
        for t in range(n):
            rows[i, t] *= weights[t]
            largest = max(largest, abs(rows[i, t]))
        if first_arma <= i < stop_arma:
            triangle[i, i] = arma_ridge
        elif i < k:
            triangle[i, i] = _RELATIVE_RIDGE * largest if largest else 1.0
    absorb_rows(rows, np.empty((m, _BLOCK)), triangle)
    return triangle


@kernel
def solve_step(triangle: Floats, tilt: Floats, first: int) -> tuple[Floats, float, float]:
    """Minimise the squares plus ``2 tilt @ step[first:]``, from `weighted_triangle`.

    Return the step, the squares that it leaves, and the fall in what was minimised.
    """
    k = len(triangle) - 1
    step = np.zeros(k)
    for i in range(len(tilt)):
        step[first + i] = tilt[i]
    # With R the triangle and z its last column, R step = z - inv(R') tilt.
    for i in range(k):
        for j in range(i):
            step[i] -= triangle[j, i] * step[j]
        step[i] /= triangle[i, i]
    squares = triangle[k, k] ** 2
    gain = 0.0
    for i in range(k - 1, -1, -1):
        squares += step[i] ** 2
        step[i] = triangle[i, k] - step[i]
        gain += step[i] ** 2
        for j in range(i + 1, k):
            step[i] -= triangle[i, j] * step[j]
        step[i] /= triangle[i, i]
    return step, squares, gain


@helper
def _add_delayed(out: Floats, series: Floats, weight: float, lag: int, first: int) -> None:
    """Add ``weight * series[t - lag]`` to ``out[t]``, from t = `first` on."""
    if abs(weight) > _UNDERFLOW:
        target = out[first:]
        source = series[first - lag :]
        for t in range(target.shape[0]):
            target[t] += weight * source[t]


@helper
def _divide(rows: Floats, polynomial: Floats, start: int) -> None:
    """Divide in place. The rows take turns, so that their recursions overlap in the processor."""
    for t in range(start + 1, rows.shape[1]):
        for lag in range(1, min(polynomial.shape[0], t - start + 1)):
            for row in range(rows.shape[0]):
                rows[row, t] -= polynomial[lag] * rows[row, t - lag]
