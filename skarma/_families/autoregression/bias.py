"""The bias of least squares in a stationary autoregression, to order 1/n."""

import numpy as np

from skarma._numerics.polynomials import lag_polynomial, roots_exceed
from skarma._utils.typing import Floats

_SHARES = np.linspace(1.0, 0.05, 20).tolist()  # of the full correction, tried in turn


def first_order_bias(ar: Floats, n_trend: int) -> Floats:
    """Return n times the bias, with a polynomial trend of `n_trend` terms.

    It is linear in the coefficients (Shaman and Stine 1988): ``-(1 + 3 ar)`` for an AR(1)
    with a mean.
    """
    polynomial = lag_polynomial(-ar)
    lags = np.arange(len(polynomial))

    def ends(sign: float) -> Floats:
        """Return, for each lag j, the last j terms less the first j, at z = `sign`."""
        powers = sign**lags
        terms = polynomial * powers
        return powers[1:] * np.cumsum(terms[::-1] - terms)[:-1]

    # Each term of the trend takes power from frequency 0, which is z = 1.
    return (lags * polynomial)[1:] + (n_trend + 0.5) * ends(1.0) + 0.5 * ends(-1.0)


def bias_correction(ar: Floats, n_trend: int, n_rows: int) -> Floats:
    """Return what to add to `ar`: as much as keeps it stationary (Kilian 1998)."""
    change = -first_order_bias(ar, n_trend) / n_rows
    if is_stationary(ar):
        for share in _SHARES:
            if is_stationary(ar + share * change):
                return share * change
    return np.zeros(len(ar))


def is_stationary(ar: Floats, margin: float = 0.0) -> bool:
    """Tell whether every root lies more than `margin` outside the unit circle."""
    return roots_exceed((-ar).tolist(), 1.0 + margin)
