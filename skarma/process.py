"""An ARMA process with known parameters."""

import math
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skarma._families.non_gaussian.density import Density, read_density
from skarma._families.non_gaussian.factors import Factors, flippable, flips
from skarma._families.non_gaussian.information import covariance
from skarma._families.non_gaussian.stationary import draw_noise, sample_stationary, unit_scale
from skarma._model.recursion import Recursion
from skarma._model.specification import Specification
from skarma._numerics import polynomials
from skarma._numerics.moments import autocovariance, fisher_information, partial_autocorrelations
from skarma._utils.checks import (
    MAX_CANDIDATES,
    MAX_LAG,
    MAX_SIMULATED,
    check_choice,
    check_flag,
    check_integer,
    check_number,
)
from skarma._utils.sampling import make_rng
from skarma._utils.typing import Floats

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
        ar = [_rounded(value) for value in self.ar]
        ma = [_rounded(value) for value in self.ma]
        return f"Process(ar={ar}, ma={ma}, sigma2={_rounded(self.sigma2)})"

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

    def sample(
        self,
        n: int,
        *,
        density: Any = "normal",
        df: float | None = None,
        noncausal: bool = False,
        random_state: Any = None,
    ) -> Floats:
        """Draw a series.

        A stationary process starts from its stationary distribution. One with unit or
        explosive roots starts from zero, unless `noncausal` is set.

        Parameters
        ----------
        n : int
            The length.
        density : {"normal", "t", "laplace"}, frozen distribution or callable, default="normal"
            The shape of the noise, as in `NonGaussianARMA`. It is scaled to the variance
            `sigma2`; for a density without a variance, `sigma2` is the squared scale.
        df : float, optional
            The degrees of freedom, which ``density="t"`` needs.
        noncausal : bool, default=False
            Whether AR roots inside the circle give the stationary solution, which depends
            on future noise.
        random_state : int, Generator, RandomState or None, default=None
            The seed.

        Returns
        -------
        ndarray of shape (n,)

        Examples
        --------
        >>> import skarma
        >>> y = skarma.Process(ar=[1.25]).sample(5000, density="laplace", noncausal=True)
        >>> bool(abs(y).max() < 100)
        True
        """
        rng = make_rng(random_state)
        n = check_integer("n", n, 1, MAX_SIMULATED)
        series = self._draw(n, _read_noise(density, df), check_flag("noncausal", noncausal), rng)
        if not np.isfinite(series).all():
            step = int(np.isfinite(series).argmin())
            raise ValueError(f"This explosive process overflows at step {step}; use a smaller n.")
        scaled: Floats = np.sqrt(self.sigma2) * series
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
        ar = np.polyval(self._ar_polynomial[::-1], z)
        ma = np.polyval(self._ma_polynomial[::-1], z)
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

    def same_spectrum(self) -> list["Process"]:
        """List every process of these orders with this spectrum, the minimum-phase one first.

        They differ in which roots are reflected in the unit circle. With Gaussian noise their
        stationary solutions are one process; with any other noise they are distinct.

        Examples
        --------
        >>> import skarma
        >>> skarma.Process(ma=[2.0]).same_spectrum()
        [Process(ar=[], ma=[0.5], sigma2=4.0), Process(ar=[], ma=[2.0], sigma2=1.0)]
        """
        twin = self.minimum_phase()
        ar = twin._ar_polynomial
        ma = twin._ma_polynomial
        count = math.prod(len(group) + 1 for group in flippable(ar) + flippable(ma))
        check_integer("The number of processes with this spectrum", count, 1, MAX_CANDIDATES)
        found = []
        for ar_split, ma_split in product(flips(ar), flips(ma)):
            factors = Factors(*ar_split, *ma_split)
            parts = np.split(factors.values(), [len(self.ar)])
            found.append(Process(parts[0], parts[1], twin.sigma2 / factors.gain**2))
        return found

    def asymptotic_covariance(self, density: Any, df: float | None = None) -> Floats:
        """Return n times the covariance of the non-Gaussian estimates of (ar, ma, scale).

        This is the inverse of Table 1 in Lii and Rosenblatt (1996), carried over to the whole
        polynomials. Roots may lie on either side of the circle, and the density is known.

        Parameters
        ----------
        density, df
            As in `sample`: any density but the normal one, with a finite variance.

        Returns
        -------
        ndarray of shape (p + q + 1, p + q + 1)
            NaN if AR and MA roots cancel.

        Examples
        --------
        >>> import skarma
        >>> skarma.Process(ar=[0.6], sigma2=2).asymptotic_covariance("laplace").round(2).tolist()
        [[0.32, 0.0], [0.0, 1.0]]
        """
        noise = _read_noise(density, df)
        if noise is None or math.isinf(noise.variance):
            raise ValueError(
                "asymptotic_covariance needs a non-Gaussian density with a finite variance. "
                "For Gaussian noise, invert fisher_information()."
            )
        if np.isclose(np.abs(np.r_[self.ar_roots, self.ma_roots]), 1.0).any():
            raise ValueError(f"{self} has a root on the unit circle, and so no normal limit.")
        factors = Factors.split(self._ar_polynomial, self._ma_polynomial)
        information = noise.information()
        scale = math.sqrt(self.sigma2) * unit_scale(noise)
        c1 = information[0, 0] * noise.variance  # the paper's C1: 1 for normal noise, else more
        return covariance(factors, scale, c1, information, np.empty((0, 0)), 1)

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

    def _draw(
        self, n: int, noise: Density | None, two_sided: bool, rng: np.random.Generator
    ) -> Floats:
        """Draw a series with unit noise."""
        ar = self._ar_polynomial
        ma = self._ma_polynomial
        one = np.ones(1)
        if self.is_stationary and noise is None:
            return self._draw_gaussian(n, rng)
        if self.is_stationary:
            return sample_stationary(Factors(ar, one, ma, one), noise, rng, n)
        if two_sided:
            return sample_stationary(Factors.split(ar, one)._replace(ma=ma), noise, rng, n)
        return polynomials.divide(ma, ar, draw_noise(noise, rng, n))

    def _draw_gaussian(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw exactly: a stationary series is the error of a forecast from no data."""
        spec = Specification(len(self.ar), 0, len(self.ma))
        values = np.concatenate((self.ar, self.ma))
        recursion = Recursion.of(spec, True, values[None], np.ones((1, 1)))
        recursion, _ = recursion.feed(np.empty((1, 0)))
        return recursion.forecast_errors(0, rng.standard_normal((n, 1)), rng)[:, 0]

    def _require_stationary(self, what: str) -> None:
        if not self.is_stationary:
            raise ValueError(
                f"{self} has an AR root on or inside the unit circle, and so no {what}. "
                "For a root inside it, minimum_phase() gives the stationary twin."
            )


def _rounded(value: float) -> float:
    """Drop the last digits, which reflecting a root leaves ragged."""
    return float(f"{value:.12g}")


def _read_noise(density: Any, df: Any) -> Density | None:
    """Check a density whose parameters are all known; None stands for the normal one."""
    name = density if isinstance(density, str) else None
    if name is not None:
        check_choice("density, if it is a name,", name, ("normal", "t", "laplace"))
    if name == "t" and df is None:
        raise ValueError("density='t' needs its degrees of freedom, such as df=4.")
    return None if name == "normal" and df is None else read_density(density, df)


def _check_coefficients(name: str, values: Any) -> Floats:
    array = np.atleast_1d(() if values is None else values)
    if array.ndim > 1 or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a list of finite numbers; got {values!r}.")
    check_integer(f"The length of {name}", len(array), 0, MAX_LAG)
    return array.astype(np.float64)
