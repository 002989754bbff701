"""The stationarity statistic of Kwiatkowski, Phillips, Schmidt and Shin (1992)."""

from skarma._kernels.jit import brief_kernel
from skarma._utils.typing import Floats


@brief_kernel
def level_kpss(values: Floats, n_lags: int, rounding: float) -> float:
    """Return the statistic about a level; 0 if the values differ by no more than `rounding`.

    The values are overwritten by the running sums of their residuals.
    """
    n = values.shape[0]
    mean = 0.0
    for t in range(n):
        mean += values[t]
    mean /= n
    largest = 0.0
    for t in range(n):
        largest = abs(values[t] - mean) if abs(values[t] - mean) > largest else largest
    if largest <= rounding:
        return 0.0
    total = 0.0
    squares = 0.0
    for t in range(n):
        total += (values[t] - mean) / largest
        values[t] = total
        squares += total * total
    # Bartlett's estimate is the sum of squares of all moving sums of n_lags + 1 residuals.
    width = n_lags + 1
    moving_squares = 0.0
    for t in range(n + n_lags):
        moving = values[t if t < n else n - 1] - (values[t - width] if t >= width else 0.0)
        moving_squares += moving * moving
    return width * squares / (n * moving_squares)
