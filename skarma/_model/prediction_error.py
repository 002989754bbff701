"""What an error in the coefficients of an ARIMA costs in the mean square error of prediction."""

import math

import numpy as np

from skarma._model.specification import Specification
from skarma._numerics.polynomials import divide, roots
from skarma._utils.typing import Floats

# A series whose variance is this many times that of its noise is persistent: an AR(1) is
# from 0.95 on. Formulas that rest on a large stationary sample start to fail there.
PERSISTENT = 10.0
# n times what estimating each trend adds to the variance of the error at the end of a sample.
# A line's covariance is [[4, -6], [-6, 12]] (Ing), which adds up to 4 there.
_TREND_COSTS = {"n": 0.0, "c": 1.0, "t": 3.0, "ct": 4.0}
_FADED = 15.0  # e-foldings after which a root's squared effect is 1e-13
_MOST_TERMS = 1_000_000


def error_slopes(spec: Specification, values: Floats, n_terms: int) -> Floats:
    """Differentiate the one-step error in each ARMA value, as weights on the past shocks.

    Row i holds the weights of lags 1 to `n_terms`: Fuller's W in (8.4.9). The rows' products
    are the information in one observation.
    """
    ar, ma = spec.polynomials(values)
    impulse = np.eye(1, n_terms + 1)[0]
    slopes = np.empty((spec.n_arma, n_terms))
    for row, step in zip(slopes, np.eye(spec.n_arma, len(values)), strict=True):
        # The polynomials are linear in any one value, so a step of 1 gives the exact slope.
        moved_ar, moved_ma = spec.polynomials(values + step)
        row[:] = (divide(moved_ar - ar, ar, impulse) - divide(moved_ma - ma, ma, impulse))[1:]
    return slopes


def count_terms(spec: Specification, values: Floats) -> int:
    """Count the lags after which `error_slopes` has faded, for a stationary, invertible model."""
    n_terms = spec.ar_degree + spec.ma_degree + 1
    for polynomial in spec.polynomials(values):
        nearest = float(np.abs(roots(polynomial)).min(initial=math.inf))
        n_terms += math.ceil(_FADED / math.log(nearest))
    return min(n_terms, _MOST_TERMS)


def differenced_trend(trend: str, n_differences: int) -> str:
    """Return what differencing leaves of a trend: the first difference makes a slope a mean."""
    if not n_differences:
        return trend
    return "c" if "t" in trend and n_differences == 1 else "n"


def unconditional_mse(
    spec: Specification, values: Floats, estimated: list[int], weights: Floats, n: int
) -> Floats:
    """Return Fuller's (8.5.11) for each step ahead, in units of the noise's variance.

    The trend and the ARMA values at the positions `estimated` come from `n` rows. `weights`
    are the process's moving-average weights, one for each step. The trend is that of the
    differenced series.
    """
    h = len(weights)
    n_terms = count_terms(spec, values)
    slopes = error_slopes(spec, values, n_terms + h)[estimated]
    covariance = np.linalg.pinv(slopes @ slopes.T, rcond=1e-12, hermitian=True)
    # An error in the values puts a wrong push into every future step, as far as the shocks
    # seen so far decide it, and the weights carry the pushes on.
    effects = np.zeros(slopes.shape)
    arma_costs = np.empty(h)
    for step, weight in enumerate(weights.tolist()):
        effects[:, :-1] = effects[:, 1:]
        effects += weight * slopes
        arma_costs[step] = np.sum(covariance * (effects @ effects.T))
    trend_costs = _TREND_COSTS[spec.trend] * np.cumsum(weights) ** 2
    mse: Floats = np.cumsum(weights**2) + (arma_costs + trend_costs) / n
    return mse
