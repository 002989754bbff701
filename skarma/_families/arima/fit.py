"""Fitting a seasonal ARIMA with regressors, by any method."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._families.arima.methods.direct import DIRECT_METHODS, shortfall_note, solve_directly
from skarma._families.arima.methods.optimum import ArimaOptimum, minimize
from skarma._families.arima.model import ArimaModel, ArimaOptions, make_likelihood
from skarma._model.boundary import boundary_notes
from skarma._model.lagged.unscored import drop_in_head
from skarma._model.likelihood import ArimaLikelihood
from skarma._model.model import Estimates, Sample
from skarma._model.perfect_fit import is_perfect, perfect_estimates
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._model.wide_likelihood import choose_likelihood
from skarma._utils.checks import check_distinct, check_length
from skarma._utils.typing import Floats
from skarma._utils.warn import warn

METHODS = ("ml", "css", "uls", "zero-start", *DIRECT_METHODS)
_NOT_CONVERGED = (
    "The optimiser stopped before it converged; try a lower order or more differencing."
)


def rows_needed(spec: Specification, n_coefficients: int, conditional: bool = False) -> int:
    """Return the fewest observations that define AICc and reach past the longest season."""
    seasonal_lag = max(max(p, q) * period for p, _, q, period in spec.seasons[1:])
    lost = spec.n_lost + (spec.ar_degree if conditional else 0)
    return max(lost + n_coefficients, spec.n_lost + seasonal_lag) + 3


def fit_arima(sample: Sample, spec: Specification, options: ArimaOptions) -> ArimaModel:
    """Check the request, fit, and warn about whatever needs a second look."""
    check_request(sample, spec, options)
    if options.method == "css" and options.fixed.keys().isdisjoint(sample.names):
        sample = drop_in_head(sample, spec.trend, spec.ar_degree)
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
    if options.method == "uls" and regression.has_gaps:
        # It leaves out the likelihood's determinant, which gaps make as large as the rest.
        options = options._replace(method="ml")
    model = _fit_by_method(sample, spec, regression, options, guesses)
    return model if model.direct_covariance is None else _check_direct(model, regression)


def _check_direct(model: ArimaModel, regression: Regression) -> ArimaModel:
    """Keep a direct method's estimates, unless the likelihood finds a far better fit nearby."""
    exact = model.options._replace(method="ml")
    guesses = [model.estimates.values[: model.spec.n_arma]]
    nearby = _fit_by_method(
        model.sample, model.spec, regression, exact._replace(n_starts=1), guesses
    )
    note = shortfall_note(model.options.method, model.estimates, nearby.estimates)
    if note is None:
        return model
    best = _fit_by_method(model.sample, model.spec, regression, exact, guesses)
    return replace(best, estimates=best.estimates._replace(notes=(note, *best.estimates.notes)))


def _fit_by_method(
    sample: Sample,
    spec: Specification,
    regression: Regression,
    options: ArimaOptions,
    guesses: Sequence[Floats],
) -> ArimaModel:
    n_params = spec.n_arma + len(regression.loadings) + 1
    n_held = len(options.fixed.keys() & spec.names()[: spec.n_arma]) if options.fixed else 0
    if is_perfect(regression):
        return _perfect_fit(sample, spec, regression, options, n_params - n_held)
    notes: list[str] = []
    covariance = None
    held = options.fixed
    if options.method in DIRECT_METHODS and n_held < spec.n_arma:
        arma, covariance, notes = solve_directly(
            options.method, spec, regression, options.fixed, options.long_ar_order
        )
        # The optimiser is left with the regression, and gives the exact likelihood.
        held = {**held, **dict(zip(spec.names(), arma.tolist(), strict=False))}
    likelihood = make_likelihood(spec, regression, options, held)
    optimum = minimize(likelihood, options.n_starts, guesses, options.tolerance)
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
    spec = likelihood.spec
    n = likelihood.n_rows
    optimum = found.optimum
    loglik = likelihood.loglik(_exact_criterion(likelihood, optimum, options), found.scale)
    boundary = boundary_notes(spec, found.values, n, _held_factors(spec, options.fixed))
    notes = (*found.notes, *boundary)
    if not optimum.converged:
        notes += (_NOT_CONVERGED,)
    estimates = Estimates(
        names=spec.names(sample.names),
        values=found.values,
        sigma2=optimum.squares * found.scale**2 / n,
        loglik=loglik,
        n_rows=n,
        n_params=found.n_params,
        converged=optimum.converged,
        n_iter=optimum.n_iter,
        notes=notes,
    )
    return ArimaModel(
        spec,
        estimates,
        exact=options.method != "css",
        parameter_uncertainty=options.parameter_uncertainty,
        sample=sample,
        options=options,
        point=optimum.x,
        direct_covariance=found.direct_covariance,
        on_boundary=bool(boundary),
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


def _exact_criterion(
    likelihood: ArimaLikelihood, optimum: ArimaOptimum, options: ArimaOptions
) -> float:
    """Return the criterion with its determinant, which "uls" leaves out."""
    spec = likelihood.spec
    criterion = optimum.criterion
    if not math.isfinite(criterion):
        cause = "the fixed coefficients" if options.fixed else f"method={options.method!r}"
        raise ValueError(
            f"{spec} has no valid likelihood with {cause}: the AR part is not stationary. "
            "Difference the series, or use TruncatedAR for unit and explosive roots."
        )
    if options.method == "uls":
        exact = choose_likelihood(spec, likelihood.regression, "ml", likelihood.fixed)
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
    n_rows = sample.n_observed - spec.n_lost
    return ArimaModel(
        spec,
        perfect_estimates(sample, spec, regression, n_rows, n_params, options.fixed),
        exact=options.method != "css",
        parameter_uncertainty=False,
        sample=sample,
        options=options,
        point=np.empty(0),
        direct_covariance=None,
        on_boundary=False,
    )
