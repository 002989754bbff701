"""Filter the AR roots out of a series, and fit what is left by exact maximum likelihood."""

import numpy as np

from skarma._families.arima.fit import fit_order, rows_needed
from skarma._families.arima.model import ArimaModel, ArimaOptions
from skarma._families.explosive.fit import (
    ExplosiveSettings,
    list_doubts,
    ma_boundary_notes,
    solve_truncated,
)
from skarma._families.explosive.model import FilteredModel
from skarma._families.explosive.results import LevelFit, with_errors
from skarma._families.explosive.roots import classify
from skarma._kernels.layout import EXACT_MA
from skarma._model.boundary import report_fit
from skarma._model.lagged.design import LaggedDesign
from skarma._model.lagged.problem import LaggedValues
from skarma._model.lagged.unscored import drop_in_head
from skarma._model.model import Estimates, Sample
from skarma._model.perfect_fit import is_perfect
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._numerics.polynomials import from_roots, lag_polynomial, roots
from skarma._utils.typing import Floats

_CLEAN = 0.99  # the least share of noise in a row that the likelihood may treat as exact
_MOST_SPOILT = 0.05  # of the rows
_MUCH_WORSE = 1.5  # times the first step's noise variance
_TOO_FEW = (
    "Too few filtered values are free of gaps and rounding for exact maximum likelihood, so "
    "the estimates are those of conditional least squares."
)


def fit_filtered(sample: Sample, settings: ExplosiveSettings, unstable_only: bool) -> FilteredModel:
    """Fit, and warn about whatever needs a second look."""
    spec = settings.spec
    sample = drop_in_head(sample, spec.trend, spec.p)
    regression = settings.check(sample, "FilteredARMA")
    if is_perfect(regression):
        return _perfect_model(sample, settings, regression)
    found = solve_truncated(LaggedDesign.of(sample, spec, regression), settings)
    # Filtering multiplies the truncation bias by y, so remove that bias first.
    fit = found.refined()

    polynomial = _filter_polynomial(fit.point.ar, sample.n_observed, unstable_only)
    rest = _fit_rest(fit, polynomial) if found.shows_noise else None
    sigma2 = fit.sigma2
    # The second step starts from the stationary distribution, which a fading series is far from.
    fits_well = rest is not None and rest.estimates.sigma2 <= _MUCH_WORSE * sigma2
    if rest is not None and fits_well and not _widens_gaps(fit, polynomial):
        fit = _combine(fit, polynomial, rest)
        sigma2 = rest.estimates.sigma2

    boundary = ma_boundary_notes(fit.point.ma)
    doubts = list_doubts(fit.point, found.shows_noise)
    if found.shows_noise and rest is None:
        doubts.append(_TOO_FEW)
    notes = boundary + doubts + fit.rounding_notes()
    estimates = fit.estimates(spec.names(sample.names), sigma2, notes, fit)
    model = untruncated_model(sample, settings, fit, estimates, found.p_star, polynomial)
    report_fit(settings.title("FilteredARMA", None), boundary, doubts)
    return model


def untruncated_model(
    sample: Sample,
    settings: ExplosiveSettings,
    fit: LevelFit,
    estimates: Estimates,
    p_star: int,
    polynomial: Floats,
) -> FilteredModel:
    """Build the model that predicts with the whole ARMA form; `polynomial` is its filter."""
    title = settings.title("FilteredARMA", None)
    model = FilteredModel(
        spec=settings.spec,
        estimates=estimates,
        # From zero noise, an MA root near the circle would never forget its start.
        exact=EXACT_MA,
        parameter_uncertainty=settings.parameter_uncertainty,
        label=f"{title}, with {len(polynomial) - 1} of {settings.spec.p} AR roots filtered",
        directions=np.empty((0, 0)),
        p_star=p_star,
        n_effective=fit.n_effective,
        rounding=0.0,
        filter=polynomial,
        uncertain_spread=True,
    )
    return with_errors(model, fit, sample)


def _perfect_model(
    sample: Sample, settings: ExplosiveSettings, regression: Regression
) -> FilteredModel:
    estimates = settings.perfect_estimates(sample, regression)
    return FilteredModel(
        spec=settings.spec,
        estimates=estimates,
        exact=False,
        parameter_uncertainty=False,
        label=settings.title("FilteredARMA", None),
        directions=np.empty((0, len(estimates.values))),
        p_star=settings.fewest_lags,
        n_effective=len(sample.y),
        rounding=0.0,
        filter=np.ones(1),
    )


def _filter_polynomial(ar: Floats, n_rows: int, unstable_only: bool) -> Floats:
    """Return the whole AR polynomial, or its factor with the unit and explosive roots."""
    polynomial = lag_polynomial(-ar)
    zeros = roots(polynomial)
    unstable = np.array(classify(zeros, n_rows), dtype=str) != "stable"
    # Going through the roots costs digits, which an explosive series cannot spare.
    if not unstable_only or np.count_nonzero(unstable) == len(ar):
        return polynomial
    return from_roots(zeros[unstable])


def _fit_rest(fit: LevelFit, polynomial: Floats) -> ArimaModel | None:
    """Fit a stationary ARMA to the filtered series; None if too little of it is usable."""
    point = fit.point
    usable = ~fit.design.missing & (fit.weighting.shares > _CLEAN)
    u = np.where(usable, fit.problem.series(point), np.nan)
    filtered = np.convolve(u, polynomial, "valid")
    sample = Sample(filtered, np.empty((len(filtered), 0)))
    n_stable = len(point.ar) + 1 - len(polynomial)
    spec = Specification(n_stable, 0, len(point.ma))
    if sample.n_observed < rows_needed(spec, spec.n_arma):
        return None
    stable = np.polydiv(point.polynomials[0], polynomial)[0]
    guess = np.concatenate((-stable[1:], point.ma))
    return fit_order(sample, spec, regress(sample, spec, {}), ArimaOptions(), [guess])


def _widens_gaps(fit: LevelFit, polynomial: Floats) -> bool:
    """Tell whether filtering would waste many of the observed rows.

    Each gap takes with it the rows that have it as a lag, which the first fit could use.
    """
    missing = fit.design.missing
    spoilt = np.convolve(missing, np.ones(len(polynomial)))[: len(missing)] > 0.0
    return int(np.count_nonzero(spoilt & ~missing)) > _MOST_SPOILT * len(missing)


def _combine(fit: LevelFit, polynomial: Floats, rest: ArimaModel) -> LevelFit:
    """Multiply the filter back into the model of the filtered series."""
    point = fit.point._replace(
        ar=-np.convolve(polynomial, lag_polynomial(-rest.ar))[1:],
        ma=rest.ma,
        converged=fit.point.converged and rest.estimates.converged,
    )
    return fit._replace(point=_refill_gaps(fit, point))


def _refill_gaps(fit: LevelFit, point: LaggedValues) -> LaggedValues:
    """Choose the gaps' values again for new ARMA coefficients; the regression stays."""
    n_gaps = len(fit.design.gaps)
    if not n_gaps:
        return point
    problem = fit.problem
    at_gaps, coefficients = np.split(point.slopes, [n_gaps])
    indicators, terms = np.split(problem.regressors, [n_gaps])
    gaps_alone = problem._replace(y=problem.y - coefficients @ terms, regressors=indicators)
    refilled = gaps_alone.regress(point._replace(slopes=at_gaps))
    return point._replace(slopes=np.append(refilled.slopes, coefficients))
