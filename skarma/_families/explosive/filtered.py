"""Filter the AR roots out of a series, and fit what is left by exact maximum likelihood."""

import numpy as np

from skarma._families.arima.fit import fit_order, rows_needed
from skarma._families.arima.model import ArimaModel, Options
from skarma._families.explosive.model import FilteredModel
from skarma._families.explosive.results import Solution, with_errors
from skarma._families.explosive.roots import classify
from skarma._families.explosive.truncated import Request, list_doubts, solve_truncated, warn_about
from skarma._model.lagged.design import Design, perfect_estimates
from skarma._model.model import Sample
from skarma._model.regression import regress
from skarma._model.specification import Specification
from skarma._numerics.polynomials import from_roots, lag_polynomial, roots
from skarma._utils.typing import Floats

_CLEAN = 0.99  # the least share of noise in a row that the likelihood may treat as exact
_TOO_FEW = (
    "Too few filtered values are free of gaps and rounding for exact maximum likelihood, so "
    "the estimates are those of conditional least squares."
)


def fit_filtered(sample: Sample, request: Request, unstable_only: bool) -> FilteredModel:
    """Fit, and warn about whatever needs a second look."""
    spec, regression = request.spec, request.check(sample, "FilteredARMA")
    title = request.title("FilteredARMA", None)
    if regression.scale == 0.0:
        estimates = perfect_estimates(sample, spec, regression)
        common = (spec, estimates, False, False, title, np.empty((0, len(estimates.values))))
        return FilteredModel(*common, request.p_star or spec.n_arma, len(sample.y), 0.0, np.ones(1))
    found = solve_truncated(Design.of(sample, spec, regression), request)
    # Filtering multiplies the truncation bias by y, so remove that bias first.
    problem = found.untruncated
    point = problem.descend(found.point) if found.shows_noise else problem.profile(found.point)
    solution = found.solution(problem, point)
    polynomial = _filter(solution.point.ar, sample.n_observed, unstable_only)
    rest = _fit_rest(solution, polynomial) if found.shows_noise else None
    sigma2 = solution.sigma2
    if rest is not None:
        solution, sigma2 = _combine(solution, polynomial, rest), rest.estimates.sigma2
    doubts = list_doubts(solution.point, found.shows_noise)
    doubts += [_TOO_FEW] if found.shows_noise and rest is None else []
    notes = doubts + solution.rounding_notes()
    estimates = solution.estimates(spec.names(sample.names), sigma2, notes, solution)
    label = f"{title}, with {len(polynomial) - 1} of {spec.p} AR roots filtered"
    common = (spec, estimates, False, request.parameter_uncertainty, label, np.empty((0, 0)))
    model = FilteredModel(*common, found.problem.filter.head, solution.n_effective, 0.0, polynomial)
    model = with_errors(model, solution, sample)
    warn_about(title, doubts)
    return model


def _filter(ar: Floats, n_rows: int, unstable_only: bool) -> Floats:
    """Return the whole AR polynomial, or its factor with the unit and explosive roots."""
    polynomial = lag_polynomial(-ar)
    zeros = roots(polynomial)
    unstable = np.array(classify(zeros, n_rows), dtype=str) != "stable"
    if not unstable_only or np.count_nonzero(unstable) == len(ar):
        return polynomial
    return from_roots(zeros[unstable])


def _fit_rest(solution: Solution, polynomial: Floats) -> ArimaModel | None:
    """Fit a stationary ARMA to the filtered series; None if too little of it is usable."""
    point = solution.point
    usable = ~solution.design.missing & (solution.weighting.shares > _CLEAN)
    u = np.where(usable, solution.problem.series(point), np.nan)
    filtered = np.convolve(u, polynomial, "valid")
    sample = Sample(filtered, np.empty((len(filtered), 0)))
    spec = Specification(len(point.ar) + 1 - len(polynomial), 0, len(point.ma))
    if sample.n_observed < rows_needed(spec, spec.n_arma):
        return None
    stable = np.polydiv(point.polynomials[0], polynomial)[0]
    guess = np.concatenate((-stable[1:], point.ma))
    return fit_order(sample, spec, regress(sample, spec, {}), Options(), [guess])


def _combine(solution: Solution, polynomial: Floats, rest: ArimaModel) -> Solution:
    point = solution.point._replace(
        ar=-np.convolve(polynomial, lag_polynomial(-rest.ar))[1:],
        ma=rest.ma,
        converged=solution.point.converged and rest.estimates.converged,
    )
    return solution._replace(point=point)
