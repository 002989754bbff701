"""ARMA(p, 1) with the MA polynomial ``1 - B``: in closed form, or by the exact likelihood."""

import math
from dataclasses import replace

import numpy as np

from skarma._families.arima.fit import fit_order
from skarma._families.arima.model import ArimaOptions
from skarma._families.unit_root_ma.model import UnitRootModel
from skarma._model.boundary import boundary_note, boundary_notes, report_fit
from skarma._model.lagged.design import LaggedDesign, check_request
from skarma._model.lagged.filters import Cumulated
from skarma._model.lagged.model import InterceptModel, choose_start
from skarma._model.lagged.problem import NOT_CONVERGED
from skarma._model.lagged.unscored import drop_in_head
from skarma._model.linear import LinearModel
from skarma._model.model import Estimates, Sample
from skarma._model.perfect_fit import is_perfect
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import FitWarning

METHODS = ("closed-form", "ml")
_PRIOR = 0.01  # only a coefficient that the data say nothing about feels it
_CANCELS = boundary_note(
    "An AR root is on or inside the unit circle",
    "Near 1 it cancels the MA root: the series may not be over-differenced, and ARMA may suit it.",
)
_MISFIT = (
    "The last value alone predicts this series better than the model does, so it has no MA unit "
    "root and these forecasts are poor. Use ARIMA with d=1, or raise p."
)
_CLEARLY_WORSE = 1.5  # a ratio of mean squares, beyond the sampling error of a short series
_GAPS = (
    "The closed form cannot take missing values inside the series, so the exact likelihood "
    "was maximised. Pass method='ml' to ask for that."
)


def fit_unit_root(
    sample: Sample, spec: Specification, method: str, parameter_uncertainty: bool
) -> UnitRootModel:
    """Fit, and warn about whatever needs a second look."""
    title = f"UnitRootMA({spec.p})"
    needed = max(spec.p, 1) + len(spec.names(sample.names)) + 1
    closed = method == "closed-form"
    if closed:
        sample = drop_in_head(sample, spec.trend, spec.p)
    regression = check_request(sample, spec, needed, title)
    if closed and regression.has_gaps:
        warn(FitWarning(_GAPS))
    if closed and not is_perfect(regression) and not regression.has_gaps:
        inner, errors = _closed_form(sample, spec, regression, parameter_uncertainty)
        label = f"{title} in closed form"
    else:
        options = ArimaOptions(parameter_uncertainty=parameter_uncertainty, fixed={"ma1": -1.0})
        inner = fit_order(sample, spec, regression, options)
        errors = inner.advance(None, sample.y, sample.X)[1].standardize(sample.y)
        label = f"{title} by exact maximum likelihood"
    estimates = inner.estimates
    cancels = boundary_notes(spec, estimates.values, estimates.n_rows, held={1})
    boundary = [_CANCELS] if cancels else []
    doubts = [] if estimates.converged else [NOT_CONVERGED]
    if _is_beaten_by_last_value(sample, estimates.sigma2):
        doubts.append(_MISFIT)
    notes = report_fit(title, boundary, doubts)
    inner = replace(inner, estimates=estimates._replace(notes=notes))
    return UnitRootModel(inner, label, _excess_kurtosis(errors[np.isfinite(errors)]))


def _closed_form(
    sample: Sample, spec: Specification, regression: Regression, parameter_uncertainty: bool
) -> tuple[LinearModel, Floats]:
    """Regress Q[t, 0] on Q[t, 1..p]; return the model and its standardised residuals.

    Trend and X pass through the same sums. Subtracting them first would leave an error
    that the sums blow up.
    """
    p = spec.p
    design = LaggedDesign.of(sample, spec, regression)
    n = len(design.y)
    ones = np.ones(n)
    problem = design.problem(Cumulated(p), ones / regression.scale)
    point = problem.descend(problem.regress(design.origin(p)), tolerance=1e-14)
    problem, point = design.in_levels(problem, point)
    residuals = problem.residuals(point)
    sigma2 = float(np.mean(residuals**2))

    spread = math.sqrt(sigma2) or regression.scale
    problem = problem._replace(weights=ones / spread)
    directions = design.directions(problem, point, ones * math.sqrt(sigma2), _PRIOR)
    directions = np.insert(directions, p, 0.0, axis=1)  # ma1 is not estimated

    # The first p rows count as typical ones, so that criteria can be compared across p.
    loglik = -0.5 * n * (math.log(2.0 * math.pi * sigma2) + 1.0) if sigma2 else math.inf
    estimates = Estimates(
        names=spec.names(sample.names),
        values=np.insert(design.values(point), p, -1.0),
        sigma2=sigma2,
        loglik=loglik,
        n_rows=n,
        n_params=p + len(design.terms) + 1,
        converged=point.converged,
        n_iter=point.n_iter,
    )
    model = InterceptModel(
        spec=spec,
        estimates=estimates,
        exact=choose_start(spec, estimates, sample),
        parameter_uncertainty=parameter_uncertainty,
        label="",
        directions=directions,
        sample=sample,
        free=tuple(name != "ma1" and name not in regression.aliased for name in estimates.names),
    )
    return model, residuals / spread


def _is_beaten_by_last_value(sample: Sample, sigma2: float) -> bool:
    """No forecast beats the innovations of a model that is right, not even the last value."""
    changes = np.diff(sample.y)
    known = changes[~np.isnan(changes)]
    return bool(len(known) and sigma2 > _CLEARLY_WORSE * np.mean(known**2) > 0.0)


def _excess_kurtosis(errors: Floats) -> float:
    variance = float(np.mean(errors**2)) if len(errors) else 0.0
    if not variance:
        return 0.0
    kurtosis = float(np.mean(errors**4)) / variance**2
    return max(kurtosis - 3.0, -2.0)  # only rounding can take it lower
