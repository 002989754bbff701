"""Least squares on long, thin data, on one core.

Data have the shape (series, variables, time steps): y comes first, then its regressors.
"""

import math

from skarma._kernels.jit import brief_kernel, summing_kernel
from skarma._utils.typing import Floats

_COLLINEAR = 1e-7  # the share of a regressor's spread below which its remainder is noise
_ARITHMETIC = 2e-15  # the share of a variable's size that the projections leave as rounding
_REGRESSOR_ROUNDING = 50.0  # regressors are often computed from one another


@brief_kernel
def survey(data: Floats, largest: Floats) -> int:
    """Find the largest absolute value of each variable, and count the NaNs in y."""
    n_missing = 0
    for series in range(data.shape[0]):
        for j in range(data.shape[1]):
            size = 0.0
            for t in range(data.shape[2]):
                value = abs(data[series, j, t])
                if value > size:
                    size = value
                n_missing += j == 0 and math.isnan(value)
            largest[series, j] = size
    return n_missing


@summing_kernel
def add_noise_floors(data: Floats, floors: Floats) -> None:
    """Raise each variable's rounding error to the least remainder that means something."""
    n = data.shape[2]
    for series in range(data.shape[0]):
        for j in range(data.shape[1]):
            total = 0.0
            squares = 0.0
            for t in range(n):
                total += data[series, j, t]
                squares += data[series, j, t] * data[series, j, t]
            floor = floors[series, j] + _ARITHMETIC * math.sqrt(squares / n)
            if j > 0:
                mean = total / n
                spread = 0.0
                for t in range(n):
                    spread += (data[series, j, t] - mean) * (data[series, j, t] - mean)
                floor = _REGRESSOR_ROUNDING * floor + _COLLINEAR * math.sqrt(spread / n)
            floors[series, j] = floor


@summing_kernel
def orthonormalize(data: Floats, floors: Floats, transforms: Floats, sizes: Floats) -> None:
    """Run Gram-Schmidt twice over the variables in place, y last; `sizes` gets y's remainder.

    Each variable ends with a mean square of 1, or as zero if no more than its floor is left
    of it. `transforms`, zero on entry, records the operations: the result is
    ``transform @ input``, except that its first row is left unscaled.
    """
    _, m, n = data.shape
    for series in range(data.shape[0]):
        for position in range(1, m + 1):
            j = position % m
            vector = data[series, j]
            transforms[series, j, j] = 1.0
            for visit in range(2 * (position - 1)):  # a second pass removes the first's rounding
                i = 1 + visit % (position - 1)
                basis = data[series, i]
                overlap = 0.0
                for t in range(n):
                    overlap += basis[t] * vector[t]
                overlap /= n
                for t in range(n):
                    vector[t] -= overlap * basis[t]
                for column in range(1, m):
                    transforms[series, j, column] -= overlap * transforms[series, i, column]
            squares = 0.0
            for t in range(n):
                squares += vector[t] * vector[t]
            size = math.sqrt(squares / n)
            kept = size > floors[series, j]
            sizes[series] = size if kept else 0.0
            inverse = 1.0 / size if kept else 0.0
            for t in range(n):
                vector[t] *= inverse
            for column in range(m if j > 0 else 0):
                transforms[series, j, column] *= inverse
