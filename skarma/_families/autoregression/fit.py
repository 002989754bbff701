"""Fitting an autoregression with trend and regressors, by any method."""

import math

import numpy as np

from skarma._families.arima import model as arima_model
from skarma._families.arima.fit import fit_arima, rows_needed
from skarma._families.autoregression.model import SOLVERS, ARModel, SubsetModel
from skarma._families.autoregression.problem import Options, Problem
from skarma._families.autoregression.sequential import SEQUENTIAL_METHODS
from skarma._model.boundary import boundary_notes
from skarma._model.model import Estimates, Model, Sample
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_ORDER, check_distinct, check_length
from skarma._utils.warn import warn
from skarma.exceptions import BoundaryWarning, FitWarning

METHODS = (*SOLVERS, "ml")
_UNSTABLE = (
    "An AR root is on or inside the boundary of stationarity, so standard errors have no normal "
    "limit and the mean is not a level. Difference the series with ARIMA, or see TruncatedAR."
)
_NOT_CONVERGED = "Least squares stopped before it converged; X may be close to a unit root."


def fit_autoregression(sample: Sample, trend: str, options: Options, uncertain: bool) -> Model:
    """Check the request, fit, and warn about whatever needs a second look."""
    spec = Specification(options.order, trend=trend)
    _check_options(options, trend)
    names, exact = spec.names(sample.names), options.method == "ml"
    n_coefficients = len(names) - spec.p + len(options.lags)
    check_length(sample.n_observed, rows_needed(spec, n_coefficients, not exact), options)
    model: Model
    if exact:
        absent = {names[j]: 0.0 for j in range(spec.p) if j + 1 not in options.lags}
        model = fit_arima(sample, spec, arima_model.Options("ml", None, uncertain, absent))
    else:
        check_distinct(names)
        estimates = _estimate(Problem.of(sample, trend, options))
        model = ARModel(spec, estimates, False, uncertain, sample, options)
    return SubsetModel(model, options.lags) if options.is_subset else model


def count_usable_rows(problem: Problem) -> int:
    """Count the rows of the regression on lags, and refuse too few."""
    n_rows, needed = problem.count_rows(), problem.n_coefficients + 1
    if n_rows < needed:
        raise ValueError(
            f"{problem.options} needs at least {needed} values that are observed along with all "
            f"their lags; got {n_rows}. With method='ml', or ARMA, every observed point is used."
        )
    return n_rows


def _check_options(options: Options, trend: str) -> None:
    method = options.method
    if options.is_subset and method in SEQUENTIAL_METHODS:
        raise ValueError(
            f"method={method!r} builds each order on the one before, so it cannot skip lags. "
            "Use 'ols', 'symmetric', 'weighted-symmetric' or 'ml'."
        )
    if method == "ml" and options.order > MAX_ORDER:
        raise ValueError(
            f"With method='ml' the limit is lag {MAX_ORDER}; got {options.order}. "
            "Use method='ols', or ARIMA with seasonal_p."
        )
    if options.bias_correction and (method != "ols" or options.is_subset or trend == "t"):
        raise ValueError(
            "bias_correction is known for method='ols' with all lags up to p, and a trend of "
            f"'n', 'c' or 'ct'; got {options} with method={method!r} and trend={trend!r}."
        )


def _estimate(problem: Problem) -> Estimates:
    sample, spec, options, regression = problem
    names, n_params = spec.names(sample.names), problem.n_coefficients + 1
    n = count_usable_rows(problem)
    regression.warn_aliased()
    if regression.scale == 0.0:  # trend and X explain everything
        values = np.concatenate((np.zeros(spec.p), regression.coefficients))
        return Estimates(names, values, 0.0, math.inf, n, n_params)
    solution = SOLVERS[options.method][0](problem)
    unstable = boundary_notes(spec, solution.values, n, {1, 2, 3})
    notes = (_UNSTABLE,) * len(unstable) + (() if solution.converged else (_NOT_CONVERGED,))
    if notes:
        warn((BoundaryWarning if unstable else FitWarning)(f"{options}: {' '.join(notes)}"))
    loglik = math.inf
    if solution.squares:
        log_variance = math.log(solution.squares / n) + 2.0 * math.log(regression.scale)
        loglik = -0.5 * n * (math.log(2.0 * math.pi) + 1.0 + log_variance)
    sigma2, progress = (
        solution.variance * regression.scale**2,
        (solution.converged, solution.n_iter),
    )
    return Estimates(names, solution.values, sigma2, loglik, n, n_params, *progress, notes)
