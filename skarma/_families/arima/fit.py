"""Fitting a seasonal ARIMA with regressors, by any method."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._families.arima.methods.durbin import durbin
from skarma._families.arima.methods.gauss_newton import gauss_newton
from skarma._families.arima.methods.hannan_rissanen import hannan_rissanen
from skarma._families.arima.methods.moments import moments
from skarma._families.arima.methods.optimum import ArimaOptimum, minimize
from skarma._families.arima.methods.shared import Solution, Task, admissible
from skarma._families.arima.model import ArimaModel, ArimaOptions, make_likelihood
from skarma._model.boundary import boundary_notes
from skarma._model.likelihood import ArimaLikelihood
from skarma._model.model import Estimates, Sample
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._utils.checks import check_distinct, check_length
from skarma._utils.typing import Floats
from skarma._utils.warn import warn

_DIRECT: dict[str, Callable[[Task], Solution]] = {
    "hannan-rissanen": hannan_rissanen,
    "durbin": durbin,
    "moments": moments,
    "gauss-newton": gauss_newton,
}
METHODS = ("ml", "css", "uls", *_DIRECT)
_REFLECTED = "A root inside the unit circle was reflected; the order may be wrong."
_NOT_CONVERGED = (
    "The optimiser stopped before it converged; try a lower order or more differencing."
)


def rows_needed(spec: Specification, n_coefficients: int, conditional: bool = False) -> int:
    """Return the fewest observations that define AICc and reach past the longest season."""
    seasonal_lag = max(spec.seasonal_p, spec.seasonal_q) * spec.period
    lost = spec.n_lost + (spec.ar_degree if conditional else 0)
    return max(lost + n_coefficients, spec.n_lost + seasonal_lag) + 3


def fit_arima(sample: Sample, spec: Specification, options: ArimaOptions) -> ArimaModel:
    """Check the request, fit, and warn about whatever needs a second look."""
    check_request(sample, spec, options)
    regression = regress(sample, spec, options.fixed)
    model = fit_order(sample, spec, regression, options)
    regression.warn_aliased()
    warn(*model.warnings())
    return model


def check_request(sample: Sample, spec: Specification, options: ArimaOptions) -> None:
    """Refuse clashing names, and an order that is too large for memory or for the data."""
    needed = _checked_need(spec, sample.names, tuple(options.fixed), options.method == "css")
    check_length(sample.n_observed, needed, spec)


@lru_cache(maxsize=4096)
def _checked_need(
    spec: Specification, regressors: tuple[str, ...], fixed: tuple[str, ...], conditional: bool
) -> int:
    names = spec.names(regressors)
    check_names(names, fixed)
    spec.check_size()
    return rows_needed(spec, len(names) - len(fixed), conditional)


def fit_order(
    sample: Sample,
    spec: Specification,
    regression: Regression,
    options: ArimaOptions,
    guesses: Sequence[Floats] = (),
) -> ArimaModel:
    """Fit one order, silently. Orders with the same trend and differences share `regression`."""
    n_params = spec.n_arma + len(regression.loadings) + 1
    n_held = len(options.fixed.keys() & spec.names()[: spec.n_arma]) if options.fixed else 0
    if regression.scale == 0.0:
        return _perfect_fit(sample, spec, regression, options, n_params - n_held)
    notes: list[str] = []
    covariance, held = None, options.fixed
    if options.method in _DIRECT and n_held < spec.n_arma:
        arma, covariance, notes = _solve_directly(spec, regression, options)
        held = {**held, **dict(zip(spec.names(), arma.tolist(), strict=False))}
    likelihood = make_likelihood(spec, regression, options, held)
    optimum = minimize(likelihood, options.n_starts, guesses)
    values = likelihood.values(optimum.x[None])[0]
    values[spec.n_arma :] += regression.coefficients
    found = OrderEstimates(optimum, values, regression.scale, n_params - n_held, notes, covariance)
    return model_at(found, likelihood, sample, options)


class OrderEstimates(NamedTuple):
    """The outcome of the search for one series."""

    optimum: ArimaOptimum
    values: Floats
    scale: float  # of its regression's residuals
    n_params: int
    notes: Sequence[str] = ()
    direct_covariance: Floats | None = None


def model_at(
    found: OrderEstimates, likelihood: ArimaLikelihood, sample: Sample, options: ArimaOptions
) -> ArimaModel:
    """Build the model at an optimum, with notes on what needs a second look."""
    optimum, values, scale, n_params, earlier, covariance = found
    spec, n = likelihood.spec, likelihood.n_rows
    loglik = likelihood.loglik(_exact_criterion(likelihood, optimum, options), scale)
    boundary = boundary_notes(spec, values, n, _held_factors(spec, options.fixed))
    notes = (*earlier, *boundary, *(() if optimum.converged else (_NOT_CONVERGED,)))
    names, sigma2 = spec.names(sample.names), optimum.squares * scale**2 / n
    estimates = Estimates(
        names, values, sigma2, loglik, n, n_params, optimum.converged, optimum.n_iter, notes
    )
    exact, uncertain = options.method != "css", options.parameter_uncertainty
    return ArimaModel(
        spec, estimates, exact, uncertain, sample, options, optimum.x, covariance, bool(boundary)
    )


def check_names(names: tuple[str, ...], fixed: Iterable[str]) -> None:
    """Refuse a fixed name that is no coefficient, and two coefficients of one name."""
    for name in fixed:
        if name not in names:
            raise ValueError(f"fixed has {name!r}, but the coefficients are {list(names)}.")
    check_distinct(names)


def _held_factors(spec: Specification, fixed: Mapping[str, float]) -> set[int]:
    """List the factors that are fixed whole."""
    if not fixed:
        return set()
    names = spec.names()
    return {i for i, factor in enumerate(spec.factors) if all(n in fixed for n in names[factor])}


def _solve_directly(
    spec: Specification, regression: Regression, options: ArimaOptions
) -> tuple[Floats, Floats, list[str]]:
    if regression.has_gaps:
        raise ValueError(
            f"method={options.method!r} cannot take missing values inside the series. "
            "Use method='ml', which gives the exact likelihood of the observed points."
        )
    task = Task(regression.columns[0], spec, options.fixed, options.long_ar_order)
    values, covariance = _DIRECT[options.method](task)
    valid = admissible(task, values)
    return valid, covariance, [] if np.allclose(valid, values) else [_REFLECTED]


def _exact_criterion(
    likelihood: ArimaLikelihood, optimum: ArimaOptimum, options: ArimaOptions
) -> float:
    spec, criterion = likelihood.spec, optimum.criterion
    if not math.isfinite(criterion):
        cause = "the fixed coefficients" if options.fixed else f"method={options.method!r}"
        raise ValueError(
            f"{spec} has no valid likelihood with {cause}: the AR part is not stationary. "
            "Difference the series, or use TruncatedAR for unit and explosive roots."
        )
    if options.method == "uls":
        exact = ArimaLikelihood(spec, likelihood.regression, "ml", likelihood.fixed)
        criterion = float(exact.evaluate(optimum.x[None])[0][0])
    return criterion


def _perfect_fit(
    sample: Sample,
    spec: Specification,
    regression: Regression,
    options: ArimaOptions,
    n_params: int,
) -> ArimaModel:
    """Trend and X explain everything, so there is no noise to take ARMA values from."""
    names = spec.names(sample.names)
    arma = [options.fixed.get(name, 0.0) for name in names[: spec.n_arma]]
    values = np.concatenate((arma, regression.coefficients))
    estimates = Estimates(names, values, 0.0, math.inf, sample.n_observed - spec.n_lost, n_params)
    return ArimaModel(
        spec, estimates, options.method != "css", False, sample, options, np.empty(0), None, False
    )
