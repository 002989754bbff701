"""The triangle of a QR factorisation, a cached block of rows at a time."""

import math

from skarma._kernels.jit import summing_kernel
from skarma._utils.typing import Floats


@summing_kernel
def absorb_rows(columns: Floats, block: Floats, triangle: Floats) -> None:
    """Reflect the (m, n) `columns` into `triangle`, whose Gram matrix grows by theirs.

    `block` is working memory with m rows. The diagonal may take either sign.
    """
    m, n = columns.shape
    for first in range(0, n, block.shape[1]):
        count = min(block.shape[1], n - first)
        for j in range(m):
            source = columns[j, first:]
            copy = block[j]
            for t in range(count):
                copy[t] = source[t]
        for j in range(m):
            # One reflection folds the block's part of column j into the diagonal entry.
            pivot = block[j]
            squares = 0.0
            for t in range(count):
                squares += pivot[t] * pivot[t]
            if squares == 0.0:
                continue
            top = triangle[j, j]
            size = math.copysign(math.sqrt(top * top + squares), top)
            triangle[j, j] = -size
            head = top + size  # the signs agree, so nothing cancels
            inverse = 1.0 / head
            for t in range(count):
                pivot[t] *= inverse
            for i in range(j + 1, m):  # apply it to the later columns
                other = block[i]
                overlap = 0.0
                for t in range(count):
                    overlap += pivot[t] * other[t]
                overlap = (overlap + triangle[j, i]) * (head / size)
                triangle[j, i] -= overlap
                for t in range(count):
                    other[t] -= overlap * pivot[t]
