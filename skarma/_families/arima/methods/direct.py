"""The methods that need no search, and the check that keeps them from a wild forecast.

They are consistent, but in a short or persistent series one can land far from any good fit.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from skarma._families.arima.methods.durbin import durbin
from skarma._families.arima.methods.gauss_newton import gauss_newton
from skarma._families.arima.methods.hannan_rissanen import hannan_rissanen
from skarma._families.arima.methods.moments import moments
from skarma._families.arima.methods.shared import DirectEstimate, DirectProblem, admissible
from skarma._model.model import Estimates
from skarma._model.prediction_error import error_slopes
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._utils.typing import Floats

DIRECT_METHODS: dict[str, Callable[[DirectProblem], DirectEstimate]] = {
    "hannan-rissanen": hannan_rissanen,
    "durbin": durbin,
    "moments": moments,
    "gauss-newton": gauss_newton,
}
_MOST_EXCESS = 0.5  # of the one-step variance, over that at the likelihood's maximum
_MOVED = "A root inside the unit circle was reflected or moved outside; the order may be wrong."


def solve_directly(
    method: str,
    spec: Specification,
    regression: Regression,
    fixed: Mapping[str, float],
    long_ar_order: int | None,
) -> tuple[Floats, Floats, list[str]]:
    """Return valid ARMA values, their covariance, and any notes on them."""
    check_complete(method, regression)
    problem = DirectProblem(regression.columns[0], spec, fixed, long_ar_order)
    values, covariance = DIRECT_METHODS[method](problem)
    valid = admissible(problem, values)
    return valid, covariance, [] if np.allclose(valid, values) else [_MOVED]


def check_complete(method: str, regression: Regression) -> None:
    """Refuse gaps, for a method that has no way across them."""
    if regression.has_gaps:
        raise ValueError(
            f"method={method!r} cannot take missing values inside the series. "
            "Use method='ml', which gives the exact likelihood of the observed points."
        )


def shortfall_note(method: str, direct: Estimates, best: Estimates) -> str | None:
    """Say why the `best` likelihood must replace the `direct` estimates; None if it need not."""
    ratio = math.exp(2.0 * (best.loglik - direct.loglik) / direct.n_rows)
    if ratio <= 1.0 + _allowed_excess(direct):
        return None
    return (
        f"method={method!r} left {ratio:.2g} times the noise variance that this order can "
        "reach, so these are the estimates of method='ml'."
    )


def limit_directions(spec: Specification, estimates: Estimates, directions: Floats) -> Floats:
    """Shorten the estimates' errors, if they would cost a forecast more than the check allowed.

    Near the boundary the delta method gives a spread that no valid estimate could have.
    """
    slopes = directions[:, : spec.n_arma] @ error_slopes(spec, estimates.values, estimates.n_rows)
    excess = float(np.sum(slopes * slopes))
    allowed = _allowed_excess(estimates)
    if excess <= allowed:
        return directions
    shortened = directions.copy()
    shortened[:, : spec.n_arma] *= math.sqrt(allowed / excess)
    return shortened


def _allowed_excess(estimates: Estimates) -> float:
    """Allow also for what each parameter gains the maximum by fitting the noise."""
    return _MOST_EXCESS + 2.0 * estimates.n_params / estimates.n_rows
