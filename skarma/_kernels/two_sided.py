"""The filter ``ar(B) ar'(F) / (ma(B) ma'(F))`` and its adjoint; F is the forward shift.

The coefficients of the four factors lie end to end, with `edges` between them. Each row of
`rows` is a series with `pad` zeros at both ends: the input, the output of each factor, two
rows for the adjoint, and a mask whose zeros restart the recursions.
"""

from skarma._kernels.jit import helper, kernel, summing_kernel
from skarma._utils.typing import Floats, Ints

INPUT = 0
OUTPUT = 4  # of the fourth factor
ADJOINT = 5
SPARE = 6
MASK = 7
N_ROWS = 8


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    """Return the inner product over the length of `left`."""
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@helper
def accumulate(target: Floats, source: Floats, by: float) -> None:
    """Add a multiple of `source` over the length of `target`."""
    for t in range(len(target)):
        target[t] += by * source[t]


@helper
def assign(target: Floats, source: Floats) -> None:
    """Copy `source` over the length of `target`."""
    for t in range(len(target)):
        target[t] = source[t]


@helper
def _multiply(out: Floats, series: Floats, factor: Floats, step: int, pad: int) -> None:
    """Apply a factor in B if `step` is 1, and in F if it is -1."""
    inner = out[pad : len(out) - pad]
    assign(inner, series[pad:])
    for j in range(len(factor)):
        accumulate(inner, series[pad - step * (j + 1) :], factor[j])


@helper
def _divide(out: Floats, series: Floats, mask: Floats, factor: Floats, step: int, pad: int) -> None:
    """Undo `_multiply`, by a recursion in the direction of `step`."""
    if len(factor) == 0:
        for t in range(len(out)):
            out[t] = mask[t] * series[t]
        return
    t = pad if step > 0 else len(out) - pad - 1
    # The last output stays in a register, since each step has to wait for it.
    nearest = factor[0]
    last = 0.0
    for _ in range(len(out) - 2 * pad):
        value = series[t]
        for j in range(1, len(factor)):
            value -= factor[j] * out[t - step * (j + 1)]
        last = mask[t] * value - (mask[t] * nearest) * last
        out[t] = last
        t += step


@kernel
def deconvolve(rows: Floats, coefficients: Floats, edges: Ints, pad: int) -> None:
    """Filter the input row into the output row: Lii and Rosenblatt's (6.3)."""
    for i in range(4):
        factor = coefficients[edges[i] : edges[i + 1]]
        step = 1 - 2 * (i % 2)  # lag and lead factors alternate
        if i < 2:
            _multiply(rows[i + 1], rows[i], factor, step, pad)
        else:
            _divide(rows[i + 1], rows[i], rows[MASK], factor, step, pad)


@helper
def pull_back(rows: Floats, coefficients: Floats, edges: Ints, pad: int, slopes: Floats) -> None:
    """Turn the adjoint row from slopes for the output into slopes for the input.

    The slopes for the coefficients go to `slopes`.
    """
    stop = rows.shape[1] - pad
    for i in range(3, -1, -1):
        factor = coefficients[edges[i] : edges[i + 1]]
        step = 1 - 2 * (i % 2)  # lag and lead factors alternate
        # The adjoint of a filter is the same filter backwards in time. Two rows take turns.
        source = rows[SPARE - i % 2]
        target = rows[ADJOINT + i % 2]
        if i < 2:
            _multiply(target, source, factor, -step, pad)
            weights = source
            series = rows[i]
            sign = 1.0
        else:
            _divide(target, source, rows[MASK], factor, -step, pad)
            weights = target
            series = rows[i + 1]
            sign = -1.0
        for j in range(len(factor)):
            slopes[edges[i] + j] = sign * dot(weights[pad:stop], series[pad - step * (j + 1) :])
