"""Lag polynomials and autocovariances, in lanes.

Every polynomial here is ``1 + c[1] z + c[2] z**2 + ...``, the AR ones too.
"""

from skarma._kernels.jit import helper
from skarma._kernels.lanes import Lanes, any_above, load, splat, sqrt, store
from skarma._utils.typing import Floats

NEGLIGIBLE_SQUARE = 1e-24  # of a covariance, in units of sigma2


@helper
def clear(target: Floats, first: int, stop: int) -> None:
    """Set rows `first` to `stop` to zero."""
    for i in range(first, stop):
        store(target, i, splat(0.0))


@helper
def move(target: Floats, at: int, source: Floats, first: int, n: int) -> None:
    """Copy `n` rows of `source` to `target`. Within one array, they may move to the front."""
    for i in range(n):
        store(target, at + i, load(source, first + i))


@helper
def add_multiple(target: Floats, at: int, source: Floats, first: int, n: int, by: Lanes) -> None:
    """Add `by` times `n` rows of `source` to `target`; a zero multiple costs nothing."""
    if any_above(by * by, splat(0.0)):
        for i in range(n):
            store(target, at + i, load(target, at + i) + by * load(source, first + i))


@helper
def list_lags(lags: Floats, vector: Floats, n: int) -> int:
    """List in ``lags[:, 0]`` which of `n` rows matter in some lane, and return how many."""
    count = 0
    for i in range(n):
        lags[count, 0] = i
        count += any_above(load(vector, i) * load(vector, i), splat(NEGLIGIBLE_SQUARE))
    return count


@helper
def reflect(polynomial: Floats, order: int, reflection: Lanes, scale: Lanes) -> None:
    """Take one step of Levinson's recursion, up or down, on the lags below `order`."""
    for lag in range(1, order // 2 + 1):
        low = load(polynomial, lag)
        high = load(polynomial, order - lag)
        store(polynomial, lag, (low + reflection * high) * scale)
        store(polynomial, order - lag, (high + reflection * low) * scale)


@helper
def multiply(target: Floats, degree: int, factor: Floats, order: int, stride: int) -> None:
    """Multiply `target` by ``factor(z**stride)`` in place; it is zero past `degree`."""
    for lag in range(degree, -1, -1):  # downwards, so that each is read before it changes
        value = load(target, lag)
        for j in range(1, order + 1):
            at = lag + j * stride
            store(target, at, load(target, at) + value * load(factor, j))


@helper
def ar_autocovariance(gamma: Floats, last: int, ar: Floats, p: int, work: Floats) -> None:
    """Fill `gamma` up to lag `last` for unit noise; NaN where `ar` is not stationary.

    Levinson's recursion runs down to the reflection coefficients and up again, so
    there is no linear system to be singular.
    """
    zero = splat(0.0)
    one = splat(1.0)
    move(work, 0, ar, 0, p + 1)
    # Down: each step leaves its reflection k in place. The variance is 1 / prod(1 - k**2).
    deviation = one
    for order in range(p, 0, -1):
        reflection = load(work, order)
        scale = one / ((one - reflection) * (one + reflection))
        deviation = deviation * sqrt(scale)  # NaN unless |k| < 1
        reflect(work, order, zero - reflection, scale)
    store(gamma, 0, deviation * deviation)
    # Up: the last Yule-Walker equation of each order gives one more lag.
    order = 0
    for lag in range(1, last + 1):
        if lag <= p:
            order = lag
            reflect(work, order, load(work, order), one)
        total = zero
        for j in range(order, 0, -1):
            total = total - load(work, j) * load(gamma, lag - j)
        store(gamma, lag, total)


@helper
def apply_ma(gamma: Floats, last: int, ma: Floats, q: int, work: Floats) -> None:
    """Turn AR autocovariances up to ``last + q`` into ARMA ones up to `last`.

    Their generating function is multiplied by ``ma(z)``, and then by ``ma(1/z)``.
    """
    clear(work, 0, last + q + 1)
    for j in range(q + 1):
        weight = load(ma, j)
        if any_above(weight * weight, splat(0.0)):
            for lag in range(last + q + 1):
                store(work, lag, load(work, lag) + weight * load(gamma, abs(lag - j)))
    clear(gamma, 0, last + 1)
    for j in range(q + 1):
        add_multiple(gamma, 0, work, j, last + 1, load(ma, j))
