"""Least squares on long, thin data, on one core."""

import math

from skarma._kernels.jit import summing_kernel
from skarma._typing import Floats


@summing_kernel
def orthonormalize(vectors: Floats, floors: Floats, triangle: Floats) -> None:
    """Run Gram-Schmidt twice over the rows in place, the first row last.

    Each row ends with a mean square of 1, and ``triangle.T @ vectors`` gives back the
    input. A row whose remainder has a root mean square of at most its floor, or is lost
    in rounding, is set to zero, and so is its diagonal entry.
    """
    m, n = vectors.shape
    for position in range(1, m + 1):
        j = position % m
        vector, explained = vectors[j], 0.0
        for visit in range(2 * (position - 1)):
            i = 1 + visit % (position - 1)
            basis, overlap = vectors[i], 0.0
            for t in range(n):
                overlap += basis[t] * vector[t]
            overlap /= n
            for t in range(n):
                vector[t] -= overlap * basis[t]
            triangle[i, j] += overlap
            explained += overlap * overlap
        squares = 0.0
        for t in range(n):
            squares += vector[t] * vector[t]
        size = math.sqrt(squares / n)
        if size <= floors[j] + 2e-15 * math.sqrt(explained):
            size = 0.0
        triangle[j, j] = size
        inverse = 1.0 / size if size else 0.0
        for t in range(n):
            vector[t] *= inverse
