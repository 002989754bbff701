"""Lag polynomials and autocovariances, in lanes.

Every polynomial here is ``1 + c[1] z + c[2] z**2 + ...``, the AR ones too.
"""

from skarma._kernels.jit import helper
from skarma._kernels.lanes import Lanes, any_above, load, splat, sqrt, store
from skarma._utils.typing import Floats


@helper
def clear(target: Floats, first: int, stop: int) -> None:
    """Set rows `first` to `stop` to zero."""
    for i in range(first, stop):
        store(target, i, splat(0.0))


@helper
def add_multiple(target: Floats, at: int, source: Floats, first: int, n: int, by: Lanes) -> None:
    """Add `by` times `n` rows of `source` to `target`; a zero multiple costs nothing."""
    if any_above(by * by, splat(0.0)):
        for i in range(n):
            store(target, at + i, load(target, at + i) + by * load(source, first + i))


@helper
def reflect(polynomial: Floats, order: int, reflection: Lanes, scale: Lanes) -> None:
    """Take one step of Levinson's recursion, up or down, on the lags below `order`."""
    for j in range(1, order // 2 + 1):
        low, high = load(polynomial, j), load(polynomial, order - j)
        store(polynomial, j, (low + reflection * high) * scale)
        store(polynomial, order - j, (high + reflection * low) * scale)


@helper
def multiply(target: Floats, degree: int, factor: Floats, order: int, stride: int) -> None:
    """Multiply `target` by ``factor(z**stride)`` in place; it is zero past `degree`."""
    for i in range(degree, -1, -1):
        value = load(target, i)
        if any_above(value * value, splat(0.0)):
            for j in range(1, order + 1):
                at = i + j * stride
                store(target, at, load(target, at) + value * load(factor, j))


@helper
def ar_autocovariance(gamma: Floats, last: int, ar: Floats, p: int, work: Floats) -> None:
    """Fill `gamma` up to lag `last` for unit noise; NaN where `ar` is not stationary.

    Levinson's recursion runs down to the reflection coefficients and up again, so
    there is no linear system to be singular.
    """
    zero, one = splat(0.0), splat(1.0)
    for j in range(p + 1):
        store(work, j, load(ar, j))
    deviation = one
    for order in range(p, 0, -1):
        reflection = load(work, order)
        scale = one / ((one - reflection) * (one + reflection))
        deviation = deviation * sqrt(scale)
        reflect(work, order, zero - reflection, scale)
    store(gamma, 0, deviation * deviation)
    for lag in range(1, last + 1):
        if lag <= p:
            reflect(work, lag, load(work, lag), one)
        total = zero
        for j in range(min(lag, p), 0, -1):
            total = total - load(work, j) * load(gamma, lag - j)
        store(gamma, lag, total)


@helper
def apply_ma(gamma: Floats, last: int, ma: Floats, q: int, work: Floats) -> None:
    """Turn AR autocovariances up to ``last + q`` into ARMA ones up to `last`."""
    clear(work, 0, last + q + 1)
    for j in range(q + 1):
        weight = load(ma, j)
        if any_above(weight * weight, splat(0.0)):
            for lag in range(last + q + 1):
                store(work, lag, load(work, lag) + weight * load(gamma, abs(lag - j)))
    clear(gamma, 0, last + 1)
    for j in range(q + 1):
        add_multiple(gamma, 0, work, j, last + 1, load(ma, j))
