"""What each method minimises: minus twice a profile log-likelihood, for each row.

The exact likelihood takes the series. The other two take a stationary one: for an integrated
process, the differences.
"""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.long_memory.factor import check_memory
from skarma._families.long_memory.fractional import fractional_difference
from skarma._families.long_memory.process import ArfimaPast, ArfimaProcess, indicators
from skarma._model.regression import Regression
from skarma._numerics.polynomials import divide
from skarma._utils.typing import Floats

_LOW_BANDS = 400  # spaced by ratio, because the spectrum changes fastest near frequency 0
_EVEN_BANDS = 800  # spaced by difference
_NO_POWER = 1e-30  # keeps the logarithm finite for a series with all its power at 0


class ProfiledRegression(NamedTuple):
    """Generalised least squares at one process, in the scaled units of a `Regression`."""

    criterion: float
    variance: float
    root: Floats  # the Cholesky factor of the whitened basis and residuals


class ArfimaLikelihood:
    """The Gaussian likelihood of the observed rows, with the regression profiled out."""

    def __init__(self, regression: Regression) -> None:
        gaps = indicators(np.isnan(regression.columns[0]))
        self.regression = regression
        self.n_rows = regression.n_observed
        self._n_gaps = len(gaps)
        check_memory(len(gaps) + len(regression.whitened), gaps.shape[1])
        # The residuals come last, so that one Cholesky factor regresses them on all the rest.
        self._rows = np.concatenate((gaps, regression.whitened[1:], regression.whitened[:1]))

    def __call__(self, process: ArfimaProcess) -> float:
        profile = self.profile(process)
        return math.inf if profile is None else profile.criterion

    def profile(self, process: ArfimaProcess) -> ProfiledRegression | None:
        """Return None where roots are so near the unit circle that rounding takes over."""
        factor = process.factor(self._rows.shape[1])
        if not (factor.variances > 0.0).all():
            return None
        white = factor.whiten(self._rows)
        try:
            root = np.linalg.cholesky(white @ white.T)
        except np.linalg.LinAlgError:
            return None
        # A missing value is integrated out, not estimated: its information joins the determinant.
        m = self._n_gaps
        log_det = np.log(factor.variances).sum() + 2.0 * np.log(root.diagonal()[:m]).sum()
        variance = float(root[-1, -1]) ** 2 / self.n_rows
        criterion = math.log(variance) + float(log_det) / self.n_rows
        return ProfiledRegression(criterion, variance, root[m:, m:])

    def directions(self, profile: ProfiledRegression) -> Floats:
        """Return what each whitened, orthonormal regressor does to the coefficients."""
        return np.linalg.solve(profile.root[:-1, :-1], self.regression.loadings)

    def standard_errors(self, profile: ProfiledRegression) -> Floats:
        """Return those of the coefficients, taking the process as known."""
        return np.sqrt(profile.variance * np.sum(self.directions(profile) ** 2, axis=0))

    def restricted_loglik(self, profile: ProfiledRegression) -> float:
        """Return the log-likelihood with the coefficients integrated out, less a constant."""
        sizes = profile.root.diagonal()[:-1]
        deviance = self.n_rows * profile.criterion - len(sizes) * math.log(profile.variance)
        return -0.5 * deviance - float(np.log(sizes).sum())

    def residuals(self, profile: ProfiledRegression) -> Floats:
        """Return the series less its generalised least-squares fit; NaN at the gaps."""
        columns = self.regression.columns
        weights = np.linalg.solve(profile.root[:-1, :-1].T, profile.root[-1, :-1])
        residuals: Floats = columns[0] - weights @ columns[1:]
        return residuals

    def stationary_residuals(self, integrated: bool) -> Floats:
        """Return the least-squares residuals or their differences, with zeros at any gaps."""
        return np.nan_to_num(np.diff(self.regression.columns[0], int(integrated)))

    def one_step_errors(self, process: ArfimaProcess, residuals: Floats) -> Floats:
        """Standardise the errors of predicting each of the `residuals` from those before it."""
        errors: Floats = ArfimaPast(process, np.isnan(residuals)).shocks(residuals[None])[0]
        return errors


def truncated_squares(residuals: Floats, process: ArfimaProcess) -> float:
    """Return the logarithm of Fuller's (8.8.3): everything before the first row counts as 0."""
    errors = divide(process.ar, process.ma, fractional_difference(residuals, process.stationary_d))
    return math.log(errors @ errors / len(errors))


class WhittleLikelihood:
    """Whittle's likelihood, on the periodogram without frequency 0."""

    def __init__(self, angles: Floats, power: Floats, counts: Floats) -> None:
        self.angles = angles
        self.power = power
        self.counts = counts  # of the frequencies that each entry stands for
        self._shares = counts / counts.sum()
        gain = 4.0 * np.sin(0.5 * angles) ** 2  # of a first difference
        self._cosines = 1.0 - 0.5 * gain
        self._log_gain = np.log(gain)

    @classmethod
    def of(cls, residuals: Floats) -> "WhittleLikelihood":
        """Take the periodogram of a series."""
        from scipy import fft

        n = len(residuals)
        transform = fft.rfft(residuals)[1:]
        counts = np.ones(len(transform))
        counts[-1] = 1.0 if n % 2 else 0.5  # frequency pi has no mirror image
        power = (transform.real**2 + transform.imag**2) / n + _NO_POWER
        return cls(np.arange(1, len(power) + 1) * (2.0 * np.pi / n), power, counts)

    def __call__(self, process: ArfimaProcess) -> float:
        log_spectrum = -process.stationary_d * self._log_gain
        for sign, polynomial in ((-1.0, process.ar), (1.0, process.ma)):
            if len(polynomial) > 1:
                log_spectrum += sign * np.log(self._squared_modulus(polynomial))
        variance = self._shares @ (self.power * np.exp(-log_spectrum))
        return math.log(variance) + float(self._shares @ log_spectrum)

    def banded(self) -> "WhittleLikelihood":
        """Average neighbouring frequencies, so that the cost no longer grows with n."""
        size = len(self.angles)
        if size <= _LOW_BANDS + _EVEN_BANDS:
            return self
        low = np.geomspace(1, size, _LOW_BANDS) - 1
        even = np.linspace(0, size - 1, _EVEN_BANDS)
        edges = np.unique(np.append(low, even).astype(np.int64))
        counts = np.add.reduceat(self.counts, edges)
        angles = np.add.reduceat(self.counts * self.angles, edges) / counts
        power = np.add.reduceat(self.counts * self.power, edges) / counts
        return WhittleLikelihood(angles, power, counts)

    def information(self, process: ArfimaProcess) -> Floats:
        """Return the information on d, AR and MA: Fuller's Theorem 8.8.1, summed as the fit is."""
        z = np.exp(1j * self.angles)
        slopes = [-self._log_gain]  # of the log spectrum
        for polynomial in (process.ar, process.ma):
            value = np.polyval(polynomial[::-1], z)
            slopes += [2.0 * (z**lag / value).real for lag in range(1, len(polynomial))]
        centred = np.array(slopes) - (slopes @ self._shares)[:, None]
        result: Floats = (centred * self.counts) @ centred.T
        return result

    def _squared_modulus(self, polynomial: Floats) -> Floats:
        """Evaluate ``|polynomial(z)|**2``, a sum of cosines, without complex numbers."""
        terms = 2.0 * np.correlate(polynomial, polynomial, "full")[len(polynomial) - 1 :]
        terms[0] *= 0.5
        value = np.polynomial.chebyshev.chebval(self._cosines, terms)
        return np.maximum(value, 1e-15 * terms[0])
