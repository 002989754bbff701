"""Ratios of lag polynomials applied to one series, for several numerators at once."""

import numpy as np

from skarma._kernels.jit import helper, kernel
from skarma._utils.typing import Floats

_UNDERFLOW = 1e-280  # smaller weights are dropped, since subnormal arithmetic is slow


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
