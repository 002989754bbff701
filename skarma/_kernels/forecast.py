"""Forecasts and their exact finite-sample variances from a filter's state."""

from skarma._kernels.jit import brief_kernel, helper
from skarma._kernels.lanes import load, splat, store
from skarma._kernels.layout import AHEAD, AR, CHANGE, COLUMN, GAIN, INNOVATION, RANK, SCALARS
from skarma._kernels.polynomials import clear
from skarma._utils.typing import Floats, Ints


@brief_kernel
def forecast(
    bank: Floats, spreads: Floats, size: int, ar_lags: Ints, response: Floats, out: Floats
) -> None:
    """Fill `out`, of shape (2, groups, h, WIDTH), with means and variances.

    The state covariance changes by rank one a step, so the variance at horizon h is a
    running sum: squared responses to the gain, less those to that change.
    """
    for index in range(bank.shape[0]):
        group, variances = bank[index], out[1, index]
        ar, innovation = group[AR], load(group[SCALARS], INNOVATION)
        _respond(out[0, index], group[AHEAD], size, ar, ar_lags)
        column = group[COLUMN]
        clear(variances, 0, response.shape[0])
        for source, sign in ((GAIN, 1.0), (CHANGE, -1.0)):
            store(column, 0, innovation if source == GAIN else splat(0.0))
            for i in range(size):
                store(column, i + 1, load(group[source], i))
            _respond(response, column, size + 1, ar, ar_lags)
            weight = splat(sign) / innovation
            for t in range(response.shape[0]):
                square = load(response, t) * load(response, t)
                store(variances, t, load(variances, t) + weight * square)
        for t in range(1, response.shape[0]):
            store(variances, t, load(variances, t) + load(variances, t - 1))
        for j in range(int(group[SCALARS, RANK, 0])):
            for i in range(size):
                store(column, i, load(spreads[index, j], i) if i >= j else splat(0.0))
            _respond(response, column, size, ar, ar_lags)
            for t in range(response.shape[0]):
                store(variances, t, load(variances, t) + load(response, t) * load(response, t))


@helper
def _respond(response: Floats, impulse: Floats, length: int, ar: Floats, ar_lags: Ints) -> None:
    """Divide the first `length` rows of `impulse` by the AR polynomial."""
    for t in range(response.shape[0]):
        value = load(impulse, t) if t < length else splat(0.0)
        for i in range(ar_lags.shape[0]):
            if ar_lags[i] <= t:
                value = value - load(ar, ar_lags[i]) * load(response, t - ar_lags[i])
        store(response, t, value)
