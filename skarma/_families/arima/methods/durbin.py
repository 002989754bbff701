"""Durbin's (1959) method: read the coefficients off a long autoregression."""

import numpy as np

from skarma._families.arima.methods.shared import (
    DirectEstimate,
    DirectProblem,
    jacobian,
    long_autoregression,
    solve_multilinear,
)
from skarma._numerics.polynomials import lag_polynomial
from skarma._utils.typing import Floats


def durbin(problem: DirectProblem) -> DirectEstimate:
    """Estimate, with the long AR's covariance carried over by the delta method."""
    long_ar = long_autoregression(problem)
    values = match_weights(problem, long_ar.values)
    positions = list(range(len(long_ar.values)))
    slopes = jacobian(lambda weights: match_weights(problem, weights), long_ar.values, positions)
    return DirectEstimate(values, slopes @ long_ar.covariance @ slopes.T)


def match_weights(problem: DirectProblem, weights: Floats) -> Floats:
    """Make ``ma(z) * long_ar(z)`` closest to ``ar(z)`` (Fuller (8.3.16) and (8.4.12))."""
    long_ar = lag_polynomial(-weights)

    def mismatch(values: Floats) -> Floats:
        ar, ma = problem.spec.polynomials(values)
        difference = np.convolve(ma, long_ar)[: len(long_ar)]
        difference[: len(ar)] -= ar
        return difference[1:]

    return solve_multilinear(problem, mismatch)
