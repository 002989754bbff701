"""The exact smoother of an ARIMA process, at a cost linear in the series' length."""

from typing import NamedTuple

import numpy as np

from skarma._kernels.smoother import gather_information, smooth_series, spread_variance
from skarma._model.linear_view import LinearView, Smoother
from skarma._model.specification import Specification
from skarma._numerics.moments import autocovariance
from skarma._numerics.polynomials import (
    flip_outside,
    from_roots,
    lag_polynomial,
    power_series,
    roots,
    roots_exceed,
)
from skarma._utils.checks import MAX_FILTER_BYTES
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Floats

_MARGIN = 1e-6  # a root this near the unit circle counts as on it
_SQUARE_ARRAYS = 12  # of the state's size, that the start needs at once


@saved("arima-process")
class ArimaProcess(NamedTuple):
    """``stable(B) unstable(B) u = ma(B) e``; nothing is assumed of the unstable part's start."""

    stable: Floats
    unstable: Floats
    ma: Floats

    def response(self, n: int) -> Floats:
        """Return the first `n` moving-average weights."""
        return power_series(self.ma, np.convolve(self.stable, self.unstable), n)

    def smoother(self, missing: Bools) -> Smoother:
        """Prepare to smooth any series with these gaps."""
        return ArimaSmoother(self, missing)


def arima_view(
    spec: Specification, values: Floats, sigma2: float, y: Floats, X: Floats
) -> LinearView:
    """Split a series as a regression with ARIMA errors does."""
    known = values[spec.n_arma :] @ spec.regressors(X)
    if spec.n_lost:  # the level is free, and should cost no digits
        known += (y - known)[np.isnan(y).argmin()]
    stable = unstable = ma = np.ones(1)
    for lag in spec.differences:
        unstable = np.convolve(unstable, lag_polynomial(-np.ones(1), lag))
    for index, factor in enumerate(spec.factors):
        period = spec.factor_periods[index]
        if index % 2 == 0:
            outside, rest = _split(lag_polynomial(-values[factor]))
            stable = np.convolve(stable, lag_polynomial(outside[1:], period))
            unstable = np.convolve(unstable, lag_polynomial(rest[1:], period))
        else:  # the invertible twin has the same autocovariances, with another variance
            invertible, gain = _invertible(lag_polynomial(values[factor]))
            ma = np.convolve(ma, lag_polynomial(invertible[1:], period))
            sigma2 *= gain * gain
    return LinearView(known, y - known, ArimaProcess(stable, unstable, ma), sigma2)


def _split(ar: Floats) -> tuple[Floats, Floats]:
    """Return the factor with the roots outside the unit circle, and the other one."""
    if roots_exceed(ar[1:].tolist(), 1.0 + _MARGIN):
        return ar, np.ones(1)
    zeros = roots(ar)
    outside = np.abs(zeros) > 1.0 + _MARGIN
    return from_roots(zeros[outside]), from_roots(zeros[~outside])


def _invertible(ma: Floats) -> tuple[Floats, float]:
    return (ma, 1.0) if roots_exceed(ma[1:].tolist(), 1.0 - _MARGIN) else flip_outside(ma)


class ArimaSmoother(Smoother):
    """Costs O(n r²) once for a longest lag r, then O(n r) for each series."""

    def __init__(self, process: ArimaProcess, missing: Bools) -> None:
        ar = np.convolve(process.stable, process.unstable)
        n = len(missing)
        width = max(len(ar), len(process.ma), 2)
        _check_memory(n, width)
        ma = np.pad(process.ma[1:], (0, width + 1 - len(process.ma)))
        k = ma - np.pad(ar[1:], (0, width + 1 - len(ar)))
        self.missing = missing
        self._own = np.empty(n)
        # The arguments that all three kernels begin with; their module explains the names.
        self._terms = (ma, k, missing, self._own, np.empty((n, width)))
        information = np.zeros((width, width))
        gather_information(*self._terms, information)
        self._start = np.pad(_start_covariance(process, information[:-1, :-1]), (0, 1))

    def fill(self, u: Floats) -> Floats:
        filled: Floats = self._smooth(u)[2, self.missing]
        return filled

    def scores(self, u: Floats) -> Floats:
        return self._smooth(u)[:2]

    @property
    def variances(self) -> Floats:  # type: ignore[override]
        own = self._own[self.missing]
        return (1.0 + np.maximum(self._unknown[0, self.missing], 0.0) / own) / own

    @property
    def information(self) -> Floats:  # type: ignore[override]
        return np.array([self._own - self._unknown[0], 1.0 - self._unknown[1]])

    @lazy
    def _unknown(self) -> Floats:
        out = np.zeros((2, len(self.missing)))
        spread_variance(*self._terms, self._start.copy(), out)
        return out

    def _smooth(self, u: Floats) -> Floats:
        out = np.empty((3, len(u)))
        out[2] = u
        smooth_series(*self._terms, self._start, out)
        return out


def _start_covariance(process: ArimaProcess, information: Floats) -> Floats:
    """Return the first state's covariance given all rows, from the `information` in them."""
    size = len(information)
    n_free = len(process.unstable) - 1
    stable = _multiplier(process.stable, size)
    weights = _multiplier(power_series(process.ma, process.stable, size), size)
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    # The covariance of the stationary part's forecasts: that of its values, less their errors'.
    predictable = autocovariance(process.stable, process.ma, size)[lags] - weights @ weights.T
    variances, axes = np.linalg.eigh(stable @ predictable @ stable.T)
    # The state is `loadings` times the free start values and some standard normal variables.
    loadings = np.hstack((stable[:, :n_free], axes * np.sqrt(np.maximum(variances, 0.0))))
    prior = np.diag(np.repeat([0.0, 1.0], [n_free, size]))
    posterior = loadings.T @ information @ loadings + prior  # a precision, like `prior`
    result: Floats = loadings @ np.linalg.solve(posterior, loadings.T)
    return 0.5 * (result + result.T)


def _multiplier(polynomial: Floats, size: int) -> Floats:
    """Return the matrix that multiplies the first terms of a power series by `polynomial`."""
    lags = np.subtract.outer(np.arange(size), np.arange(size))
    return np.tril(np.pad(polynomial, (0, size))[np.abs(lags)])


def _check_memory(n: int, width: int) -> None:
    needed = 8 * width * (n + _SQUARE_ARRAYS * width)
    if needed > MAX_FILTER_BYTES:
        raise ValueError(
            f"Smoothing {n:,} rows with lags up to {width - 1:,} needs {needed / 2**30:.1f} GiB; "
            f"the limit is {MAX_FILTER_BYTES / 2**30:.0f} GiB. Use fewer rows or a shorter season."
        )
