"""What each method minimises: minus twice a profile log-likelihood, for each row."""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.long_memory.factor import check_memory
from skarma._families.long_memory.fractional import fractional_difference
from skarma._families.long_memory.process import ArfimaProcess, indicators
from skarma._model.regression import Regression
from skarma._numerics.polynomials import divide
from skarma._utils.typing import Floats

_LOW_BANDS, _EVEN_BANDS = 400, 800  # spaced by ratio, and by difference
_NO_POWER = 1e-30  # keeps the logarithm finite for a series with all its power at 0


class Profile(NamedTuple):
    """Generalised least squares at one process, in the scaled units of a `Regression`."""

    criterion: float
    variance: float
    root: Floats  # the Cholesky factor of the whitened basis and residuals


class ExactLikelihood:
    """The Gaussian likelihood of the observed rows, with the regression profiled out."""

    def __init__(self, regression: Regression) -> None:
        self.n_rows, gaps = regression.n_observed, indicators(np.isnan(regression.columns[0]))
        self._n_gaps = len(gaps)
        check_memory(len(gaps) + len(regression.whitened), gaps.shape[1])
        self._rows = np.concatenate((gaps, regression.whitened[1:], regression.whitened[:1]))

    def __call__(self, process: ArfimaProcess) -> float:
        profile = self.profile(process)
        return math.inf if profile is None else profile.criterion

    def profile(self, process: ArfimaProcess) -> Profile | None:
        """Return None where roots are so near the unit circle that rounding takes over."""
        factor, m = process.factor(self._rows.shape[1]), self._n_gaps
        if not (factor.variances > 0.0).all():
            return None
        white = factor.whiten(self._rows)
        try:
            root = np.linalg.cholesky(white @ white.T)
        except np.linalg.LinAlgError:
            return None
        log_det = np.log(factor.variances).sum() + 2.0 * np.log(root.diagonal()[:m]).sum()
        variance = float(root[-1, -1]) ** 2 / self.n_rows
        return Profile(math.log(variance) + float(log_det) / self.n_rows, variance, root[m:, m:])


def truncated_squares(residuals: Floats, process: ArfimaProcess) -> float:
    """Return the logarithm of Fuller's (8.8.3): everything before the first row counts as 0."""
    errors = divide(process.ar, process.ma, fractional_difference(residuals, process.d))
    return math.log(errors @ errors / len(errors))


class Whittle:
    """Whittle's likelihood, on the periodogram without frequency 0."""

    def __init__(self, angles: Floats, power: Floats, counts: Floats) -> None:
        self.angles, self.power, self.counts = angles, power, counts
        self._shares = counts / counts.sum()
        gain = 4.0 * np.sin(0.5 * angles) ** 2  # of a first difference
        self._cosines, self._log_gain = 1.0 - 0.5 * gain, np.log(gain)

    @classmethod
    def of(cls, residuals: Floats) -> "Whittle":
        """Take the periodogram of a series."""
        from scipy import fft

        n, transform = len(residuals), fft.rfft(residuals)[1:]
        counts = np.ones(len(transform))
        counts[-1] = 1.0 if n % 2 else 0.5
        power = (transform.real**2 + transform.imag**2) / n + _NO_POWER
        return cls(np.arange(1, len(power) + 1) * (2.0 * np.pi / n), power, counts)

    def __call__(self, process: ArfimaProcess) -> float:
        log_spectrum = -process.d * self._log_gain
        for sign, polynomial in ((-1.0, process.ar), (1.0, process.ma)):
            if len(polynomial) > 1:
                log_spectrum += sign * np.log(self._squared_modulus(polynomial))
        variance = self._shares @ (self.power * np.exp(-log_spectrum))
        return math.log(variance) + float(self._shares @ log_spectrum)

    def banded(self) -> "Whittle":
        """Average neighbouring frequencies, so that the cost no longer grows with n."""
        size = len(self.angles)
        if size <= _LOW_BANDS + _EVEN_BANDS:
            return self
        low, even = np.geomspace(1, size, _LOW_BANDS) - 1, np.linspace(0, size - 1, _EVEN_BANDS)
        edges = np.unique(np.append(low, even).astype(np.int64))
        angles, power, counts = (
            np.add.reduceat(self.counts * values, edges) for values in (self.angles, self.power, 1)
        )
        return Whittle(angles / counts, power / counts, counts)

    def information(self, process: ArfimaProcess) -> Floats:
        """Return the information on d, AR and MA: Fuller's Theorem 8.8.1, summed as the fit is."""
        z, slopes = np.exp(1j * self.angles), [-self._log_gain]
        for polynomial in (process.ar, process.ma):
            value = np.polyval(polynomial[::-1], z)
            slopes += [2.0 * (z**lag / value).real for lag in range(1, len(polynomial))]
        centred = np.array(slopes) - (slopes @ self._shares)[:, None]
        result: Floats = (centred * self.counts) @ centred.T
        return result

    def _squared_modulus(self, polynomial: Floats) -> Floats:
        terms = 2.0 * np.correlate(polynomial, polynomial, "full")[len(polynomial) - 1 :]
        terms[0] *= 0.5
        value = np.polynomial.chebyshev.chebval(self._cosines, terms)
        return np.maximum(value, 1e-15 * terms[0])
