"""Durbin's (1959) method: read the coefficients off a long autoregression."""

from functools import partial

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
    estimate = partial(match_weights, problem, on_data=problem.is_persistent(long_ar.values))
    slopes = jacobian(estimate, long_ar.values, list(range(len(long_ar.values))))
    return DirectEstimate(estimate(long_ar.values), slopes @ long_ar.covariance @ slopes.T)


def match_weights(problem: DirectProblem, weights: Floats, on_data: bool) -> Floats:
    """Make ``ma(z) * long_ar(z)`` closest to ``ar(z)`` (Fuller (8.3.16) and (8.4.12)).

    Plainly, every coefficient of the difference counts alike. But a persistent series
    magnifies any error in their sum, so `on_data` judges the difference by what it does
    to the series.
    """
    long_ar = lag_polynomial(-weights)

    def mismatch(values: Floats) -> Floats:
        ar, ma = problem.spec.polynomials(values)
        difference = np.convolve(ma, long_ar)
        difference[: len(ar)] -= ar
        if on_data:
            return np.convolve(difference, problem.series, "valid")
        return difference[1 : len(long_ar)]

    return solve_multilinear(problem, mismatch)
