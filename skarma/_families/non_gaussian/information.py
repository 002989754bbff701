"""The asymptotic covariance of the estimates: Lii and Rosenblatt (1996), Table 1.

In the lag and lead factors the table has two kinds of entry. With G the covariance of the
lags of ``w / factor`` for unit noise, the entry is C1 G for two factors that point the same way
in time, and G for two that do not; the scale of w is independent of them all.
"""

import numpy as np

from skarma._families.non_gaussian.factors import Factors, memory
from skarma._numerics.polynomials import power_series
from skarma._utils.typing import Floats

_LONGEST_RESPONSE = 200_000
_SINGULAR = 1e-10


def factor_information(factors: Factors, c1: float) -> Floats:
    """Return one row's information about the factors' coefficients; `c1` is that of (1.4)."""
    edges = factors.edges
    length = max(memory(factor, 1e-6, _LONGEST_RESPONSE) for factor in factors) + edges[-1] + 1
    responses = np.zeros((edges[-1], length))
    for index, factor in enumerate(factors):
        sign = 1.0 if index < 2 else -1.0  # w grows with an AR factor, and falls with an MA one
        weights = power_series(np.array([sign]), factor, length)
        for lag in range(len(factor) - 1):
            responses[edges[index] + lag, lag:] = weights[: length - lag]
    leads = np.repeat([False, True, False, True], np.diff(edges))
    return np.where(leads[:, None] == leads, c1, 1.0) * (responses @ responses.T)


def covariance(
    factors: Factors, scale: float, c1: float, noise: Floats, design: Floats, n_rows: int
) -> Floats:
    """Return the covariance of (ar, ma, the scale of e, the regression); NaN if it has none.

    `noise` is the density's information matrix, and `design` holds the filtered regressors
    over the signed scale of w, one in each row.
    """
    # The information is laid out as the factors, the log scale, the regression and any df.
    k = len(factors.coefficients)
    m = len(design)
    size = k + m + len(noise) - 1
    regression = np.arange(k + 1, k + 1 + m)
    shapes = np.r_[k, k + 1 + m : size]
    information = np.zeros((size, size))
    information[:k, :k] = n_rows * factor_information(factors, c1)
    information[np.ix_(shapes, shapes)] = n_rows * noise[1:, 1:]
    information[np.ix_(regression, regression)] = noise[0, 0] * design @ design.T
    cross = np.outer(design.sum(axis=1), noise[0, 1:])
    information[np.ix_(regression, shapes)] = cross
    information[np.ix_(shapes, regression)] = cross.T
    jacobian = np.eye(k + 1 + m, len(information))
    jacobian[: k + 1, : k + 1] = _jacobian(factors, scale)
    return jacobian @ _invert(information) @ jacobian.T


def _jacobian(factors: Factors, scale: float) -> Floats:
    """Differentiate (ar, ma, scale) in the factors and the log scale of w, by complex steps."""
    coefficients = factors.coefficients
    edges = factors.edges
    step = 1e-30  # no difference is taken, so it can be far below rounding
    jacobian = np.zeros((len(coefficients) + 1,) * 2)
    for i, nudge in enumerate(1j * step * np.eye(len(coefficients))):
        moved = Factors.unpack(coefficients + nudge, edges)
        gain = moved.ar_lead[-1] / moved.ma_lead[-1]
        jacobian[:, i] = np.append(moved.values(), scale * factors.gain / gain).imag / step
    jacobian[-1, -1] = scale
    return jacobian


def _invert(information: Floats) -> Floats:
    """Invert on a unit diagonal, so that the test for singularity ignores the units."""
    sizes = np.sqrt(information.diagonal())
    if np.isfinite(information).all() and sizes.all():
        values, axes = np.linalg.eigh(information / sizes / sizes[:, None])
        if values[0] > _SINGULAR:
            inverse: Floats = (axes / values) @ axes.T / sizes / sizes[:, None]
            return inverse
    return np.full(information.shape, np.nan)
