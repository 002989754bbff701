"""The running regression behind the threshold search."""

import numpy as np

from skarma._kernels.jit import kernel
from skarma._utils.typing import Floats

_RIDGE = 1e-14  # keeps rounding from passing for a direction while the rows lack full rank


@kernel
def running_squares(rows: Floats, backward: bool, out: Floats) -> None:
    """Regress the last column on the others as rows join, from the top or from the bottom.

    ``out[i]`` is the residual sum of squares once row i has joined. The sums of products are
    held as ``U' diag(d) U`` and updated by Gentleman's (1973) rotations, so no difference of
    large sums is taken. The columns must be of about unit size.
    """
    n = rows.shape[0]
    k = rows.shape[1] - 1
    upper = np.zeros((k, k + 1))
    diagonal = np.full(k, _RIDGE)
    row = np.empty(k + 1)
    total = 0.0
    for count in range(n):
        t = n - 1 - count if backward else count
        for j in range(k + 1):
            row[j] = rows[t, j]
        weight = 1.0
        for i in range(k):  # rotate entry i of the row into row i of the triangle
            pivot = row[i]
            grown = diagonal[i] + weight * pivot * pivot
            keep = diagonal[i] / grown
            gain = weight * pivot / grown
            diagonal[i] = grown
            weight *= keep
            for j in range(i + 1, k + 1):
                value = row[j]
                row[j] = value - pivot * upper[i, j]
                upper[i, j] = keep * upper[i, j] + gain * value
        total += weight * row[k] * row[k]  # what is left is the row's recursive residual
        out[t] = total
