"""A process's lag polynomials, their roots, and what each of its results asks of them."""

import numpy as np
from numpy.typing import NDArray

from skarma._model.specification import Specification
from skarma._numerics import polynomials
from skarma._utils.typing import Floats


class ProcessPolynomials:
    """What follows from the coefficients and orders of a `Process`."""

    ar: Floats
    ma: Floats
    # The defaults serve a pickled process that lacks these attributes.
    seasonal_ar: Floats = np.empty(0)
    seasonal_ma: Floats = np.empty(0)
    d = 0
    seasonal_d = 0
    period = 1

    @property
    def ar_roots(self) -> NDArray[np.complex128]:
        """The roots of both AR factors, the smallest first; differences are left out."""
        return polynomials.roots(self._ar_polynomial)

    @property
    def ma_roots(self) -> NDArray[np.complex128]:
        """The roots of both MA factors, the smallest first."""
        return polynomials.roots(self._ma_polynomial)

    @property
    def is_stationary(self) -> bool:
        """Whether nothing is differenced, and every AR root lies outside the unit circle."""
        return self._is_causal and not self._spec.n_lost

    @property
    def is_invertible(self) -> bool:
        """Whether every MA root lies outside the unit circle."""
        return _roots_are_outside(self.ma, self.seasonal_ma)

    @property
    def _spec(self) -> Specification:
        seasonal = (len(self.seasonal_ar), self.seasonal_d, len(self.seasonal_ma), self.period)
        return Specification(len(self.ar), self.d, len(self.ma), *seasonal)

    @property
    def _values(self) -> Floats:
        return np.concatenate((self.ar, self.ma, self.seasonal_ar, self.seasonal_ma))

    @property
    def _factors(self) -> list[Floats]:
        """The AR, MA, seasonal AR and seasonal MA polynomials, each in its own lag."""
        coefficients = self._values * self._spec.signs
        return [polynomials.lag_polynomial(coefficients[part]) for part in self._spec.factors]

    @property
    def _ar_polynomial(self) -> Floats:
        return self._spec.polynomials(self._values)[0]

    @property
    def _ma_polynomial(self) -> Floats:
        return self._spec.polynomials(self._values)[1]

    @property
    def _differences(self) -> Floats:
        """The product of ``1 - z`` and ``1 - z**period``, each as often as it is taken."""
        differences = np.ones(1)
        for stride in self._spec.differences:
            differences = np.convolve(differences, polynomials.lag_polynomial(-np.ones(1), stride))
        return differences

    @property
    def _integrated_ar(self) -> Floats:
        return np.convolve(self._ar_polynomial, self._differences)

    @property
    def _has_seasonal_factors(self) -> bool:
        return len(self.seasonal_ar) + len(self.seasonal_ma) > 0

    @property
    def _is_causal(self) -> bool:
        return _roots_are_outside(-self.ar, -self.seasonal_ar)

    def _require_stationary(self, what: str) -> None:
        self._require_causal(what)
        if not self.is_stationary:
            raise ValueError(
                f"{self} is integrated, and so has no {what}. Leave out d and seasonal_d to get "
                "those of its differences."
            )

    def _require_causal(self, what: str) -> None:
        if not self._is_causal:
            raise ValueError(
                f"{self} has an AR root on or inside the unit circle, and so no {what}. "
                "For a root inside it, minimum_phase() gives the stationary twin."
            )

    def _require_regular(self, what: str) -> None:
        self._require_causal(what)
        if not self.is_invertible:
            raise ValueError(f"The {what} needs an invertible process; see minimum_phase().")


def _roots_are_outside(*factors: Floats) -> bool:
    return all(polynomials.roots_exceed(factor.tolist(), 1.0) for factor in factors)
