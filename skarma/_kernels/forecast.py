"""Forecasts and their exact finite-sample variances from a filter's state."""

from skarma._kernels.jit import brief_kernel, helper
from skarma._kernels.lanes import Lanes, load, splat, store
from skarma._kernels.layout import AHEAD, AR, CHANGE, GAIN, INNOVATION, RANK, SCALARS, SCRATCH
from skarma._kernels.polynomials import clear, move
from skarma._utils.typing import Floats, Ints


@brief_kernel
def forecast(
    bank: Floats,
    spreads: Floats,
    size: int,
    column_length: int,
    ar_lags: Ints,
    totals: bool,
    response: Floats,
    out: Floats,
) -> None:
    """Fill `out`, of shape (2, groups, h, WIDTH), with means and variances.

    With `totals` they are those of the running totals. `response` is scratch for h rows.

    The state covariance changes by rank one a step, so the variance at horizon h is a
    running sum: squared responses to the gain, less those to that change.
    """
    for index in range(bank.shape[0]):
        group = bank[index]
        ar = group[AR]
        impulse = group[SCRATCH]
        variances = out[1, index]
        _respond(out[0, index], group[AHEAD], 0, size, ar, ar_lags, totals)
        innovation = load(group[SCALARS], INNOVATION)
        clear(variances, 0, variances.shape[0])
        for source in range(GAIN, CHANGE + 1):
            store(impulse, 0, innovation if source == GAIN else splat(0.0))
            move(impulse, 1, group[source], 0, size)
            _respond(response, impulse, 0, size + 1, ar, ar_lags, totals)
            _add_squares(variances, response, splat(1.0 if source == GAIN else -1.0) / innovation)
        _accumulate(variances)
        # What missing values left unknown about the state adds its own responses.
        for column in range(int(group[SCALARS, RANK, 0])):
            _respond(response, spreads[index], column * column_length, size, ar, ar_lags, totals)
            _add_squares(variances, response, splat(1.0))


@helper
def _respond(
    response: Floats,
    impulse: Floats,
    first: int,
    length: int,
    ar: Floats,
    ar_lags: Ints,
    totals: bool,
) -> None:
    """Divide `length` rows of `impulse`, from `first` on, by the AR polynomial."""
    for t in range(response.shape[0]):
        value = load(impulse, first + t) if t < length else splat(0.0)
        for i in range(ar_lags.shape[0]):
            lag = ar_lags[i]
            if lag <= t:
                value = value - load(ar, lag) * load(response, t - lag)
        store(response, t, value)
    if totals:
        _accumulate(response)


@helper
def _accumulate(rows: Floats) -> None:
    """Replace the rows by their running sums."""
    for t in range(1, rows.shape[0]):
        store(rows, t, load(rows, t) + load(rows, t - 1))


@helper
def _add_squares(variances: Floats, response: Floats, weight: Lanes) -> None:
    for t in range(response.shape[0]):
        square = load(response, t) * load(response, t)
        store(variances, t, load(variances, t) + weight * square)
