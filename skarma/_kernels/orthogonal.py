"""Least squares on long, thin data, on one core."""

import math

from skarma._kernels.jit import brief_kernel, inlined, summing_kernel
from skarma._utils.typing import Floats

_COLLINEAR = 1e-7  # the share of a regressor's spread below which its remainder is noise
_REGRESSOR_ROUNDING = 50.0  # regressors are often computed from one another


@brief_kernel
def survey(data: Floats, largest: Floats) -> int:
    """Find the largest absolute value in each row of each series; count the first rows' NaNs."""
    n_missing = 0
    for series in range(data.shape[0]):
        for j in range(data.shape[1]):
            row, size = data[series, j], 0.0
            for t in range(row.shape[0]):
                if abs(row[t]) > size:
                    size = abs(row[t])
                n_missing += j == 0 and math.isnan(row[t])
            largest[series, j] = size
    return n_missing


@summing_kernel
def orthonormalize(
    data: Floats, largest: Floats, rounding: float, transforms: Floats, sizes: Floats
) -> None:
    """Apply `_gram_schmidt` to each series of `data`."""
    for series in range(data.shape[0]):
        sizes[series] = _gram_schmidt(data[series], largest[series], rounding, transforms[series])


@inlined
def _gram_schmidt(vectors: Floats, largest: Floats, rounding: float, transform: Floats) -> float:
    """Run Gram-Schmidt twice over the rows in place, the first row last; return its size.

    Each row ends with a mean square of 1, or as zero if no more than `rounding` times its
    `largest` value is left of it. `transform`, zero on entry, records the operations:
    the result is ``transform @ input``, except that its first row is left unscaled.
    """
    m, n = vectors.shape
    size = 0.0
    for position in range(1, m + 1):
        j = position % m
        vector, total, squares = vectors[j], 0.0, 0.0
        for t in range(n):
            total += vector[t]
            squares += vector[t] * vector[t]
        floor = rounding * largest[j] + 2e-15 * math.sqrt(squares / n)
        if j > 0:
            mean, spread = total / n, 0.0
            for t in range(n):
                spread += (vector[t] - mean) * (vector[t] - mean)
            floor = _REGRESSOR_ROUNDING * floor + _COLLINEAR * math.sqrt(spread / n)
        transform[j, j] = 1.0
        for visit in range(2 * (position - 1)):
            i = 1 + visit % (position - 1)
            basis, overlap, squares = vectors[i], 0.0, 0.0
            for t in range(n):
                overlap += basis[t] * vector[t]
            overlap /= n
            for t in range(n):
                vector[t] -= overlap * basis[t]
                squares += vector[t] * vector[t]
            for column in range(1, m):
                transform[j, column] -= overlap * transform[i, column]
        size = math.sqrt(squares / n) if math.sqrt(squares / n) > floor else 0.0
        inverse = 1.0 / size if size else 0.0
        for t in range(n):
            vector[t] *= inverse
        for column in range(m if j > 0 else 0):
            transform[j, column] *= inverse
    return size
