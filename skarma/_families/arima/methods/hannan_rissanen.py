"""Hannan and Rissanen's (1982) three regressions."""

import numpy as np

from skarma._families.arima.methods.shared import (
    DirectEstimate,
    DirectProblem,
    admissible,
    improve_once,
    long_autoregression,
    solve_multilinear,
)
from skarma._numerics.polynomials import divide, lag_polynomial
from skarma._utils.typing import Floats


def hannan_rissanen(problem: DirectProblem) -> DirectEstimate:
    """Regress on lagged values and a long AR's residuals, then correct the bias."""
    series = problem.series
    spec = problem.spec
    n = len(series)
    # The first stage: a long autoregression's residuals stand in for the shocks.
    weights = long_autoregression(problem).values if spec.ma_degree else np.empty(0)
    shocks = np.convolve(lag_polynomial(-weights), series)[:n]
    first = max(len(weights) + spec.ma_degree, spec.ar_degree)

    def second_stage(values: Floats) -> Floats:
        """Return the errors of the regression on lagged values and lagged shocks."""
        ar, ma = spec.polynomials(values)
        errors: Floats = np.convolve(ar, series)[:n] - np.convolve(ma, shocks)[:n] + shocks
        return errors[first:]

    def third_stage(values: Floats) -> Floats:
        """Return the model's own errors, given the first rows."""
        ar, ma = spec.polynomials(values)
        return divide(np.ones(1), ma, np.convolve(ar, series, "valid"))

    start = admissible(problem, solve_multilinear(problem, second_stage))
    return improve_once(problem, third_stage, start)
