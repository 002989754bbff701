"""Second moments of an ARMA process."""

import numpy as np

from skarma._kernels.autocovariance import first_autocovariances
from skarma._kernels.lanes import WIDTH
from skarma._numerics.polynomials import divide
from skarma._utils.typing import Floats


def autocovariance(ar: Floats, ma: Floats, last: int) -> Floats:
    """Return lags 0 to `last` of ``ar(B) u = ma(B) e`` for unit noise and a stationary `ar`."""
    reach = max(len(ar), len(ma))
    rows = np.zeros((4, reach + len(ma), WIDTH))
    # The kernel works on WIDTH processes at once: each lane gets the same one.
    rows[0, : len(ar)] = ar[:, None]
    rows[1, : len(ma)] = ma[:, None]
    first_autocovariances(rows, len(ar) - 1, len(ma) - 1, reach - 1)
    # Beyond the longer polynomial, the AR recursion alone carries them on.
    impulse = np.zeros(max(last + 1, reach))
    impulse[:reach] = np.convolve(ar, rows[2, :reach, 0])[:reach]
    return divide(np.ones(1), ar, impulse)[: last + 1]


def partial_autocorrelations(gamma: Floats) -> Floats:
    """Run the Durbin-Levinson recursion on autocovariances; lag 0 gives 1."""
    partial = np.ones(len(gamma))
    weights = np.empty(0)  # of the best predictor so far
    variance = gamma[0]  # of its error
    for lag in range(1, len(gamma)):
        partial[lag] = (gamma[lag] - weights @ gamma[lag - 1 : 0 : -1]) / variance
        weights = np.append(weights - partial[lag] * weights[::-1], partial[lag])
        variance *= 1.0 - partial[lag] ** 2
    return partial


def fisher_information(ar: Floats, ma: Floats) -> Floats:
    """Return the covariance of the lags of ``e / ar(B)`` and of ``e / ma(B)``."""
    p = len(ar) - 1
    q = len(ma) - 1
    # Both are short filters of the one autoregression e / (ar(B) ma(B)).
    filters = np.zeros((p + q, p + q))
    for lag in range(p):
        filters[lag, lag : lag + q + 1] = ma
    for lag in range(q):
        filters[p + lag, lag : lag + p + 1] = ar
    gamma = autocovariance(np.convolve(ar, ma), np.ones(1), p + q)
    lags = np.arange(p + q)
    information: Floats = filters @ gamma[np.abs(lags[:, None] - lags)] @ filters.T
    return information
