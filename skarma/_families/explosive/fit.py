"""The step that both estimators share: least squares on the AR(infinity) form, cut off."""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.explosive.results import LevelFit
from skarma._families.explosive.search import RoundingWeights, fit_pure_ar, least_sigma, search_ma
from skarma._model.boundary import boundary_note
from skarma._model.lagged.design import LaggedDesign, check_request
from skarma._model.lagged.filters import Conditional, Truncated
from skarma._model.lagged.problem import MA_RADIUS, NOT_CONVERGED, LaggedRegression, LaggedValues
from skarma._model.model import Estimates, Sample
from skarma._model.perfect_fit import perfect_estimates
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._numerics.polynomials import lag_polynomial, power_series, roots, roots_exceed
from skarma._utils.checks import MAX_LAG
from skarma._utils.typing import Floats

_NEGLIGIBLE = 0.05  # of sigma: the most that the omitted lags may add to any residual
_FADED = 0.01  # the weight at which the MA part's memory counts as gone
_MOST_CONDITIONED = 0.3  # the share of the effective rows that an automatic p* may take
_ON_BOUNDARY = boundary_note(
    "An MA root is on the boundary of invertibility",
    "The order may be too high; UnitRootMA fits an MA unit root.",
)
_NO_NOISE = (
    "Rounding hides the noise in almost every row used, so only the AR part is estimated and "
    "sigma2 is an upper bound. Include the series' early, smaller values, or lower p_star."
)


class ExplosiveSettings(NamedTuple):
    """What to fit, already checked."""

    spec: Specification
    p_star: int | None  # None to choose it
    parameter_uncertainty: bool

    @property
    def fewest_lags(self) -> int:
        """The p* that was given, or else the least that could be chosen."""
        return self.p_star or self.spec.n_arma

    def title(self, name: str, p_star: int | None) -> str:
        length = "" if p_star is None else f", p_star={p_star}"
        return f"{name}({self.spec.p}, {self.spec.q}{length})"

    def check(self, sample: Sample, name: str) -> Regression:
        """Refuse a series that leaves no row to spare after the first p*."""
        n_coefficients = len(self.spec.names(sample.names))
        needed = self.fewest_lags + n_coefficients + 1
        return check_request(sample, self.spec, needed, self.title(name, self.p_star))

    def perfect_estimates(self, sample: Sample, regression: Regression) -> Estimates:
        """Return the estimates when trend and X leave no noise."""
        n_params = self.spec.n_arma + len(regression.loadings) + 1
        return perfect_estimates(sample, self.spec, regression, sample.n_observed, n_params)


class TruncatedFit(NamedTuple):
    """The solution of the AR(p*) problem, with intercepts."""

    design: LaggedDesign
    weighting: RoundingWeights
    problem: LaggedRegression
    point: LaggedValues
    shows_noise: bool  # False if rounding hides it, and only the AR part was fitted
    is_capped: bool  # whether the series could not spare the p* that it was found to need
    untruncated_optimum: LaggedValues | None  # if the choice of p* needed it

    @property
    def p_star(self) -> int:
        return self.problem.filter.head

    @property
    def untruncated(self) -> LaggedRegression:
        """The same rows and weights under the full filter."""
        return self.design.problem(Conditional(len(self.point.ar)), self.problem.weights)

    def refined(self) -> LevelFit:
        """Go on to the optimum of the full filter, which has no truncation bias."""
        problem = self.untruncated
        if not self.shows_noise:
            return self.in_levels(problem, problem.profile(self.point))
        point = problem.descend(self.point)
        if len(point.ma):  # the cut can move the lowest of several minima
            scanned = self.untruncated_optimum or search_ma(problem, point, len(point.ma))
            point = min(point, scanned, key=lambda values: values.loss)
        return self.in_levels(problem, point)

    def in_levels(self, problem: LaggedRegression, point: LaggedValues) -> LevelFit:
        """Restate a point of this problem, or of the untruncated one, with a mean."""
        return LevelFit(self.design, self.weighting, *self.design.in_levels(problem, point))


def solve_truncated(design: LaggedDesign, settings: ExplosiveSettings) -> TruncatedFit:
    """Minimise the AR(p*) criterion, choosing p* first if that is asked for."""
    p = settings.spec.p
    q = settings.spec.q
    start, weighting = fit_pure_ar(design, p)
    weights = weighting.weights
    n_coefficients = p + q + len(design.terms)
    n_effective = weighting.counts(design, settings.fewest_lags)
    shows_noise = weighting.sigma > least_sigma(weighting.sizes) and n_effective > n_coefficients

    p_star = settings.fewest_lags
    is_capped = False
    optimum = None
    if settings.p_star is None and shows_noise and q:
        # How many lags matter depends on the MA part, so estimate that without a cut.
        untruncated = design.problem(Conditional(p), weights)
        optimum = search_ma(untruncated, start, q)
        start = optimum
        needed, longest = _length_range(design, weighting, untruncated.series(start), start)
        p_star = min(needed, longest)
        is_capped = needed > longest

    problem = design.problem(Truncated(p_star), weights)
    best = search_ma(problem, start, q if shows_noise else 0)
    if optimum is not None:  # one more start
        best = min(best, problem.descend(start), key=lambda point: point.loss)
    if not shows_noise:
        best = best._replace(ma=np.zeros(q))
    return TruncatedFit(design, weighting, problem, best, shows_noise, is_capped, optimum)


def list_doubts(point: LaggedValues, shows_noise: bool) -> list[str]:
    """List what a fit of either kind must be warned about."""
    doubts = []
    if not point.converged:
        doubts.append(NOT_CONVERGED)
    if not shows_noise:
        doubts.append(_NO_NOISE)
    return doubts


def ma_boundary_notes(ma: Floats) -> list[str]:
    """Say so if the MA part has ended at the edge of the region that is searched."""
    return [] if roots_exceed(ma.tolist(), MA_RADIUS * (1.0 + 1e-6)) else [_ON_BOUNDARY]


def length_for_memory(ma: Floats) -> int:
    """Return the lag by which the MA part's slowest root has faded."""
    if not ma.any():
        return 0
    nearest = 1.0 / abs(ma[0]) if len(ma) == 1 else np.abs(roots(lag_polynomial(ma)))[0]
    return math.ceil(-math.log(_FADED) / math.log(max(nearest, MA_RADIUS)))


def _length_range(
    design: LaggedDesign, weighting: RoundingWeights, series: Floats, point: LaggedValues
) -> tuple[int, int]:
    """Return the shortest p* whose omitted lags are negligible, and the longest that can be had."""
    shortest = len(point.ar) + len(point.ma)
    # Rounded, so that the last digits of the weights, which depend on y's units, have no say.
    n_effective = round(weighting.counts(design, 0))
    spare = n_effective - shortest - len(design.terms) - 1
    longest = max(min(int(_MOST_CONDITIONED * n_effective), spare, MAX_LAG), shortest)
    # A cut after lag k drops at most the later weights times the largest value.
    lag_weights = np.abs(power_series(*point.polynomials, 2 * longest + 2))
    omitted = lag_weights[::-1].cumsum()[::-1][1:]
    largest = np.abs(series * weighting.weights).max()
    negligible = omitted * largest <= _NEGLIGIBLE
    needed = max(int(np.count_nonzero(~negligible)), length_for_memory(point.ma) + 1)
    return max(needed, shortest), longest
