"""How the error of an explosive model's estimates reaches its forecasts.

Those errors can lie far below rounding, where finite differences see nothing. So every
derivative here is exact.
"""

from typing import NamedTuple

import numpy as np

from skarma._model.lagged.filters import ONE
from skarma._numerics.polynomials import divide, lag_polynomial, power_series
from skarma._utils.typing import Bools, Floats, Ints


class PolynomialChange(NamedTuple):
    """What one standard error in some direction adds to the values that predict."""

    ar: Floats  # to the polynomial
    ma: Floats
    regression: Floats


class GapFit:
    """Chooses the values at some gaps that make the residuals ``ar(B) u / ma(B)`` smallest.

    Rows count from the first that has all its lags, and only the first `n_rows` are fitted.
    """

    def __init__(self, ar: Floats, ma: Floats, gaps: Ints, n_rows: int, n_later: int) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        def lag_operator(polynomial: Floats, size: int) -> sparse.csc_array:
            kept = polynomial[:size]
            offsets = -np.arange(len(kept))
            return sparse.csc_array(sparse.diags(kept, offsets, (size, size)))

        self.n_rows = n_rows
        self.responses = lag_operator(ar, n_rows + n_later)[:, gaps]  # of ar(B) u, to each gap
        fitted = self.responses[:n_rows]
        moving = lag_operator(ma, n_rows)
        # Generalised least squares in Lagrange's form, which keeps the matrices banded.
        system = sparse.bmat([[moving @ moving.T, fitted], [fitted.T, None]], format="csc")
        self.factors = splu(system)

    def changes(self, forcing: Floats) -> Floats:
        """Return what to add to u at the gaps, given ``ar(B) u``."""
        no_pull = np.zeros(self.responses.shape[1])
        solution: Floats = self.factors.solve(np.append(-forcing[: self.n_rows], no_pull))
        return solution[self.n_rows :]

    def refit(self, forcing: Floats) -> Floats:
        """Return ``ar(B) u`` after those changes."""
        result: Floats = forcing + self.responses @ self.changes(forcing)
        return result


def as_fitted(rows: Floats, is_gap: Bools, ar: Floats, ma: Floats) -> tuple[Floats, GapFit | None]:
    """Give past rows the residuals and gap values that the fit gave them; the future follows.

    `rows` holds u, e and the regressors, and `is_gap` covers the past. The errors of the
    estimates cancel only against the residuals that they came from: those start from zero noise
    at the first observation, and are least at the gaps. An MA root near the circle would add up
    any difference.
    """
    p = len(ar) - 1
    h = rows.shape[1] - len(is_gap)
    start = max(min(int(is_gap.argmin()), len(is_gap) - p), 0)
    rows = rows[:, start:].copy()
    is_gap = is_gap[start + p :]
    gap_fit = None
    if len(ma) > 1 and is_gap.any():
        gaps = np.flatnonzero(is_gap)
        gap_fit = GapFit(ar, ma, gaps, len(is_gap), h)
        rows[0, p + gaps] += gap_fit.changes(np.convolve(rows[0], ar, "valid"))
    rows[1, :p] = 0.0
    rows[1, p:-h] = divide(ONE, ma, np.convolve(rows[0, :-h], ar, "valid"))
    return rows, gap_fit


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
