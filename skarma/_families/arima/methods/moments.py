"""The MA(1) coefficient from the first autocorrelation."""

import math

import numpy as np

from skarma._families.arima.methods.shared import Solution, Task


def moments(task: Task) -> Solution:
    """Apply Fuller's (8.3.1), with the variance (8.3.3)."""
    if task.spec.orders != (0, 1, 0, 0):
        raise ValueError(
            f"method='moments' is for p=0, q=1 without seasonal terms; got {task.spec}. "
            "Use method='durbin' or 'ml'."
        )
    series = task.series
    r = float(series[1:] @ series[:-1] / (series @ series))
    if abs(r) >= 0.5:
        return Solution(np.array([math.copysign(1.0, r)]), np.full((1, 1), np.nan))
    ma = 2.0 * r / (1.0 + math.sqrt(1.0 - 4.0 * r * r))
    variance = (1 + ma**2 + 4 * ma**4 + ma**6 + ma**8) / (len(series) * (1 - ma**2) ** 2)
    return Solution(np.array([ma]), np.array([[variance]]))
