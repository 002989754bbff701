"""Minus the log of a noise density, summed over rows, with its slopes."""

import math

from skarma._kernels.jit import helper
from skarma._utils.typing import Floats

STUDENT = 0
LAPLACE = 1
TABULATED = 2
TABLE_REACH = 12.0  # a table is evenly spaced in asinh(x), this far to each side


@helper
def _student_constant(df: float) -> float:
    return math.lgamma(0.5 * df) - math.lgamma(0.5 * df + 0.5) + 0.5 * math.log(math.pi * df)


@helper
def student_loss(
    errors: Floats, used: Floats, scale: float, df: float, slopes: Floats
) -> tuple[float, float]:
    """Return the loss and its slope in `df`; fill in its slope in each error."""
    inverse = 1.0 / (df * scale * scale)
    logs = 0.0  # the sum of log(term), but for the terms still in `product`
    product = 1.0
    shares = 0.0  # the sum of 1 - 1 / term
    count = 0.0
    for t in range(len(errors)):
        error = used[t] * errors[t]
        term = 1.0 + error * error * inverse
        ratio = error * inverse / term
        slopes[t] = (df + 1.0) * ratio
        shares += ratio * error
        count += used[t]
        product *= term  # one logarithm serves many rows
        if product > 1e100:
            logs += math.log(product)
            product = 1.0
    logs += math.log(product)
    # numba has no digamma, so the constant's slope is a central difference.
    change = (_student_constant(1.0001 * df) - _student_constant(0.9999 * df)) / (0.0002 * df)
    loss = count * _student_constant(df) + 0.5 * (df + 1.0) * logs
    return loss, count * change + 0.5 * logs - 0.5 * (df + 1.0) / df * shares


@helper
def laplace_loss(
    errors: Floats, used: Floats, scale: float, rounding: float, slopes: Floats
) -> float:
    """Like `student_loss`, for ``|x|`` with its corner rounded over a width of `rounding`."""
    loss = 0.0
    inverse = 1.0 / scale
    for t in range(len(errors)):
        x = errors[t] * inverse
        size = math.sqrt(x * x + rounding * rounding)
        slopes[t] = used[t] * inverse * x / size
        loss += used[t] * (size + math.log(2.0))
    return loss


@helper
def tabulated_loss(
    errors: Floats, used: Floats, scale: float, table: Floats, slopes: Floats
) -> float:
    """Like `student_loss`, by a quadratic spline on a table of the log density."""
    loss = 0.0
    per_unit = (len(table) - 1) / (2.0 * TABLE_REACH)
    for t in range(len(errors)):
        x = errors[t] / scale
        place = (math.asinh(x) + TABLE_REACH) * per_unit
        i = int(min(place + 0.5, len(table) - 2.0)) if place > 1.0 else 1  # the nearest node
        offset = place - i
        near = max(-0.5, min(offset, 0.5))  # beyond the table the spline goes on straight
        bend = table[i + 1] - 2.0 * table[i] + table[i - 1]
        slope = 0.5 * (table[i + 1] - table[i - 1]) + bend * near
        loss -= used[t] * (table[i] + slope * offset + bend * (0.125 - 0.5 * near * near))
        slopes[t] = -used[t] * slope * per_unit / (math.sqrt(1.0 + x * x) * scale)
    return loss
