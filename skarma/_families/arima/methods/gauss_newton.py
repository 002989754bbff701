"""One Gauss-Newton step from Durbin's estimate, with backcast errors (Fuller 8.3)."""

import numpy as np

from skarma._families.arima.methods.durbin import match_weights
from skarma._families.arima.methods.shared import (
    DirectEstimate,
    DirectProblem,
    admissible,
    improve_once,
    long_autoregression,
)
from skarma._numerics.polynomials import divide
from skarma._utils.typing import Floats


def gauss_newton(problem: DirectProblem) -> DirectEstimate:
    """Take the step (8.3.12), holding the errors before the sample at their backcasts."""
    spec = problem.spec
    weights = long_autoregression(problem).values
    start = admissible(problem, match_weights(problem, weights, problem.is_persistent(weights)))
    n_before = spec.ar_degree + spec.ma_degree
    extended = backcast(problem.series, weights, n_before)
    early_errors = divide(*spec.polynomials(start), extended[:n_before])

    def errors(values: Floats) -> Floats:
        ar, ma = spec.polynomials(values)
        moving = np.convolve(ar, extended)[n_before : len(extended)]
        # What the errors before the sample still contribute to its first rows.
        carried = np.convolve(ma, early_errors)[n_before:]
        moving[: len(carried)] -= carried
        return divide(np.ones(1), ma, moving)

    return improve_once(problem, errors, start)


def backcast(series: Floats, weights: Floats, n_before: int) -> Floats:
    """Extend the series into the past: a stationary AR holds in both directions."""
    extended = np.concatenate((np.zeros(n_before), series))
    for t in range(n_before - 1, -1, -1):
        extended[t] = weights @ extended[t + 1 : t + 1 + len(weights)]
    return extended
