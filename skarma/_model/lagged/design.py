"""From a sample to a least-squares problem, and from its solution to named values."""

from typing import NamedTuple

import numpy as np

from skarma._model.lagged.filters import Conditional
from skarma._model.lagged.gaps import GapDeterminant
from skarma._model.lagged.problem import LaggedRegression, LaggedValues
from skarma._model.model import Sample
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_REGRESSORS, check_distinct, check_length
from skarma._utils.typing import Bools, Floats, Ints

_MAX_GAP_CELLS = 20_000_000  # gaps times rows
_UNIT_ROOT_GAP = 1e-9  # the least |ar(1)|: an exact unit root would need an infinite mean


def check_request(sample: Sample, spec: Specification, needed: int, title: str) -> Regression:
    """Refuse what cannot be fitted, and warn about aliased columns."""
    check_distinct(spec.names(sample.names))
    check_length(sample.n_observed, needed, title)
    regression = regress(sample, spec, {})
    regression.warn_aliased()
    return regression


class LaggedDesign(NamedTuple):
    """The rows from the first observation to the last. Each gap becomes a regressor."""

    y: Floats  # less `level`, and interpolated at the gaps
    missing: Bools
    gaps: Ints  # the rows that are missing
    level: float
    terms: Floats  # the trend and the columns of X that are not aliased, less `term_levels`
    term_levels: Floats
    kept: Ints  # which of all regression coefficients those are
    n_powers: int  # the leading terms, which can be fitted as intercepts
    n_coefficients: int

    @classmethod
    def of(cls, sample: Sample, spec: Specification, regression: Regression) -> "LaggedDesign":
        """Lay out a sample, given its rank check."""
        observed = np.flatnonzero(~np.isnan(sample.y))
        n_rows = int(observed[-1] + 1 - observed[0])
        _check_gaps(n_rows - len(observed), n_rows)
        names = spec.names(sample.names)[spec.n_arma :]
        kept = np.flatnonzero([name not in regression.aliased for name in names])
        terms = spec.regressors(sample.X)[kept]
        # A slope without a mean is no intercept: ar(B) t has a constant term too.
        n_powers = len(spec.trend) if "c" in spec.trend else 0
        inside = slice(observed[0], observed[-1] + 1)
        filled = np.concatenate((sample.y[None, inside], terms[:, inside]))
        missing = np.isnan(filled[0])
        gaps = np.flatnonzero(missing)
        for column in filled if len(gaps) else ():
            column[gaps] = np.interp(gaps, observed - observed[0], column[~missing])
        # With a mean, y and X can start from 0. Their levels then cost no digits, and have no
        # say in the choice of p*.
        levels = filled[:, 0].copy() if n_powers else np.zeros(len(filled))
        levels[1 : 1 + n_powers] = 0.0
        filled -= levels[:, None]
        return cls(
            y=filled[0],
            missing=missing,
            gaps=gaps,
            level=float(levels[0]),
            terms=filled[1:],
            term_levels=levels[1:],
            kept=kept,
            n_powers=n_powers,
            n_coefficients=len(names),
        )

    def problem(self, lag_filter: Conditional, weights: Floats) -> LaggedRegression:
        """Set up the search, with one slope for each gap and then the other terms."""
        powers = self.terms[: self.n_powers]
        regressors = self.terms[self.n_powers :]
        if not len(self.gaps):
            return LaggedRegression(self.y, regressors, powers, weights, lag_filter)
        indicators = np.arange(len(self.y)) == self.gaps[:, None]
        return LaggedRegression(
            y=self.y,
            regressors=np.concatenate((indicators, regressors)),
            powers=powers,
            weights=weights,
            filter=lag_filter,
            # A gap among the rows that are conditioned on keeps the value that it has.
            n_held=int(self.missing[: lag_filter.head].sum()),
            gaps=GapDeterminant.of(lag_filter, self.gaps, weights),
        )

    def origin(self, p: int) -> LaggedValues:
        """Return the point with no MA part at which all is zero."""
        n_slopes = len(self.gaps) + len(self.terms) - self.n_powers
        return LaggedValues(np.zeros(p), np.zeros(0), np.zeros(self.n_powers), np.zeros(n_slopes))

    def in_levels(
        self, problem: LaggedRegression, point: LaggedValues
    ) -> tuple[LaggedRegression, LaggedValues]:
        """Restate a solution with the trend among the regressors, in place of intercepts."""
        if not self.n_powers:
            return problem, point
        if abs(1.0 - point.ar.sum()) < _UNIT_ROOT_GAP:
            point = point._replace(ar=point.ar * (1.0 - _UNIT_ROOT_GAP) / point.ar.sum())
        # The filter turns mean + drift t into c(1) (mean + drift t) - c'(1) drift.
        polynomial = problem.filter.polynomial(*point.polynomials)
        total = polynomial.sum()
        trend = point.intercepts / total
        if self.n_powers == 2:
            trend[0] += trend[1] * (polynomial @ np.arange(len(polynomial))) / total
        n_gaps = len(self.gaps)
        regressors = np.concatenate((problem.regressors[:n_gaps], self.terms))
        slopes = np.concatenate((point.slopes[:n_gaps], trend, point.slopes[n_gaps:]))
        return (
            problem._replace(regressors=regressors, powers=self.terms[:0]),
            point._replace(slopes=slopes, intercepts=np.zeros(0)),
        )

    def values(self, point: LaggedValues) -> Floats:
        """Lay out a point in levels as ar, ma, trend and X."""
        coefficients = np.zeros(self.n_coefficients)
        slopes = point.slopes[len(self.gaps) :]
        coefficients[self.kept] = slopes
        coefficients[:1] += self.level - slopes @ self.term_levels
        return np.concatenate((point.ar, point.ma, coefficients))

    def directions(
        self, problem: LaggedRegression, point: LaggedValues, spreads: Floats, prior: float
    ) -> Floats:
        """Return rows whose outer products add up to the covariance of `values`."""
        found = problem.directions(point, spreads, len(self.gaps), prior)
        p = len(point.ar)
        q = len(point.ma)
        directions = np.zeros((len(found), p + q + self.n_coefficients))
        places = np.concatenate((p + q + self.kept, p + np.arange(q), np.arange(p)))
        directions[:, places] = found
        if self.n_powers:
            directions[:, p + q] -= found[:, : len(self.kept)] @ self.term_levels
        return directions


def _check_gaps(n_gaps: int, n_rows: int) -> None:
    limit = min(MAX_REGRESSORS, _MAX_GAP_CELLS // n_rows)
    if n_gaps > limit:
        raise ValueError(
            f"The series has {n_gaps:,} missing values; at this length the limit is {limit:,}, "
            "as each is estimated. ARIMA takes any number."
        )
