"""ARMA(p, 1) with the MA polynomial ``1 - B``: in closed form, or by the exact likelihood."""

import math
from dataclasses import dataclass, replace

import numpy as np

from skarma._families.arima.fit import fit_order
from skarma._families.arima.model import Options
from skarma._model.boundary import boundary_notes
from skarma._model.lagged.design import Design, check_request
from skarma._model.lagged.filters import Cumulated
from skarma._model.lagged.model import SolvedModel
from skarma._model.lagged.problem import NOT_CONVERGED
from skarma._model.linear import LinearModel
from skarma._model.model import Description, Estimates, Sample, Wrapper
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import BoundaryWarning, FitWarning

METHODS = ("closed-form", "exact")
_PRIOR = 0.01  # only a coefficient that the data say nothing about feels it
_CANCELS = (
    "An AR root is on or inside the unit circle, so standard errors have no normal limit. Near "
    "1 it cancels the MA root: the series may not be over-differenced, and ARMA may suit it."
)
_GAPS = (
    "The closed form cannot take missing values inside the series, so the exact likelihood "
    "was maximised. Pass method='exact' to ask for that."
)


@saved("unit-root-ma")
@dataclass(frozen=True, eq=False)
class UnitRootModel(Wrapper):
    """A linear model with ``ma1 = -1``, whose exact filter gives the finite-sample innovations."""

    label: str
    kurtosis: float  # of the innovations, less 3

    def describe(self, target: str) -> Description:
        description = self.inner.describe(target)
        note = f"ma1 is fixed. The variance of e has a standard error of {self.sigma2_stderr:.5g}."
        return description._replace(title=self.label, notes=(*description.notes, note))

    @property
    def fourth_cumulant(self) -> float:
        return float(self.kurtosis * self.estimates.sigma2 * self.estimates.sigma2)

    @property
    def sigma2_stderr(self) -> float:
        estimates = self.estimates
        return float(estimates.sigma2 * math.sqrt((2.0 + self.kurtosis) / estimates.n_rows))


def fit_unit_root(
    sample: Sample, spec: Specification, method: str, parameter_uncertainty: bool
) -> UnitRootModel:
    """Fit, and warn about whatever needs a second look."""
    title = f"UnitRootMA({spec.p})"
    needed = max(spec.p, 1) + len(spec.names(sample.names)) + 1
    regression = check_request(sample, spec, needed, title)
    closed = method == "closed-form"
    if closed and regression.has_gaps:
        warn(FitWarning(_GAPS))
    if closed and regression.scale > 0.0 and not regression.has_gaps:
        inner, errors = _closed_form(sample, spec, regression, parameter_uncertainty)
        label = f"{title} in closed form"
    else:
        options = Options(parameter_uncertainty=parameter_uncertainty, fixed={"ma1": -1.0})
        inner = fit_order(sample, spec, regression, options)
        errors = inner.advance(None, sample.y, sample.X)[1].standardize(sample.y)
        label = f"{title} by exact maximum likelihood"
    estimates = inner.estimates
    cancels = bool(boundary_notes(spec, estimates.values, estimates.n_rows, {1}))
    notes = [_CANCELS] * cancels + [NOT_CONVERGED] * (not estimates.converged)
    if notes:
        warn((BoundaryWarning if cancels else FitWarning)(f"{title}: {' '.join(notes)}"))
    inner = replace(inner, estimates=estimates._replace(notes=tuple(notes)))
    return UnitRootModel(inner, label, _excess_kurtosis(errors[np.isfinite(errors)]))


def _closed_form(
    sample: Sample, spec: Specification, regression: Regression, parameter_uncertainty: bool
) -> tuple[LinearModel, Floats]:
    """Regress Q[t, 0] on Q[t, 1..p]; return the model and its standardised residuals.

    Trend and X pass through the same sums. Subtracting them first would leave an error
    that the sums blow up.
    """
    design, p = Design.of(sample, spec, regression), spec.p
    ones = np.ones(len(design.y))
    problem = design.problem(Cumulated(p), ones / regression.scale)
    point = problem.descend(problem.regress(design.origin(p)), tolerance=1e-14)
    problem, point = design.in_levels(problem, point)
    residuals = problem.residuals(point)
    n, sigma2 = len(design.y), float(np.mean(residuals**2))
    spread = math.sqrt(sigma2) or regression.scale
    problem = problem._replace(weights=ones / spread)
    directions = design.directions(problem, point, ones * math.sqrt(sigma2), _PRIOR)
    directions = np.insert(directions, p, 0.0, axis=1)
    # The first p rows count as typical ones, so that criteria can be compared across p.
    loglik = -0.5 * n * (math.log(2.0 * math.pi * sigma2) + 1.0) if sigma2 else math.inf
    values, n_params = np.insert(design.values(point), p, -1.0), p + len(design.terms) + 1
    names = spec.names(sample.names)
    estimates = Estimates(names, values, sigma2, loglik, n, n_params, point.converged, point.n_iter)
    stationary = roots_exceed((-point.ar).tolist(), 1.0 + 1e-6)
    model = SolvedModel(spec, estimates, stationary, parameter_uncertainty, "", directions)
    return model, residuals / spread


def _excess_kurtosis(errors: Floats) -> float:
    variance = float(np.mean(errors**2)) if len(errors) else 0.0
    return max(float(np.mean(errors**4)) / variance**2 - 3.0, -2.0) if variance else 0.0
