"""Where the restarts begin. The list depends on the order alone, so a fit is repeatable.

Most rival maxima of an ARMA likelihood have an AR and an MA root that nearly cancel
close to the unit circle, or an MA root on it. So the starts put such roots at each
frequency in turn, and a few evenly scattered points follow.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from skarma._utils.typing import Floats

_AR_RADIUS = 0.9
_MA_RADIUS = 0.93
_BEST = (math.nan,)  # keep this factor as in the best fit so far
Factors = Sequence[Sequence[float]]


def reflection_starts(
    orders: tuple[int, ...], n_frequencies: int, count: int | None
) -> tuple[Floats, int]:
    """Return `count` starts, or as many as the order calls for, white noise first.

    Each row holds reflection coefficients, in the order of a vector of values. Also
    return how many are essential: the scattered ones matter only for a vague optimum.
    """
    p, q, seasonal_p, seasonal_q, *extra = orders
    if extra:
        special = _cancelling_pairs(orders)
    else:
        special = _near_boundary(p, q, seasonal_p, seasonal_q, n_frequencies)
    rows = [[0.0] * sum(orders)]
    for factors in special:
        padded = map(_padded, factors, orders)
        rows.append([reflection for factor in padded for reflection in factor])
    n_essential = len(rows) if count is None else count
    if count is None:
        count = len(rows)
        several_maxima = q or seasonal_q or (p and seasonal_p)
        if several_maxima and not extra:
            count += min(max(2 * sum(orders) - 4, 0), 12)
    scattered = _scattered(sum(orders), max(count - len(rows), 0))
    return np.concatenate((np.array(rows), scattered))[:count], n_essential


def _cancelling_pairs(orders: tuple[int, ...]) -> Iterator[Factors]:
    """Yield a start for each season with both parts, in which it is persistent and nearly cancels.

    That is the one common rival where a model has several seasons. Such a model comes with
    many rows, which make the others rare and each start costly.
    """
    for ar in range(0, len(orders), 2):
        if orders[ar] and orders[ar + 1]:
            factors: list[Sequence[float]] = [_BEST] * len(orders)
            factors[ar] = [-_AR_RADIUS]
            factors[ar + 1] = [-_MA_RADIUS]
            yield factors


def _near_boundary(
    p: int, q: int, seasonal_p: int, seasonal_q: int, n_frequencies: int
) -> Iterator[Factors]:
    """Yield (ar, ma, seasonal ar, seasonal ma); what an order has no room for is cut."""
    seasonal_signs: tuple[int, ...] = ()
    if seasonal_q:
        seasonal_signs = (-1, 1) if seasonal_p else (-1,)
    # Real roots near 1 and near -1.
    for sign in seasonal_signs:
        yield (), (), [sign * _AR_RADIUS], [sign * _MA_RADIUS]
    for sign in (-1, 1) if q else ():
        yield [sign * _AR_RADIUS], [sign * _MA_RADIUS], _BEST, _BEST
    # Complex MA roots near the lowest, the highest and the middle frequency.
    for sign, angle in ((-1, 0.2), (1, math.pi - 0.2), (0, math.pi / 2)) if q > 1 else ():
        yield [sign * _AR_RADIUS], _pair(_MA_RADIUS, angle), _BEST, _BEST
    # Complex roots on both sides, at each frequency in turn.
    for i in range(n_frequencies if min(p, q) > 1 else 0):
        angle = math.pi * (i + 0.5) / n_frequencies
        yield _pair(_AR_RADIUS, angle), _pair(_MA_RADIUS, angle), _BEST, _BEST
    for i in range(4 if min(seasonal_p, seasonal_q) > 1 else 0):
        angle = math.pi * (i + 0.5) / 4
        yield _BEST, _BEST, _pair(_AR_RADIUS, angle), _pair(_MA_RADIUS, angle)
    # The seasonal starts again, now from the best ordinary part.
    for sign in seasonal_signs if p + q > 1 else ():
        yield _BEST, _BEST, [sign * _AR_RADIUS], [sign * _MA_RADIUS]


def _pair(radius: float, angle: float) -> list[float]:
    """Return the reflection coefficients of a conjugate pair of inverse roots."""
    return [-2.0 * radius * math.cos(angle) / (1.0 + radius**2), radius**2]


def _padded(factor: Sequence[float], order: int) -> list[float]:
    filler = math.nan if factor is _BEST else 0.0
    return [*factor, *[filler] * order][:order]


def _scattered(dimension: int, count: int) -> Floats:
    """Return a Kronecker sequence in the cube, denser towards its faces."""
    ratio = 2.0  # becomes the root of x**(dimension + 1) = x + 1, a generalised golden ratio
    for _ in range(30):
        ratio = (1.0 + ratio) ** (1.0 / (dimension + 1))
    steps = ratio ** -np.arange(1.0, dimension + 1)
    uniform = (0.5 + np.outer(np.arange(1, count + 1), steps)) % 1.0
    return -0.97 * np.cos(np.pi * uniform)
