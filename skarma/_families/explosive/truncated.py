"""The AR(p*) method: least squares on the AR(infinity) form, cut off after p* lags."""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.explosive.model import TruncatedModel
from skarma._families.explosive.results import Solution, with_errors
from skarma._families.explosive.search import Weighting, fit_pure_ar, search_ma
from skarma._model.lagged.design import Design, check_request, perfect_estimates
from skarma._model.lagged.filters import Conditional, Truncated
from skarma._model.lagged.problem import MA_RADIUS, NOT_CONVERGED, Point, Problem
from skarma._model.model import Sample
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._numerics.polynomials import lag_polynomial, power_series, roots, roots_exceed
from skarma._utils.checks import MAX_LAG
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import BoundaryWarning, FitWarning

_NEGLIGIBLE = 0.05  # of sigma: the most that the omitted lags may add to any residual
_TOO_SHORT = 0.01  # the MA part's memory at lag p*, above which a fit is warned about
_MOST_CONDITIONED = 0.3  # the share of the effective rows that an automatic p* may take
_ON_BOUNDARY = (
    "An MA root is on the boundary of invertibility, so standard errors have no normal limit. "
    "The order may be too high; UnitRootMA fits an MA unit root."
)
_NO_NOISE = (
    "Rounding hides the noise in almost every row used, so only the AR part is estimated and "
    "sigma2 is an upper bound. Include the series' early, smaller values, or lower p_star."
)


class Request(NamedTuple):
    """What to fit, already checked."""

    spec: Specification
    p_star: int | None  # None to choose it
    parameter_uncertainty: bool

    def title(self, name: str, p_star: int | None) -> str:
        length = "" if p_star is None else f", p_star={p_star}"
        return f"{name}({self.spec.p}, {self.spec.q}{length})"

    def check(self, sample: Sample, name: str) -> Regression:
        """Refuse a series that leaves no row to spare after the first p*."""
        n_coefficients = len(self.spec.names(sample.names))
        needed = (self.p_star or self.spec.n_arma) + n_coefficients + 1
        return check_request(sample, self.spec, needed, self.title(name, self.p_star))


class Truncation(NamedTuple):
    """The solution of the AR(p*) problem, with intercepts."""

    design: Design
    weighting: Weighting
    problem: Problem
    point: Point
    shows_noise: bool

    @property
    def untruncated(self) -> Problem:
        return self.design.problem(Conditional(len(self.point.ar)), self.problem.weights)

    def solution(self, problem: Problem, point: Point) -> Solution:
        """Restate a point of this problem, or of the untruncated one, in levels."""
        return Solution(self.design, self.weighting, *self.design.in_levels(problem, point))


def fit_truncated(sample: Sample, request: Request) -> TruncatedModel:
    """Fit, and warn about whatever needs a second look."""
    spec, regression = request.spec, request.check(sample, "TruncatedAR")
    if regression.scale == 0.0:
        estimates = perfect_estimates(sample, spec, regression)
        p_star, none = request.p_star or spec.n_arma, np.empty((0, len(estimates.values)))
        title = request.title("TruncatedAR", p_star)
        return TruncatedModel(
            spec, estimates, False, False, title, none, p_star, len(sample.y), 0.0
        )
    found = solve_truncated(Design.of(sample, spec, regression), request)
    p_star, problem = found.problem.filter.head, found.untruncated
    solution = found.solution(found.problem, found.point)
    untruncated = found.solution(problem, problem.profile(found.point))
    doubts = _too_short(found.point.ma, p_star) + list_doubts(found.point, found.shows_noise)
    notes = doubts + solution.rounding_notes() + _bias_note(solution, untruncated)
    estimates = solution.estimates(spec.names(sample.names), solution.sigma2, notes, untruncated)
    title = request.title("TruncatedAR", p_star)
    common = (spec, estimates, False, request.parameter_uncertainty, title, np.empty((0, 0)))
    model = with_errors(
        TruncatedModel(*common, p_star, solution.n_effective, 0.0), solution, sample
    )
    warn_about(title, doubts)
    return model


def solve_truncated(design: Design, request: Request) -> Truncation:
    """Minimise the AR(p*) criterion, choosing p* first if that is asked for."""
    p, q, p_star = request.spec.p, request.spec.q, request.p_star
    point, weighting = fit_pure_ar(design, p)
    weights, n_coefficients = weighting.weights, p + q + len(design.terms)
    untruncated = design.problem(Conditional(p), weights)
    above_rounding = weighting.sigma > weighting.floor
    shows_noise = above_rounding and weighting.counts(design, p_star or p + q) > n_coefficients
    if p_star is None:
        p_star = p + q
        if shows_noise and q:
            point = search_ma(untruncated, point, q)
            p_star = _choose_length(design, weighting, untruncated.series(point), point)
    problem = design.problem(Truncated(p_star), weights)
    found = search_ma(problem, point, q if shows_noise else 0)
    if len(point.ma):  # the untruncated optimum is one more start
        found = min(found, problem.descend(point), key=lambda point: point.squares)
    found = found._replace(ma=np.pad(found.ma, (0, q - len(found.ma))))
    return Truncation(design, weighting, problem, found, shows_noise)


def list_doubts(point: Point, shows_noise: bool) -> list[str]:
    """List what a fit of either kind must be warned about."""
    inside = not roots_exceed(point.ma.tolist(), MA_RADIUS * (1.0 + 1e-6))
    doubts = [(inside, _ON_BOUNDARY), (not point.converged, NOT_CONVERGED)]
    return [note for applies, note in [*doubts, (not shows_noise, _NO_NOISE)] if applies]


def warn_about(title: str, doubts: list[str]) -> None:
    """Give all doubts as one warning."""
    if doubts:
        category = BoundaryWarning if _ON_BOUNDARY in doubts else FitWarning
        warn(category(f"{title}: {' '.join(doubts)}"))


def _choose_length(design: Design, weighting: Weighting, series: Floats, point: Point) -> int:
    """Return the shortest p* whose omitted lags are negligible, if the data can spare it."""
    shortest, n = len(point.ar) + len(point.ma), weighting.counts(design, 0)
    spare = int(n) - shortest - len(design.terms) - 1
    longest = max(min(int(_MOST_CONDITIONED * n), spare, MAX_LAG), shortest)
    weights = np.abs(power_series(*point.polynomials, 2 * longest + 2))
    omitted = weights[::-1].cumsum()[::-1][1:]
    enough = omitted * np.abs(series * weighting.weights).max() <= _NEGLIGIBLE
    needed = max(int(np.count_nonzero(~enough)), _length_for_memory(point.ma) + 1)
    return min(max(needed, shortest), longest)


def _length_for_memory(ma: Floats) -> int:
    """Return the lag by which the MA part's slowest root has faded."""
    nearest = np.abs(roots(lag_polynomial(ma))).min(initial=math.inf)
    return math.ceil(-math.log(_TOO_SHORT) / math.log(max(nearest, MA_RADIUS)))


def _too_short(ma: Floats, p_star: int) -> list[str]:
    needed = _length_for_memory(ma)
    if needed <= p_star:
        return []
    return [
        f"p_star is too short for the fitted MA part, which needs at least {needed} lags to "
        "fade, so the estimates are biased. Raise it, or use FilteredARMA."
    ]


def _bias_note(solution: Solution, untruncated: Solution) -> list[str]:
    """Say how far truncation moves the AR part, if the full filter can tell."""
    problem, best, p = untruncated.problem, untruncated.point, len(solution.point.ar)
    if not (p and best.ma.any()):
        return []
    held = problem.residuals(solution.point) * problem.weights[p:]
    loss = (float(held @ held) - best.squares) * solution.weighting.sigma**2
    if not loss > (25.0 + 2.0 * p) * solution.sigma2:
        return []
    bias = np.abs(best.ar - solution.point.ar).max()
    return [
        f"Truncation moves the AR coefficients by about {bias:.0e}. Forecasts allow for that "
        "bias, standard errors only in part; a longer p_star or FilteredARMA removes it."
    ]
