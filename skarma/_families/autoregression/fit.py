"""Fitting an autoregression with trend and regressors, by any method."""

import math

from skarma._families.arima.fit import fit_arima, rows_needed
from skarma._families.arima.model import ArimaOptions
from skarma._families.autoregression.model import SOLVERS, ARModel, SubsetARModel
from skarma._families.autoregression.problem import AROptions, ARProblem
from skarma._families.autoregression.sequential import SEQUENTIAL_METHODS
from skarma._model.boundary import boundary_note, boundary_notes, report_fit
from skarma._model.lagged.unscored import drop_without_lags
from skarma._model.model import Estimates, Model, Sample
from skarma._model.perfect_fit import is_perfect, perfect_estimates
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_ORDER, check_distinct, check_length

METHODS = (*SOLVERS, "ml")
_UNSTABLE = boundary_note(
    "An AR root is on or inside the boundary of stationarity",
    "The mean is not a level. Difference the series with ARIMA, or see TruncatedAR.",
)
_NOT_CONVERGED = "Least squares stopped before it converged; X may be close to a unit root."

# Yule-Walker also counts the errors of predicting the zeros beyond both ends of the series.
_MOST_FROM_ENDS = 2.0  # times the variance of the errors within it
_ENDS_DOMINATE = (
    "The series ends far from its mean, so Yule-Walker understates its persistence, and sigma2 "
    "is that of the one-step errors instead. Use method='burg' or 'ols'."
)


def fit_autoregression(sample: Sample, trend: str, options: AROptions, uncertain: bool) -> Model:
    """Check the request, fit, and warn about whatever needs a second look."""
    spec = Specification(options.order, trend=trend)
    _check_options(options, trend)
    names = spec.names(sample.names)
    exact = options.method == "ml"
    n_coefficients = len(names) - spec.p + len(options.lags)
    check_length(sample.n_observed, rows_needed(spec, n_coefficients, not exact), options)
    model: Model
    if exact:
        # A lag that is left out is an ARMA coefficient held at zero.
        absent = {names[j]: 0.0 for j in range(spec.p) if j + 1 not in options.lags}
        model = fit_arima(sample, spec, ArimaOptions("ml", None, uncertain, absent))
    else:
        check_distinct(names)
        if options.method == "ols":  # the other methods fit X on every row
            sample = drop_without_lags(sample, trend, options.lags)
        estimates = _estimate(ARProblem.of(sample, trend, options))
        model = ARModel(spec, estimates, False, uncertain, sample, options)
    return SubsetARModel(model, options.lags) if options.is_subset else model


def count_usable_rows(problem: ARProblem) -> int:
    """Count the rows of the regression on lags, and refuse too few."""
    n_rows = problem.count_rows()
    needed = problem.n_coefficients + 1
    if n_rows < needed:
        raise ValueError(
            f"{problem.options} needs at least {needed} values that are observed along with all "
            f"their lags; got {n_rows}. With method='ml', or ARMA, every observed point is used."
        )
    return n_rows


def _check_options(options: AROptions, trend: str) -> None:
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


def _estimate(problem: ARProblem) -> Estimates:
    sample, spec, options, regression = problem
    names = spec.names(sample.names)
    n_params = problem.n_coefficients + 1
    n = count_usable_rows(problem)
    regression.warn_aliased()
    if is_perfect(regression):
        return perfect_estimates(sample, spec, regression, n, n_params)
    solution = SOLVERS[options.method].solve(problem)
    boundary = [_UNSTABLE] if boundary_notes(spec, solution.values, n) else []
    others = [] if solution.converged else [_NOT_CONVERGED]
    variance = solution.variance
    if options.method == "yule-walker" and variance > _MOST_FROM_ENDS * solution.squares / n:
        variance = solution.squares / n
        others.append(_ENDS_DOMINATE)
    notes = report_fit(options, boundary, others)
    sigma2 = variance * regression.scale**2
    loglik = _conditional_loglik(solution.squares, n, regression.scale)
    return Estimates(
        names,
        solution.values,
        sigma2,
        loglik,
        n,
        n_params,
        solution.converged,
        solution.n_iter,
        notes,
    )


def _conditional_loglik(squares: float, n_rows: int, scale: float) -> float:
    """Return the Gaussian log-likelihood of errors whose `squares` are in units of `scale`."""
    if not squares:
        return math.inf
    log_variance = math.log(squares / n_rows) + 2.0 * math.log(scale)
    return -0.5 * n_rows * (math.log(2.0 * math.pi) + 1.0 + log_variance)
