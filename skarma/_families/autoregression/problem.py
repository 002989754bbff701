"""What each AR method is given, and what it gives back."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from skarma._model.inference import Uncertainty
from skarma._model.model import Sample
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._numerics.least_squares import lag_matrix
from skarma._utils.saving import saved
from skarma._utils.typing import Floats


@saved("ar-options")
class AROptions(NamedTuple):
    """How to fit, already checked."""

    lags: tuple[int, ...]  # increasing
    method: str = "ols"
    bias_correction: bool = False

    def __str__(self) -> str:
        return f"AR({list(self.lags) if self.is_subset else self.order})"

    @property
    def order(self) -> int:
        """The longest lag."""
        return self.lags[-1] if self.lags else 0

    @property
    def is_subset(self) -> bool:
        return len(self.lags) < self.order

    @property
    def positions(self) -> list[int]:
        """Where the lags lie among all coefficients."""
        return [lag - 1 for lag in self.lags]


class ARProblem(NamedTuple):
    """A sample with trend and X taken out by least squares."""

    sample: Sample
    spec: Specification
    options: AROptions
    regression: Regression

    @classmethod
    def of(cls, sample: Sample, trend: str, options: AROptions) -> "ARProblem":
        """Take trend and X out of `sample`."""
        spec = Specification(options.order, trend=trend)
        return cls(sample, spec, options, regress(sample, spec, {}))

    @property
    def series(self) -> Floats:
        """The residuals in units of ``regression.scale``; NaN at the gaps."""
        series: Floats = self.regression.columns[0]
        return series

    @property
    def n_coefficients(self) -> int:
        """The number that are estimated."""
        return len(self.options.lags) + len(self.regression.loadings)

    @property
    def n_trend(self) -> int:
        """The terms of a trend that has a constant, and so keeps its form when lagged."""
        return len(self.spec.trend) if "c" in self.spec.trend else 0

    def count_rows(self) -> int:
        """Count the values that are observed along with all their lags."""
        if not self.regression.has_gaps:
            return len(self.series) - self.spec.p
        windows = lag_matrix(self.series, (0, *self.options.lags))
        return int(np.count_nonzero(~np.isnan(windows).any(axis=1)))

    def filtered(self, series: Floats, ar: Floats) -> Floats:
        """Apply the AR polynomial down the first axis, with one of `ar` for each lag."""
        p = self.spec.p
        n = len(series)
        result = series[p:].copy()
        for lag, coefficient in zip(self.options.lags, ar.tolist(), strict=True):
            result -= coefficient * series[p - lag : n - lag]
        return result


class ARSolution(ABC):
    """Estimates, laid out as the specification says. Variances are in the series' units."""

    values: Floats
    variance: float  # the method's own estimate for the noise
    squares: float  # of the forward errors
    converged = True
    n_iter = 1

    @abstractmethod
    def covariance(self) -> Floats:
        """Return the covariance of `values`."""

    @abstractmethod
    def refine(self, uncertainty: Uncertainty, step: float) -> Uncertainty:
        """Improve on the intervals that `covariance` gives; forecasts move by `step` errors."""
