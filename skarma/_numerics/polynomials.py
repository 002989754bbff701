"""Lag polynomials on numpy. A polynomial is its coefficients from the constant 1 up."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from skarma._utils.typing import Floats


def lag_polynomial(coefficients: Floats, stride: int = 1) -> Floats:
    """Return ``1 + c[0] z**stride + c[1] z**(2 stride) + ...``."""
    polynomial = np.zeros(len(coefficients) * stride + 1)
    polynomial[0] = 1.0
    polynomial[stride::stride] = coefficients
    return polynomial


def roots(polynomial: Floats) -> NDArray[np.complex128]:
    """Return the roots, the smallest first."""
    found = np.roots(polynomial[::-1]).astype(np.complex128)
    return found[np.argsort(np.abs(found), kind="stable")]


def from_roots(zeros: NDArray[np.complex128]) -> Floats:
    """Return the real polynomial with these roots and the constant 1."""
    return np.atleast_1d(np.poly(1.0 / zeros)).real


def flip_outside(polynomial: Floats) -> tuple[Floats, float]:
    """Reflect the roots inside the unit circle; also return what that divides |p(z)| by."""
    zeros = roots(polynomial)
    inside = np.abs(zeros) < 1.0
    if not inside.any():
        return polynomial, 1.0
    flipped = from_roots(np.where(inside, 1.0 / zeros.conj(), zeros))
    padded = np.pad(flipped, (0, len(polynomial) - len(flipped)))
    return padded, float(1.0 / np.prod(np.abs(zeros[inside])))


def from_reflections(reflections: Floats) -> Floats:
    """Step up, along the last axis, to the coefficients that follow the constant."""
    coefficients = reflections.copy()
    for order in range(1, reflections.shape[-1]):
        mirrored = coefficients[..., order - 1 :: -1]
        coefficients[..., :order] += reflections[..., order : order + 1] * mirrored
    return coefficients


def to_reflections(coefficients: Sequence[float]) -> list[float] | None:
    """Undo `from_reflections`; None unless every root lies outside the unit circle."""
    current = list(coefficients)
    reflections = []
    while current:
        last = current.pop()
        if not abs(last) < 1.0:
            return None
        reflections.append(last)
        # One step down of Levinson's recursion.
        pairs = zip(current, reversed(current), strict=True)
        current = [(low - last * high) / (1.0 - last * last) for low, high in pairs]
    return reflections[::-1]


def roots_exceed(coefficients: Sequence[float], radius: float) -> bool:
    """Tell whether ``1 + c[0] z + ...`` has no root within `radius` (Schur-Cohn)."""
    if len(coefficients) == 1:
        return abs(coefficients[0]) * radius < 1.0
    if sum(map(abs, coefficients)) * max(radius, 1.0) ** len(coefficients) < 1.0:
        return True  # the constant outweighs all other terms
    return to_reflections([c * radius**lag for lag, c in enumerate(coefficients, 1)]) is not None


def divide(numerator: Floats, denominator: Floats, series: Floats) -> Floats:
    """Apply ``numerator(B) / denominator(B)`` down the first axis, from a zero start."""
    from scipy.signal import lfilter  # slow to import, and a plain fit never needs it

    if len(denominator) == 1 and series.ndim > 1:  # lfilter would loop over columns in Python
        denominator = np.append(denominator, 0.0)
    result: Floats = lfilter(numerator, denominator, series, axis=0)
    return result


def power_series(numerator: Floats, denominator: Floats, n_terms: int) -> Floats:
    """Return the first coefficients of ``numerator(z) / denominator(z)``."""
    return divide(numerator, denominator, np.eye(1, n_terms)[0])
