"""An ARFIMA process, and what a series with gaps says about its missing and future values."""

from typing import NamedTuple

import numpy as np

from skarma._families.long_memory.factor import (
    CovarianceFactor,
    IntegratedFactor,
    check_memory,
    generated_diagonal,
)
from skarma._families.long_memory.fractional import convolve, fractional_weights
from skarma._kernels.long_memory import filter_gaps
from skarma._model.linear_view import Smoother
from skarma._numerics.polynomials import divide, lag_polynomial, roots_exceed
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Floats

MAX_GAPS = 2_000  # the cost grows with their square
_SMALLEST_AR_ROOT = 1.0005  # nearer the circle, its effect takes too many lags to fade


@saved("arfima-process")
class ArfimaProcess(NamedTuple):
    """``ar(B) (1 - B)**d u = ma(B) e``, which is invertible.

    It is stationary for d below 0.5. From there to 1.5 its differences are, and it starts
    from zero.
    """

    d: float
    ar: Floats
    ma: Floats

    @classmethod
    def of(cls, values: Floats, p: int) -> "ArfimaProcess":
        """Read d, then `p` AR coefficients, then the MA ones, in the public signs."""
        ar = lag_polynomial(-values[1 : p + 1])
        ma = lag_polynomial(values[p + 1 :])
        return cls(float(values[0]), ar, ma)

    @property
    def is_integrated(self) -> bool:
        return self.d > 0.5

    @property
    def stationary_d(self) -> float:
        """The d of the process, or of its differences if it is integrated."""
        return self.d - 1.0 if self.is_integrated else self.d

    @property
    def is_valid(self) -> bool:
        """Whether it has a `factor`, with room to spare."""
        return (
            abs(self.stationary_d) < 0.5
            and roots_exceed(self.ar[1:].tolist(), _SMALLEST_AR_ROOT)
            and roots_exceed(self.ma[1:].tolist(), 1.0)
        )

    def factor(self, n: int) -> CovarianceFactor:
        """Factorise the covariance of `n` steps."""
        kind = IntegratedFactor if self.is_integrated else CovarianceFactor
        return kind(self.stationary_d, self.ar, self.ma, n)

    def response(self, n: int) -> Floats:
        """Return the first `n` moving-average weights."""
        return divide(self.ma, self.ar, fractional_weights(-self.d, n))

    def smoother(self, missing: Bools) -> "ArfimaPast":
        """Prepare to smooth any series with these gaps."""
        return ArfimaPast(self, missing)


def check_gaps(missing: Bools) -> None:
    """Refuse more gaps than time or memory allow."""
    count = int(np.count_nonzero(missing))
    if count > MAX_GAPS:
        raise ValueError(
            f"ARFIMA has a limit of {MAX_GAPS:,} missing values; got {count:,}. "
            "ARIMA and ARMA take any number."
        )
    check_memory(count, len(missing))


def indicators(missing: Bools) -> Floats:
    """Return a row for each gap, with a 1 there. Each is a regressor with a flat prior."""
    check_gaps(missing)
    return (np.flatnonzero(missing)[:, None] == np.arange(len(missing))).astype(np.float64)


class ArfimaPast(Smoother):
    """The steps seen so far, with room to look `h` steps beyond them."""

    def __init__(self, process: ArfimaProcess, missing: Bools, h: int = 0) -> None:
        self.process = process
        self.missing = missing
        self.n = len(missing)
        self.h = h
        self.factor = process.factor(self.n + h)
        gaps = indicators(missing)
        self._effects = self.factor.whiten(gaps) if len(gaps) else gaps

    def one_step(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the prediction of each row from the earlier ones, and its variance."""
        filled = np.where(self.missing, 0.0, u)
        variances = self.factor.variances[: self.n]
        errors = self.factor.whiten(filled[None])[0].copy()
        inflation = np.empty(self.n)  # of each variance, by the gaps before it
        filter_gaps(np.ascontiguousarray(self._effects.T), self.missing, errors, inflation)
        return filled - errors * np.sqrt(variances), variances * inflation

    def shocks(self, rows: Floats) -> Floats:
        """Whiten rows whose gaps hold their expected values."""
        white = self.factor.whiten(np.where(self.missing, 0.0, rows))
        result: Floats = white - white @ self._basis.T @ self._basis
        return result

    def forecast(self, rows: Floats) -> Floats:
        """Forecast each row as if it were the process."""
        return self._continue(self.shocks(rows))

    def gap_errors(self) -> Floats:
        """Return the independent errors, one row each, that the gaps leave in a forecast."""
        return self._continue(self._basis) if len(self._basis) else np.empty((0, self.h))

    def forecast_variances(self, cumulative: bool) -> Floats:
        """Return the variances that the future shocks give each step, or each running total."""
        generators = self.factor.error_generators(self.n, self.h)
        return generated_diagonal(np.cumsum(generators, axis=1) if cumulative else generators)

    def fill(self, u: Floats) -> Floats:
        white = self.factor.whiten(np.where(self.missing, 0.0, u)[None])[0]
        return -self._inverse_root.T @ (self._basis @ white)

    def scores(self, u: Floats) -> Floats:
        return self._by_kind(self.factor.whiten_transposed(self.shocks(u[None])))[:, 0]

    @property
    def variances(self) -> Floats:  # type: ignore[override]
        result: Floats = (self._inverse_root**2).sum(axis=0)
        return result

    @lazy
    def information(self) -> Floats:
        """The diagonal of the precision matrix, plain and filtered by the weights."""
        additive = self.factor.precision_generators(self.n)
        innovation = convolve(self._weights, additive)
        complete = np.array([generated_diagonal(additive), generated_diagonal(innovation)])[:, ::-1]
        if len(self._basis):
            complete -= (self._by_kind(self.factor.whiten_transposed(self._basis)) ** 2).sum(axis=1)
        return complete

    def _by_kind(self, additive: Floats) -> Floats:
        """Stack what holds for additive outliers on what follows for innovation outliers."""
        return np.array([additive, convolve(self._weights, additive[:, ::-1])[:, ::-1]])

    def _continue(self, white: Floats) -> Floats:
        """Return what the past shocks in each row do to the future steps."""
        check_memory(len(white), self.n + self.h)
        return self.factor.colour(np.pad(white, ((0, 0), (0, self.h))))[:, self.n :]

    @lazy
    def _inverse_root(self) -> Floats:
        """A root of the covariance of the missing values, given the rest."""
        return np.linalg.inv(np.linalg.cholesky(self._effects @ self._effects.T))

    @lazy
    def _basis(self) -> Floats:
        """An orthonormal basis of the gaps' whitened indicators."""
        return self._inverse_root @ self._effects

    @lazy
    def _weights(self) -> Floats:
        return self.process.response(self.n)
