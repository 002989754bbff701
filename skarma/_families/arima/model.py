"""A fitted ARIMA. It keeps its training data, and works out its errors on first use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skarma._families.arima.methods.direct import limit_directions
from skarma._families.arima.methods.optimum import TOLERANCE
from skarma._families.arima.methods.zero_start import with_zero_start
from skarma._model.boundary import fit_warnings
from skarma._model.inference import (
    Uncertainty,
    forecast_uncertainty,
    observed_covariance,
    square_root,
)
from skarma._model.likelihood import ArimaLikelihood
from skarma._model.linear import LinearModel
from skarma._model.model import Description, Sample
from skarma._model.recursion import make_form
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._model.wide_likelihood import choose_likelihood
from skarma._numerics.moments import autocovariance
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import FitWarning, SkarmaWarning

_METHOD_NAMES = {
    "ml": "exact maximum likelihood",
    "css": "conditional least squares",
    "uls": "unconditional least squares",
    "zero-start": "least squares from a zero start",
    "hannan-rissanen": "the Hannan-Rissanen regressions",
    "durbin": "Durbin's method",
    "moments": "the method of moments",
    "gauss-newton": "one Gauss-Newton step",
}
_KEPT = "_kept_regression"
_NO_ERRORS = (
    "Standard errors are NaN: the likelihood is flat or not at an interior maximum, because a "
    "root is on the boundary or AR and MA roots cancel. A lower order may cure it."
)


@saved("arima-options")
class ArimaOptions(NamedTuple):
    """How to fit, already checked."""

    method: str = "ml"
    n_starts: int | None = None  # None for as many as the order calls for
    parameter_uncertainty: bool = True
    fixed: Mapping[str, float] = {}
    joint: bool = True  # False to fit trend and X first, by least squares
    long_ar_order: int | None = None
    tolerance: float = TOLERANCE

    @property
    def allow_batch(self) -> bool:
        """Whether one run of the optimiser is all there is to the fit."""
        return self.method in ("ml", "css") and self.joint and not self.fixed


def make_likelihood(
    spec: Specification, regression: Regression, options: ArimaOptions, held: Mapping[str, float]
) -> ArimaLikelihood:
    """Set up what is left to optimise once the `held` coefficients are known."""
    criterion = options.method if options.method in ("css", "uls", "zero-start") else "ml"
    data = regression if options.joint else regression.without_basis()
    if criterion == "zero-start":
        data = with_zero_start(data, spec)
    return choose_likelihood(spec, data, criterion, held)


@saved("arima")
@dataclass(frozen=True, eq=False)
class ArimaModel(LinearModel):
    """The result of `fit_arima`."""

    sample: Sample
    options: ArimaOptions
    point: Floats  # the optimum, in the coordinates that `ArimaLikelihood` defines
    direct_covariance: Floats | None  # of ARMA values that a regression method gave
    on_boundary: bool

    def title(self) -> str:
        return f"{self.spec} by {_METHOD_NAMES[self.options.method]}"

    def warnings(self) -> list[SkarmaWarning]:
        """Return the notes on the fit, if any, as one warning."""
        return fit_warnings(self.spec, self.estimates.notes, self.on_boundary)

    def batch_key(self) -> Hashable | None:
        estimates = self.estimates
        y = self.sample.y
        complete = estimates.n_rows == len(y) - make_form(self.spec, self.exact).head
        all_free = estimates.n_params == len(estimates.values) + 1 and estimates.sigma2 > 0.0
        if complete and all_free and self.options.allow_batch and not self.sample.names:
            return self.spec, self.exact, self.parameter_uncertainty, len(y)
        return None

    def batched(self, models: Sequence[Any]) -> "ArimaModel":
        estimates = self.estimates._replace(
            values=np.array([model.estimates.values for model in models]),
            sigma2=np.array([[model.estimates.sigma2] for model in models]),
        )
        sample = self.sample._replace(y=np.array([model.sample.y for model in models]))
        point = np.array([model.point for model in models])
        return replace(self, estimates=estimates, sample=sample, point=point)

    def covariance(self) -> Floats:
        covariance = self._covariance
        if np.isnan(covariance).all() and covariance.size:
            warn(FitWarning(_NO_ERRORS))
        return covariance

    def describe(self, target: str) -> Description:
        unknown = self._covariance.size and np.isnan(self._covariance).all()
        return super().describe(target)._replace(notes=(_NO_ERRORS,) if unknown else ())

    def uncertainty(self) -> Uncertainty:
        likelihood, regression = self._problem()
        uncertainty = forecast_uncertainty(likelihood, self.point, self.estimates.n_params - 1)
        if self.options.joint and self.direct_covariance is None:
            return uncertainty
        others = square_root(self._other_covariance(regression))
        if self.direct_covariance is not None:
            others = limit_directions(self.spec, self.estimates, others)
        return uncertainty._replace(directions=np.concatenate((uncertainty.directions, others)))

    @lazy
    def _covariance(self) -> Floats:
        size = len(self.estimates.values)
        if self.estimates.sigma2 == 0.0:
            return np.zeros((size, size))
        likelihood, regression = self._problem()
        optimised = observed_covariance(likelihood, self.point)
        if optimised is None:
            return np.full((size, size), np.nan)
        others = self._other_covariance(regression)
        if np.isnan(others).any():
            return np.full((size, size), np.nan)
        covariance: Floats = optimised + others
        aliased = [self.estimates.names.index(name) for name in regression.aliased]
        covariance[aliased, aliased] = np.nan
        return covariance

    def keep_until_needed(self, regression: Regression) -> None:
        """Spare the first forecast the work of `regress`. This is no field, so is not saved."""
        vars(self)[_KEPT] = regression

    def _problem(self) -> tuple[ArimaLikelihood, Regression]:
        """Set up again the criterion that `point` minimises."""
        held = self.options.fixed
        regression = vars(self).pop(_KEPT, None) or regress(self.sample, self.spec, held)
        if self.direct_covariance is not None:
            arma = self.estimates.values[: self.spec.n_arma].tolist()
            held = {**held, **dict(zip(self.estimates.names, arma, strict=False))}
        return make_likelihood(self.spec, regression, self.options, held), regression

    def _other_covariance(self, regression: Regression) -> Floats:
        """Return the covariance of the values that the optimiser did not estimate."""
        size = len(self.estimates.values)
        n_arma = self.spec.n_arma
        covariance = np.zeros((size, size))
        if self.direct_covariance is not None:
            covariance[:n_arma, :n_arma] = self.direct_covariance
        if not self.options.joint and len(regression.loadings):
            covariance[n_arma:, n_arma:] = self._sandwich(regression)
        return covariance

    def _sandwich(self, regression: Regression) -> Floats:
        """Return the covariance of least squares under the fitted, correlated errors."""
        from scipy.linalg import matmul_toeplitz

        basis = regression.whitened[1:]
        n = basis.shape[1]
        gamma = autocovariance(*self.spec.polynomials(self.estimates.values), n - 1)
        # For a basis Z with Z Z' = c I, the weights have the covariance Z Gamma Z' / c**2.
        middle = basis @ matmul_toeplitz(gamma, basis.T) / np.sum(basis[0] ** 2) ** 2
        loadings = regression.loadings / regression.scale
        result: Floats = self.estimates.sigma2 * loadings.T @ middle @ loadings
        return result
