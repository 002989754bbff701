"""Hannan and Rissanen's (1982) three regressions."""

import numpy as np

from skarma._families.arima.methods.shared import (
    Solution,
    Task,
    admissible,
    gauss_newton_step,
    long_autoregression,
    solve_multilinear,
)
from skarma._numerics.polynomials import divide, lag_polynomial
from skarma._utils.typing import Floats


def hannan_rissanen(task: Task) -> Solution:
    """Regress on lagged values and a long AR's residuals, then correct the bias."""
    series, spec, n = task.series, task.spec, len(task.series)
    weights = long_autoregression(task).values if spec.ma_degree else np.empty(0)
    shocks = np.convolve(lag_polynomial(-weights), series)[:n]
    first = max(len(weights) + spec.ma_degree, spec.ar_degree)

    def second_stage(values: Floats) -> Floats:
        ar, ma = spec.polynomials(values)
        return (np.convolve(ar, series)[:n] - np.convolve(ma, shocks)[:n] + shocks)[first:]

    def third_stage(values: Floats) -> Floats:
        ar, ma = spec.polynomials(values)
        return divide(np.ones(1), ma, np.convolve(ar, series, "valid"))

    start = admissible(task, solve_multilinear(task, second_stage))
    return gauss_newton_step(task, third_stage, start)
