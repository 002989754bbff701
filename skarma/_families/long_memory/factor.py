"""The Cholesky factor of an ARFIMA covariance matrix, applied in O(n log n) and never stored.

Three causal steps whiten a series exactly:

1. ``ar(B) / ma(B)`` from a zero start leaves fractional noise w, plus the fading effect of
   the r = max(p, q) start values.
2. Hosking's (1981) predictors of w from a finite past are a fractional difference between
   two scalings: the innovations are ``c (1 - B)**d (w / c)``, with
   ``c[t] = Gamma(t + 1) / Gamma(t + 1 - d)``.
3. The start values, and their correlation with w, leave a covariance of the identity plus
   rank 2r, which recursive least squares factorises.
"""

import math

import numpy as np

from skarma._families.long_memory.fractional import (
    fractional_difference,
    noise_autocovariance,
    noise_variance,
)
from skarma._kernels.long_memory import factorize, sweep
from skarma._numerics.polynomials import divide, roots
from skarma._utils.checks import MAX_FILTER_BYTES
from skarma._utils.typing import Floats

_FADED = 45.0  # e-foldings after which an AR root's effect is below rounding
_COPIES = 8  # of its input that a transform holds at once
_FLOOR = 1e-200  # keeps a fading response out of the slow subnormal numbers


def check_memory(n_columns: int, n: int) -> None:
    """Refuse to transform more columns of length `n` than memory should hold."""
    needed = 8 * _COPIES * n_columns * n
    if needed > MAX_FILTER_BYTES:
        raise ValueError(
            f"ARFIMA needs {needed / 2**30:.1f} GiB for {n_columns:,} columns (orders, regressors "
            f"or gaps) of {n:,} steps; the limit is {MAX_FILTER_BYTES / 2**30:.0f} GiB. Use fewer "
            "of either, or ARIMA."
        )


def generated_diagonal(generators: Floats) -> Floats:
    """Return the diagonal of ``A A' - B B'``, for lower Toeplitz A and B.

    Their first columns are the matrix's two *generators*. A causal filter commutes with A
    and B, so filtering both sides of the matrix is filtering its generators.
    """
    return np.cumsum(generators[0] ** 2 - generators[1] ** 2)


class CovarianceFactor:
    """Lower triangular C, with ``C C'`` the covariance of `n` steps for unit noise.

    Methods work along the last axis of a matrix, and on fewer than `n` steps too.
    """

    def __init__(self, d: float, ar: Floats, ma: Floats, n: int) -> None:
        self.d = d
        self.ar = ar
        self.ma = ma
        self.rank = max(len(ar), len(ma)) - 1
        check_memory(2 * self.rank, n)

        # Step 2. Fractional noise has the partial autocorrelation d / (t - d) at lag t.
        partials = d / (np.arange(1.0, n) - d)
        variances = np.cumprod(np.append(noise_variance(d), 1.0 - partials * partials))
        self._inner = np.cumprod(np.append(1.0, 1.0 + partials))
        self._outer = self._inner / np.sqrt(variances)

        # Step 3.
        self._scales = np.ones(n)
        if self.rank:
            effects, middle = _start_terms(d, ar, ma, n)
            self._columns = np.ascontiguousarray(self._whiten_noise(effects).T)
            self._gains = np.empty_like(self._columns)
            factorize(self._columns, middle, self._gains, self._scales)
            variances *= self._scales
            with np.errstate(invalid="ignore"):  # NaN marks a point that rounding has spoilt
                np.sqrt(self._scales, out=self._scales)
        self.variances = variances  # of the one-step errors

    def whiten(self, rows: Floats) -> Floats:
        """Apply the inverse of C: return the standardised one-step errors."""
        return self._whiten(rows)

    def whiten_transposed(self, rows: Floats) -> Floats:
        """Apply the transpose of `whiten`."""
        return self._whiten_transposed(rows)

    def colour(self, shocks: Floats, first: int = 0) -> Floats:
        """Apply C to the shocks from step `first` on, with none before them."""
        return self._colour(shocks, first)

    def error_generators(self, n: int, h: int) -> Floats:
        """Return the generators of the covariance of `h` forecast errors, after `n` steps.

        Going from step k - 1 to k adds a shock; by stationarity it also adds one row to the
        past, and that takes away what the first row tells of step k.
        """
        shock = self._colour(np.eye(1, h), n)[0]
        first_row = self._whiten(np.eye(1, n + 1))
        told = self._colour(np.pad(first_row, ((0, 0), (0, h - 1))), 0)[0, n:]
        return np.array([shock, math.sqrt(self.variances[n]) * told])

    def precision_generators(self, n: int) -> Floats:
        """Return the generators of the inverse covariance of `n` steps, the latest first.

        They follow from its last row (Gohberg and Semencul 1972).
        """
        last = self._whiten_transposed(np.eye(1, n, n - 1))[0]
        return np.array([last[::-1], np.append(0.0, last[:-1])])

    def _whiten(self, rows: Floats) -> Floats:
        if not self.rank:
            return self._whiten_noise(rows)
        noise = divide(self.ar, self.ma, rows.T).T
        white = np.ascontiguousarray(self._whiten_noise(noise))
        sweep(self._columns, self._gains, white, False, False)
        return white / self._scales[: rows.shape[1]]

    def _whiten_transposed(self, rows: Floats) -> Floats:
        n = rows.shape[1]
        rows = np.ascontiguousarray(rows / self._scales[:n])
        if self.rank:
            sweep(self._gains, self._columns, rows, False, True)
        # The transpose of a causal filter is that filter run backward in time.
        backward = fractional_difference((rows * self._outer[:n])[:, ::-1], self.d)
        backward = backward / self._inner[n - 1 :: -1]
        return divide(self.ar, self.ma, backward.T).T[:, ::-1]

    def _colour(self, shocks: Floats, first: int) -> Floats:
        steps = slice(first, first + shocks.shape[1])
        rows = np.ascontiguousarray(shocks * self._scales[steps])
        if self.rank:
            sweep(self._columns[steps], self._gains[steps], rows, True, False)
        noise = fractional_difference(rows / self._outer[steps], -self.d) * self._inner[steps]
        return divide(self.ma, self.ar, noise.T).T

    def _whiten_noise(self, rows: Floats) -> Floats:
        n = rows.shape[1]
        return fractional_difference(rows / self._inner[:n], self.d) * self._outer[:n]


class IntegratedFactor(CovarianceFactor):
    """The same for the running sums of such a process, from zero before the first step."""

    def whiten(self, rows: Floats) -> Floats:
        return super().whiten(np.diff(rows, prepend=0.0))

    def whiten_transposed(self, rows: Floats) -> Floats:
        return -np.diff(super().whiten_transposed(rows), append=0.0)

    def colour(self, shocks: Floats, first: int = 0) -> Floats:
        return np.cumsum(super().colour(shocks, first), axis=1)

    def error_generators(self, n: int, h: int) -> Floats:
        return np.cumsum(super().error_generators(n, h), axis=1)

    def precision_generators(self, n: int) -> Floats:
        return np.diff(super().precision_generators(n), prepend=0.0)


def _start_terms(d: float, ar: Floats, ma: Floats, n: int) -> tuple[Floats, Floats]:
    """Return the rows of W' and M: step 1 leaves the covariance of w plus ``W M W'``.

    As power series ``ar(z) u(z) = ma(z) w(z) + s(z)``, where the start values s are sums of
    the u and w before step 0. W holds their effects, then their covariances with w.
    """
    p = len(ar) - 1
    q = len(ma) - 1
    r = max(p, q)
    ww, wu, uu, zero = _covariances(d, ar, ma, n + r)

    # The covariance of the last p values of u and the last q of w before step 0.
    lags = np.append(np.arange(1, p + 1), np.arange(1, q + 1))
    apart = zero + np.subtract.outer(lags, lags)
    mixed = wu[apart[:p, p:]]
    before = np.block([[uu[apart[:p, :p]], mixed], [mixed.T, ww[apart[p:, p:]]]])

    # Each start value is a row of `sums` times those p + q values.
    reach = np.add.outer(np.arange(r), lags)
    sums = np.hstack((-np.pad(ar, (0, r))[reach[:, :p]], np.pad(ma, (0, r))[reach[:, p:]]))
    with_noise = [(wu if i < p else ww)[zero + lag :][:n] for i, lag in enumerate(lags.tolist())]
    effects = divide(np.ones(1), ma, np.eye(n, r) + _FLOOR).T

    start = sums @ before @ sums.T
    middle = np.eye(2 * r, k=r) + np.eye(2 * r, k=-r)
    middle[:r, :r] = 0.5 * (start + start.T)
    return np.vstack((effects, sums @ with_noise)), middle


def _covariances(d: float, ar: Floats, ma: Floats, last: int) -> tuple[Floats, Floats, Floats, int]:
    """Return cov(w[k], w[0]), cov(w[k], u[0]), cov(u[k], u[0]), and the position of k = 0."""
    # The ARMA filter runs over w's covariances, from so far out that its zero start has faded.
    nearest = float(np.abs(roots(ar)).min(initial=math.inf))
    margin = math.ceil(_FADED / math.log(nearest)) + 2 * (len(ar) + len(ma))
    gamma = noise_autocovariance(d, last + margin + 1)
    ww = np.concatenate((gamma[margin:0:-1], gamma))
    wu = divide(ma, ar, ww[::-1])[::-1]
    uu = divide(ma, ar, wu[: margin + len(ar)])
    return ww, wu, uu, margin
