"""An ARMA model split by the side of the unit circle that its roots lie on."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from skarma._numerics.polynomials import divide, roots
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

_ON_CIRCLE = 1e-7
_SAME_ROOT = 1e-4  # rounding splits a triple root by about a tenth of this


@saved("two-sided-factors")
class Factors(NamedTuple):
    """``ar(B) ar_lead(F) u = ma(B) ma_lead(F) w``, with F the forward shift.

    Each polynomial starts with 1 and has its roots outside the circle. Written in B alone,
    the lead factors hold the roots inside it, and ``w[t] = gain * e[t + delay]``.
    """

    ar: Floats
    ar_lead: Floats
    ma: Floats
    ma_lead: Floats

    @classmethod
    def split(cls, ar: Floats, ma: Floats) -> "Factors":
        """Factor two polynomials in B. A root on the circle counts as outside."""
        parts = []
        for polynomial in (ar, ma):
            zeros = roots(polynomial)
            inside = zeros[np.abs(zeros) < 1.0 - _ON_CIRCLE]
            outside = np.atleast_1d(np.poly(1.0 / zeros[len(inside) :])).real
            parts.append(np.pad(outside, (0, len(polynomial) - len(zeros) - 1)))
            parts.append(np.atleast_1d(np.poly(inside)).real)
        return cls(*parts)

    @classmethod
    def unpack(cls, coefficients: Floats, edges: Ints) -> "Factors":
        """Undo `coefficients` and `edges`."""
        return cls(*(np.append(1.0, coefficients[edges[i] : edges[i + 1]]) for i in range(4)))

    @property
    def coefficients(self) -> Floats:
        return np.concatenate([factor[1:] for factor in self])

    @property
    def edges(self) -> Ints:
        return np.cumsum([0, *(len(factor) - 1 for factor in self)], dtype=np.int64)

    @property
    def placement(self) -> tuple[int, int]:
        """The numbers of AR and of MA roots inside the circle."""
        return len(self.ar_lead) - 1, len(self.ma_lead) - 1

    @property
    def delay(self) -> int:
        """How many steps e is ahead of w."""
        return len(self.ar_lead) - len(self.ma_lead)

    @property
    def gain(self) -> float:
        """The ratio of w to e."""
        return float(self.ar_lead[-1] / self.ma_lead[-1])

    def in_lags(self) -> "tuple[Floats, Floats, Floats, Floats]":
        """Return the four factors as polynomials in B: Lii and Rosenblatt's (1.2)."""
        ar_inside = self.ar_lead[::-1] / self.ar_lead[-1]
        ma_inside = self.ma_lead[::-1] / self.ma_lead[-1]
        return self.ar, ar_inside, self.ma, ma_inside

    def values(self) -> Floats:
        """Return the AR and MA coefficients of the whole model, in the public signs."""
        return _multiply_out(*self.in_lags())

    def twin_values(self) -> Floats:
        """Return those of the minimum-phase model with the same spectrum and the noise of w."""
        return _multiply_out(*self)

    def colour(self, noise: Floats) -> Floats:
        """Turn w into u, from zeros beyond both ends."""
        led = divide(self.ma_lead, self.ar_lead, noise[::-1])[::-1]
        return divide(self.ma, self.ar, led)


def _multiply_out(ar: Floats, more_ar: Floats, ma: Floats, more_ma: Floats) -> Floats:
    return np.concatenate((-np.convolve(ar, more_ar)[1:], np.convolve(ma, more_ma)[1:]))


def memory(polynomial: Floats, tolerance: float, most: int) -> int:
    """Count the steps that the weights of ``1 / polynomial`` take to fall to `tolerance`."""
    sizes = np.abs(roots(polynomial))
    if len(sizes) and sizes[0] <= 1.0:
        return most
    # Roots close together decay more slowly than any of them alone.
    lengths = -math.log(tolerance) / np.log(sizes)
    return min(math.ceil(lengths[:1].sum() + 0.4 * lengths[1:3].sum()) + len(sizes), most)


def real_factors(polynomial: Floats) -> list[Floats]:
    """Split a polynomial with no root inside the circle into linear and quadratic factors."""
    inverses = np.roots(polynomial).tolist() if len(polynomial) > 2 else (-polynomial[1:]).tolist()
    factors = []
    for z in inverses:
        if abs(z.imag) <= _SAME_ROOT * abs(z):
            factors.append(np.array([1.0, -z.real]))
        elif z.imag > 0.0:  # one factor for each conjugate pair
            factors.append(np.array([1.0, -2.0 * z.real, abs(z) ** 2]))
    return factors


def multiply(factors: list[Floats]) -> Floats:
    """Return the product of any number of polynomials."""
    result = np.ones(1)
    for factor in factors:
        result = np.convolve(result, factor)
    return result


def flippable(polynomial: Floats) -> list[list[Floats]]:
    """Group the equal real factors, without those that reflection leaves as they are."""
    groups: list[list[Floats]] = []
    for factor in real_factors(polynomial):
        if not 0.0 < abs(factor[-1]) < 1.0 - _SAME_ROOT:
            continue
        for group in groups:
            if len(group[0]) == len(factor) and np.allclose(group[0], factor, 2 * _SAME_ROOT, 0):
                group.append(factor)
                break
        else:
            groups.append([factor])
    return groups


def flips(polynomial: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield every distinct way to split a polynomial into a lag and a lead factor."""
    groups = flippable(polynomial)
    for counts in product(*(range(len(group) + 1) for group in groups)):
        lead = multiply([f for group, n in zip(groups, counts, strict=True) for f in group[:n]])
        lag = divide(np.ones(1), lead, polynomial)[: len(polynomial) - len(lead) + 1]
        yield lag, lead
