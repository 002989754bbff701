"""An ARMA process with known parameters."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skarma._checks import MAX_LAG, MAX_SIMULATED, check_integer, check_number
from skarma._core import polynomials
from skarma._core.moments import autocovariance, fisher_information, partial_autocorrelations
from skarma._core.recursion import Recursion
from skarma._core.sampling import make_rng
from skarma._core.specification import Specification
from skarma._typing import Floats

__all__ = ["Process"]


class Process:
    """``u[t] = sum(ar[i] u[t-i]) + e[t] + sum(ma[j] e[t-j])``, with noise variance `sigma2`.

    Parameters
    ----------
    ar, ma : array-like, default=()
        The coefficients, without the leading 1. Any roots are allowed.
    sigma2 : float, default=1.0
        The variance of e.

    Examples
    --------
    >>> import skarma
    >>> process = skarma.Process(ar=[0.5], ma=[2.0])
    >>> process.minimum_phase()
    Process(ar=[0.5], ma=[0.5], sigma2=4.0)
    >>> process.ma_weights(3).tolist()
    [1.0, 2.5, 1.25]
    """

    def __init__(self, ar: Any = (), ma: Any = (), sigma2: float = 1.0) -> None:
        self.ar = _check_coefficients("ar", ar)
        self.ma = _check_coefficients("ma", ma)
        self.sigma2 = check_number("sigma2", sigma2, 0.0)

    def __repr__(self) -> str:
        ar, ma = ([float(f"{c:.12g}") for c in part] for part in (self.ar, self.ma))
        return f"Process(ar={ar}, ma={ma}, sigma2={float(f'{self.sigma2:.12g}')})"

    @property
    def ar_roots(self) -> NDArray[np.complex128]:
        """The roots of ``1 - ar[0] z - ...``, the smallest first."""
        return polynomials.roots(self._ar_polynomial)

    @property
    def ma_roots(self) -> NDArray[np.complex128]:
        """The roots of ``1 + ma[0] z + ...``, the smallest first."""
        return polynomials.roots(self._ma_polynomial)

    @property
    def is_stationary(self) -> bool:
        """Whether every AR root lies outside the unit circle."""
        return polynomials.roots_exceed((-self.ar).tolist(), 1.0)

    @property
    def is_invertible(self) -> bool:
        """Whether every MA root lies outside the unit circle."""
        return polynomials.roots_exceed(self.ma.tolist(), 1.0)

    def sample(self, n: int, *, random_state: Any = None) -> Floats:
        """Draw a Gaussian series.

        A stationary process starts from its stationary distribution, so there is no
        burn-in. One with unit or explosive roots starts from zero.

        Parameters
        ----------
        n : int
            The length.
        random_state : int, Generator, RandomState or None, default=None
            The seed.

        Returns
        -------
        ndarray of shape (n,)
        """
        rng = make_rng(random_state)
        shocks = rng.standard_normal((check_integer("n", n, 1, MAX_SIMULATED), 1))
        if self.is_stationary:
            spec, values = Specification(len(self.ar), 0, len(self.ma)), np.r_[self.ar, self.ma]
            recursion, _ = Recursion.of(spec, True, values[None], np.ones((1, 1))).feed(
                np.empty((1, 0))
            )
            series = recursion.forecast_errors(0, shocks, rng)
        else:
            series = polynomials.divide(self._ma_polynomial, self._ar_polynomial, shocks)
        if not np.isfinite(series).all():
            step = int(np.isfinite(series).argmin())
            raise ValueError(f"This explosive process overflows at step {step}; use a smaller n.")
        scaled: Floats = np.sqrt(self.sigma2) * series[:, 0]
        return scaled

    def acovf(self, nlags: int) -> Floats:
        """Return the autocovariances at lags 0 to `nlags`."""
        self._require_stationary("autocovariances")
        last = check_integer("nlags", nlags, 0, MAX_SIMULATED)
        return self.sigma2 * autocovariance(self._ar_polynomial, self._ma_polynomial, last)

    def acf(self, nlags: int) -> Floats:
        """Return the autocorrelations at lags 0 to `nlags`."""
        gamma = self.acovf(nlags)
        return gamma / float(gamma[0])

    def pacf(self, nlags: int) -> Floats:
        """Return the partial autocorrelations at lags 0 to `nlags`; the first is 1."""
        return partial_autocorrelations(self.acovf(check_integer("nlags", nlags, 0, MAX_LAG)))

    def spectrum(self, frequencies: Any) -> Floats:
        """Return the spectral density, whose integral over (-pi, pi) is the variance.

        Parameters
        ----------
        frequencies : array-like
            In radians a step.

        Returns
        -------
        ndarray of the same shape
        """
        z = np.exp(-1j * np.asarray(frequencies, dtype=np.float64))
        ma, ar = (np.polyval(c[::-1], z) for c in (self._ma_polynomial, self._ar_polynomial))
        with np.errstate(divide="ignore"):
            density: Floats = self.sigma2 / (2.0 * np.pi) * np.abs(ma) ** 2 / np.abs(ar) ** 2
        return density

    def ma_weights(self, n: int) -> Floats:
        """Return the first `n` weights of ``u[t] = sum(psi[j] e[t-j])``; the first is 1."""
        count = check_integer("n", n, 1, MAX_SIMULATED)
        return polynomials.power_series(self._ma_polynomial, self._ar_polynomial, count)

    def ar_weights(self, n: int) -> Floats:
        """Return the first `n` weights of ``e[t] = sum(pi[j] u[t-j])``; the first is 1."""
        count = check_integer("n", n, 1, MAX_SIMULATED)
        return polynomials.power_series(self._ar_polynomial, self._ma_polynomial, count)

    def minimum_phase(self) -> "Process":
        """Return the process with the same spectrum and no root inside the unit circle."""
        ar, ar_scale = polynomials.flip_outside(self._ar_polynomial)
        ma, ma_scale = polynomials.flip_outside(self._ma_polynomial)
        return Process(-ar[1:], ma[1:], self.sigma2 * (ma_scale / ar_scale) ** 2)

    def fisher_information(self) -> Floats:
        """Return the Gaussian information in one observation about (ar, ma).

        Its inverse over n is the asymptotic covariance of the estimates (Fuller 1996,
        Theorem 8.4.1).
        """
        self._require_stationary("Fisher information")
        if not self.is_invertible:
            raise ValueError(
                "The Fisher information needs an invertible process; see minimum_phase()."
            )
        return fisher_information(self._ar_polynomial, self._ma_polynomial)

    @property
    def _ar_polynomial(self) -> Floats:
        return polynomials.lag_polynomial(-self.ar)

    @property
    def _ma_polynomial(self) -> Floats:
        return polynomials.lag_polynomial(self.ma)

    def _require_stationary(self, what: str) -> None:
        if not self.is_stationary:
            raise ValueError(
                f"{self} has an AR root on or inside the unit circle, and so no {what}. "
                "For a root inside it, minimum_phase() gives the stationary twin."
            )


def _check_coefficients(name: str, values: Any) -> Floats:
    array = np.atleast_1d(() if values is None else values)
    if array.ndim > 1 or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a list of finite numbers; got {values!r}.")
    check_integer(f"The length of {name}", len(array), 0, MAX_LAG)
    return array.astype(np.float64)
