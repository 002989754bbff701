"""How the error of an explosive model's estimates reaches its forecasts.

Those errors can lie far below rounding, where finite differences see nothing. So every
derivative here is exact.
"""

from typing import NamedTuple

import numpy as np

from skarma._model.lagged.filters import ONE
from skarma._numerics.polynomials import divide, lag_polynomial, power_series
from skarma._utils.typing import Floats


class PolynomialChange(NamedTuple):
    """What one standard error in some direction adds to the values that predict."""

    ar: Floats  # to the polynomial
    ma: Floats
    regression: Floats


def residual_forcing(change: PolynomialChange, rows: Floats, ar: Floats) -> Floats:
    """Differentiate ``ar(B) u - ma(B) e``. `rows` holds u, e and the regressors."""
    from_ar = np.convolve(rows[0], change.ar, "valid")
    from_regression = np.convolve(change.regression @ rows[2:], ar, "valid")
    from_ma = np.convolve(rows[1], change.ma)[len(ar) - 1 : rows.shape[1]]
    return from_ar - from_regression - from_ma


def variance_slopes(
    changes: list[PolynomialChange], responses: Floats, ar: Floats, summing: Floats
) -> Floats:
    """Return, for each change, the relative change in the variance that future noise causes.

    `responses` are the weights of ``ma(B) / (ar(B) summing(B))``.
    """
    h = len(responses)
    variances = np.cumsum(responses**2)
    slopes = np.empty((len(changes), h))
    for slope, change in zip(slopes, changes, strict=True):
        # The quotient rule: d(ma / ar) = (d ma - (ma / ar) d ar) / ar.
        forcing = power_series(change.ma, summing, h) - np.convolve(responses, change.ar)[:h]
        slope[:] = 2.0 * np.cumsum(responses * divide(ONE, ar, forcing)) / variances
    return slopes


def growing_noise_spread(responses: Floats, growth: float) -> Floats:
    """Return the spread of each step, if the shock of step j has the spread ``growth**j``."""
    variances = divide(ONE, lag_polynomial(np.array([-(growth**2)])), responses**2)
    result: Floats = growth * np.sqrt(variances)
    return result
