"""The MA(1) coefficient from the first autocorrelation."""

import math

import numpy as np

from skarma._families.arima.methods.shared import DirectEstimate, DirectProblem


def moments(problem: DirectProblem) -> DirectEstimate:
    """Apply Fuller's (8.3.1), with the variance (8.3.3)."""
    if problem.spec.orders != (0, 1, 0, 0):
        raise ValueError(
            f"method='moments' is for p=0, q=1 without seasonal terms; got {problem.spec}. "
            "Use method='durbin' or 'ml'."
        )
    series = problem.series
    r = float(series[1:] @ series[:-1] / (series @ series))
    if abs(r) >= 0.5:  # no MA(1) has such an autocorrelation; the nearest has a unit root
        return DirectEstimate(np.array([math.copysign(1.0, r)]), np.full((1, 1), np.nan))
    ma = 2.0 * r / (1.0 + math.sqrt(1.0 - 4.0 * r * r))
    variance = (1 + ma**2 + 4 * ma**4 + ma**6 + ma**8) / (len(series) * (1 - ma**2) ** 2)
    return DirectEstimate(np.array([ma]), np.array([[variance]]))
