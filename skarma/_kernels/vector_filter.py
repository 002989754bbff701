"""The Kalman filter of a vector autoregression that is observed without error."""

from skarma._kernels.jit import helper, kernel
from skarma._utils.typing import Bools, Floats

_LOST = 1e-13  # the share of a variance below which what remains of it is rounding


@kernel
def filter_rows(
    ar: Floats,
    noise: Floats,
    wider: Bools,
    pushes: Floats,
    y: Floats,
    mean: Floats,
    covariance: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Move the state's `mean` and `covariance` through the (n, k) rows of `y`, NaN or not.

    The state holds the last rows, the latest first; `ar` and `work` are (k, state).
    `pushes` is what trend and X add, and a `wider` row has ``noise[1]`` for ``noise[0]``.
    `out` gets each cell's mean and variance given earlier rows. In a row that has or
    follows a gap, it also gets the error and variance given the cells to the left too.
    """
    k, size = ar.shape
    for t in range(len(y)):
        own = noise[1 if wider[t] else 0]
        # While every value in the state is observed, its covariance stays zero.
        certain = True
        for i in range(size):
            certain = certain and covariance[i, i] == 0.0
        for i in range(k):
            total = pushes[t, i]
            for j in range(size):
                total += ar[i, j] * mean[j]
            out[0, t, i] = total
            out[1, t, i] = own[i, i]
            certain = certain and y[t, i] == y[t, i]
        for i in range(size - 1, k - 1, -1):
            mean[i] = mean[i - k]
        for i in range(k):
            mean[i] = y[t, i] if certain else out[0, t, i]
        if certain:
            continue
        _step_covariance(ar, own, covariance, work)
        for i in range(k):
            out[1, t, i] = max(covariance[i, i], 0.0)
        # Taking in the cells one at a time needs no matrix inverse.
        for i in range(k):
            if y[t, i] == y[t, i]:  # not NaN
                out[2, t, i] = y[t, i] - mean[i]
                out[3, t, i] = covariance[i, i]
                _observe(i, y[t, i], _LOST * out[1, t, i], mean, covariance, work[0])


@helper
def _step_covariance(ar: Floats, noise: Floats, covariance: Floats, work: Floats) -> None:
    """Multiply by the companion matrix on both sides, and add the noise."""
    k, size = ar.shape
    for i in range(k):
        for j in range(size):
            total = 0.0
            for m in range(size):
                total += ar[i, m] * covariance[j, m]
            work[i, j] = total
    # All but the first k rows of that matrix only shift the state down.
    for i in range(size - 1, k - 1, -1):
        for j in range(size - 1, k - 1, -1):
            covariance[i, j] = covariance[i - k, j - k]
    for i in range(k):
        for j in range(k, size):
            covariance[i, j] = covariance[j, i] = work[i, j - k]
        for j in range(i + 1):
            total = noise[i, j]
            for m in range(size):
                total += work[i, m] * ar[j, m]
            covariance[i, j] = covariance[j, i] = total


@helper
def _observe(
    cell: int, value: float, floor: float, mean: Floats, covariance: Floats, gain: Floats
) -> None:
    """Condition on one cell. Its variance becomes exactly 0, so that certainty returns."""
    size = len(mean)
    variance = covariance[cell, cell]
    if variance > floor:
        error = value - mean[cell]
        for i in range(size):
            gain[i] = covariance[cell, i]
        for i in range(size):
            share = gain[i] / variance
            mean[i] += share * error
            for j in range(size):
                covariance[i, j] -= share * gain[j]
    mean[cell] = value
    for i in range(size):
        covariance[i, cell] = covariance[cell, i] = 0.0
