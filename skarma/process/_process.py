"""The moments, weights and twins of a process with known parameters."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from skarma._families.non_gaussian.factors import Factors, flippable, flips
from skarma._families.non_gaussian.information import covariance
from skarma._families.non_gaussian.stationary import unit_scale
from skarma._model.prediction_error import (
    count_terms,
    differenced_trend,
    error_slopes,
    unconditional_mse,
)
from skarma._model.specification import check_trend
from skarma._numerics import polynomials
from skarma._numerics.moments import autocovariance, fisher_information, partial_autocorrelations
from skarma._numerics.state_space import state_space
from skarma._utils.checks import (
    MAX_CANDIDATES,
    MAX_DIFFERENCES,
    MAX_LAG,
    MAX_PERIOD,
    MAX_SIMULATED,
    check_flag,
    check_integer,
    check_number,
)
from skarma._utils.sampling import make_rng
from skarma._utils.typing import Floats
from skarma.process._polynomials import ProcessPolynomials
from skarma.process._sampling import draw_causal, draw_from_zero, draw_noncausal, read_noise


class Process(ProcessPolynomials):
    """``u[t] = sum(ar[i] u[t-i]) + e[t] + sum(ma[j] e[t-j])``, with noise variance `sigma2`.

    With differences and seasonal terms it is the process that `ARIMA` fits.

    Parameters
    ----------
    ar, ma : array-like, default=()
        The coefficients, without the leading 1. Any roots are allowed.
    sigma2 : float, default=1.0
        The variance of e.
    d, seasonal_d : int, default=0
        The numbers of ordinary and of seasonal differences.
    seasonal_ar, seasonal_ma : array-like, default=()
        The coefficients of the seasonal factors.
    period : int, default=1
        The length of the season.

    Attributes
    ----------
    ar_roots, ma_roots : ndarray of complex
        The roots of the AR and of the MA factors, the smallest first, without the differences.
    is_stationary, is_invertible : bool
        Whether all the roots of that side lie outside the unit circle. A process with
        differences is not stationary.

    Examples
    --------
    >>> import skarma
    >>> process = skarma.Process(ar=[0.5], ma=[2.0])
    >>> process.minimum_phase()
    Process(ar=[0.5], ma=[0.5], sigma2=4.0)
    >>> process.ma_weights(3).tolist()
    [1.0, 2.5, 1.25]
    >>> airline = skarma.Process(ma=[-0.4], d=1, seasonal_ma=[-0.6], seasonal_d=1, period=12)
    >>> airline.sample(144).shape
    (144,)
    """

    def __init__(
        self,
        ar: Any = (),
        ma: Any = (),
        sigma2: float = 1.0,
        *,
        d: int = 0,
        seasonal_ar: Any = (),
        seasonal_ma: Any = (),
        seasonal_d: int = 0,
        period: int = 1,
    ) -> None:
        self.ar = _check_coefficients("ar", ar)
        self.ma = _check_coefficients("ma", ma)
        self.sigma2 = check_number("sigma2", sigma2, 0.0)
        self.d = check_integer("d", d, 0, MAX_DIFFERENCES)
        self.seasonal_ar = _check_coefficients("seasonal_ar", seasonal_ar)
        self.seasonal_ma = _check_coefficients("seasonal_ma", seasonal_ma)
        self.seasonal_d = check_integer("seasonal_d", seasonal_d, 0, MAX_DIFFERENCES)
        self.period = check_integer("period", period, 1, MAX_PERIOD)
        if self.period == 1 and (self._has_seasonal_factors or self.seasonal_d):
            raise ValueError("Seasonal terms need the length of the season, such as period=12.")
        self._spec.check_size()

    def __repr__(self) -> str:
        settings: dict[str, Any] = {
            "ar": _rounded(self.ar),
            "ma": _rounded(self.ma),
            "sigma2": _rounded([self.sigma2])[0],
        }
        optional = {
            "d": self.d,
            "seasonal_ar": _rounded(self.seasonal_ar),
            "seasonal_ma": _rounded(self.seasonal_ma),
            "seasonal_d": self.seasonal_d,
            "period": self.period if self.period > 1 else 0,
        }
        settings.update({name: value for name, value in optional.items() if value})
        return f"Process({', '.join(f'{name}={value}' for name, value in settings.items())})"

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
        explosive roots starts from zero, unless `noncausal` is set. Differences are drawn
        in that way, and then added up from zero.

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
        draw = draw_noncausal if check_flag("noncausal", noncausal) else draw_from_zero
        if self._is_causal:
            draw = draw_causal
        series = draw(self._spec.undifferenced(), self._values, read_noise(density, df), rng, n)
        series = polynomials.divide(np.ones(1), self._differences, series)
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
        ar = np.polyval(self._integrated_ar[::-1], z)
        ma = np.polyval(self._ma_polynomial[::-1], z)
        with np.errstate(divide="ignore"):
            density: Floats = self.sigma2 / (2.0 * np.pi) * np.abs(ma) ** 2 / np.abs(ar) ** 2
        return density

    def ma_weights(self, n: int) -> Floats:
        """Return the first `n` weights of ``u[t] = sum(psi[j] e[t-j])``; the first is 1."""
        count = check_integer("n", n, 1, MAX_SIMULATED)
        return polynomials.power_series(self._ma_polynomial, self._integrated_ar, count)

    def ar_weights(self, n: int) -> Floats:
        """Return the first `n` weights of ``e[t] = sum(pi[j] u[t-j])``; the first is 1."""
        count = check_integer("n", n, 1, MAX_SIMULATED)
        return polynomials.power_series(self._integrated_ar, self._ma_polynomial, count)

    def state_space(self, inverse: bool = False) -> tuple[Floats, Floats, Floats]:
        """Return A, b and c in ``x[t+1] = A x[t] + b e[t]`` and ``u[t] = c x[t] + e[t]``.

        With `inverse`, u and e change places (Clery 2022, chapter 3).
        """
        ar = -self._integrated_ar[1:]
        return state_space(ar, self._ma_polynomial[1:], check_flag("inverse", inverse))

    def minimum_phase(self) -> "Process":
        """Return the process with the same spectrum and no root inside the unit circle."""
        flipped, scales = zip(*map(polynomials.flip_outside, self._factors), strict=True)
        ar_scale = math.prod(scales[0::2])
        ma_scale = math.prod(scales[1::2])
        values = np.concatenate([polynomial[1:] for polynomial in flipped]) * self._spec.signs
        return self._with_values(values, self.sigma2 * (ma_scale / ar_scale) ** 2)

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
        groups = [group for factor in twin._factors for group in flippable(factor)]
        count = math.prod(len(group) + 1 for group in groups)
        check_integer("The number of processes with this spectrum", count, 1, MAX_CANDIDATES)
        found = []
        for ar, ma, seasonal_ar, seasonal_ma in product(*map(flips, twin._factors)):
            plain = Factors(*ar, *ma)
            seasonal = Factors(*seasonal_ar, *seasonal_ma)
            values = np.concatenate((plain.values(), seasonal.values()))
            sigma2 = twin.sigma2 / (plain.gain * seasonal.gain) ** 2
            found.append(self._with_values(values, sigma2))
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
        noise = read_noise(density, df)
        if noise is None or math.isinf(noise.variance):
            raise ValueError(
                "asymptotic_covariance needs a non-Gaussian density with a finite variance. "
                "For Gaussian noise, invert fisher_information()."
            )
        if self._has_seasonal_factors:
            raise ValueError("asymptotic_covariance is for NonGaussianARMA, which has no seasons.")
        if np.isclose(np.abs(np.r_[self.ar_roots, self.ma_roots]), 1.0).any():
            raise ValueError(f"{self} has a root on the unit circle, and so no normal limit.")
        factors = Factors.split(self._ar_polynomial, self._ma_polynomial)
        information = noise.information()
        scale = math.sqrt(self.sigma2) * unit_scale(noise)
        c1 = information[0, 0] * noise.variance  # the paper's C1: 1 for normal noise, else more
        return covariance(factors, scale, c1, information, np.empty((0, 0)), 1)

    def fisher_information(self) -> Floats:
        """Return the Gaussian information in one observation about (ar, ma), then the seasonal.

        Its inverse over n is the asymptotic covariance of the estimates (Fuller 1996,
        Theorem 8.4.1).
        """
        self._require_regular("Fisher information")
        if not self._has_seasonal_factors:
            return fisher_information(self._ar_polynomial, self._ma_polynomial)
        slopes = error_slopes(self._spec, self._values, count_terms(self._spec, self._values))
        return slopes @ slopes.T

    def prediction_mse(self, h: int, n: int, *, trend: str = "auto") -> Floats:
        """Return the mean square error of forecasts whose coefficients come from `n` rows.

        This is the unconditional error to order 1/n: Fuller's (8.5.11), carried over to any
        ARIMA. For one step it is ``sigma2 (1 + k / n)`` with k coefficients, (8.5.13), except
        that a slope counts as three (Ing).

        Parameters
        ----------
        h : int
            The number of steps.
        n : int
            The length of the sample, after any differencing.
        trend : {"auto", "n", "c", "t", "ct"}, default="auto"
            The trend that is estimated too, as in `ARIMA`.

        Returns
        -------
        ndarray of shape (h,)

        Examples
        --------
        >>> import skarma
        >>> skarma.Process(ar=[0.5]).prediction_mse(1, 100, trend="ct").round(2).tolist()
        [1.05]
        """
        self._require_regular("limit for the error of its estimates")
        weights = self.ma_weights(check_integer("h", h, 1, MAX_LAG))
        n_differences = self.d + self.seasonal_d
        trend = differenced_trend(check_trend(trend, differenced=n_differences > 0), n_differences)
        spec = self._spec._replace(trend=trend)
        estimated = list(range(spec.n_arma))
        mse = unconditional_mse(spec, self._values, estimated, weights, check_integer("n", n, 1))
        return self.sigma2 * mse

    def _with_values(self, values: Floats, sigma2: float) -> "Process":
        """Return a process of the same orders."""
        ar, ma, seasonal_ar, seasonal_ma = (values[part] for part in self._spec.factors)
        return Process(
            ar,
            ma,
            sigma2,
            d=self.d,
            seasonal_ar=seasonal_ar,
            seasonal_ma=seasonal_ma,
            seasonal_d=self.seasonal_d,
            period=self.period,
        )


def _rounded(values: Iterable[float]) -> list[float]:
    """Drop the last digits, which reflecting a root leaves ragged."""
    return [float(f"{value:.12g}") for value in values]


def _check_coefficients(name: str, values: Any) -> Floats:
    array = np.atleast_1d(() if values is None else values)
    if array.ndim > 1 or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a list of finite numbers; got {values!r}.")
    check_integer(f"The length of {name}", len(array), 0, MAX_LAG)
    return array.astype(np.float64)
