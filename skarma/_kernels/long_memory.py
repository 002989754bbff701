"""The triangular factor of ``I + W M W'`` for a narrow W, and filtering through gaps.

Both are recursive least squares on the columns of a matrix. M need not be definite.
"""

import numpy as np

from skarma._kernels.jit import kernel, summing_kernel
from skarma._utils.typing import Bools, Floats


@kernel
def factorize(columns: Floats, middle: Floats, gains: Floats, variances: Floats) -> None:
    """Fill the `gains` and the innovation `variances`; `middle` is overwritten."""
    n, width = columns.shape
    for t in range(n):
        row = columns[t]
        gain = gains[t]
        variance = 1.0
        for i in range(width):
            total = 0.0
            for j in range(width):
                total += middle[i, j] * row[j]
            gain[i] = total
            variance += row[i] * total
        variances[t] = variance
        inverse = 1.0 / variance
        for i in range(width):
            for j in range(width):
                middle[i, j] -= gain[i] * gain[j] * inverse
        for i in range(width):
            gain[i] *= inverse


@kernel
def sweep(read: Floats, write: Floats, series: Floats, undo: bool, backward: bool) -> None:
    """Turn each row of `series` into its innovations in place, or `undo` that.

    `read` is W and `write` the gains; swapped and run `backward`, they give the transpose.
    """
    n = series.shape[1]
    width = read.shape[1]
    for row in series:
        state = np.zeros(width)
        for step in range(n):
            t = n - 1 - step if backward else step
            prediction = 0.0
            for i in range(width):
                prediction += read[t, i] * state[i]
            innovation = row[t] if undo else row[t] - prediction
            row[t] = innovation + prediction if undo else innovation
            for i in range(width):
                state[i] += write[t, i] * innovation


@summing_kernel
def filter_gaps(effects: Floats, missing: Bools, errors: Floats, variances: Floats) -> None:
    """Correct the whitened `errors` of a series with zeros in its gaps, row by row.

    Column j of `effects` is the whitened indicator of the j-th gap.
    """
    n, width = effects.shape
    # The estimates of the m missing values passed so far, and their covariance.
    m = 0
    values = np.zeros(width)
    cov = np.zeros((width, width))
    gain = np.zeros(width)
    for t in range(n):
        row = effects[t]
        error = errors[t]
        variance = 1.0
        for i in range(m):
            total = 0.0
            for j in range(m):
                total += cov[i, j] * row[j]
            gain[i] = total
            variance += row[i] * total
            error += row[i] * values[i]
        errors[t] = error
        variances[t] = variance
        if missing[t]:
            # A new unknown with a flat prior takes up this row's error, and teaches nothing.
            for i in range(m):
                cov[i, m] = cov[m, i] = -gain[i] / row[m]
            values[m] = -error / row[m]
            cov[m, m] = variance / (row[m] * row[m])
            m += 1
            continue
        for i in range(m):
            weight = gain[i] / variance
            values[i] -= weight * error
            for j in range(m):
                cov[i, j] -= weight * gain[j]
