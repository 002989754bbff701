"""Linear models whose covariance was worked out when they were fitted."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from skarma._kernels.delta_method import NUDGE
from skarma._kernels.lagged import weighted_triangle
from skarma._kernels.layout import EXACT_MA
from skarma._model.inference import Uncertainty
from skarma._model.linear import LinearModel
from skarma._model.model import Estimates, Sample
from skarma._model.specification import TREND_NAMES, Specification
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_FEWEST_MEMORIES = 5.0  # that a sample must span to tell where a root's process is centred
_NEAREST_ROOT = 1.001  # nearer the circle, the stationary start loses all its digits
_IMPLAUSIBLE = 1e-3  # the chance of first rows this far from the mean
_STEP = 1e-6  # in an ARMA value, for a derivative
_PRIOR = 0.5  # the least precision of an ARMA value: it keeps errors finite where roots cancel


@saved("solved-linear")
@dataclass(frozen=True, eq=False)
class SolvedModel(LinearModel):
    """The outer products of the rows of `directions` add up to the covariance."""

    label: str
    directions: Floats

    @classmethod
    def plug_in(cls, spec: Specification, estimates: Estimates, exact: int) -> "SolvedModel":
        """Return the model that takes its estimates for the truth."""
        return cls(spec, estimates, exact, False, "", np.empty((0, len(estimates.values))))

    def title(self) -> str:
        return self.label

    def covariance(self) -> Floats:
        covariance = self.directions.T @ self.directions
        if self.estimates.sigma2 > 0.0:
            # A regressor that no direction moves was dropped, and has no standard error.
            unmoved = np.flatnonzero(~self.directions.any(axis=0))
            aliased = unmoved[unmoved >= self.spec.n_arma]
            covariance[aliased, aliased] = np.nan
        return covariance


@saved("intercept-linear")
@dataclass(frozen=True, eq=False)
class InterceptModel(SolvedModel):
    """A model whose intervals hold up to a unit root, where its mean is unbounded.

    The data then pin down the intercept, ``ar(1) * mean``, and large errors in its two parts
    cancel. They do so only if they come from the very filter that forecasts. So the intervals
    use that filter's derivatives on the `sample`, and not `directions`.
    """

    sample: Sample
    free: tuple[bool, ...]  # which values were estimated
    efficiency: float = 1.0  # of the estimates, against least squares

    def uncertainty(self) -> Uncertainty:
        estimates = self.estimates
        correction = estimates.n_rows / self._dof
        directions = self._least_squares_directions() * math.sqrt(correction / self.efficiency)
        self._straighten(directions)
        shift = np.zeros(len(estimates.values))
        return Uncertainty(shift, directions, estimates.sigma2 * correction, self._dof)

    @property
    def _dof(self) -> int:
        return max(self.estimates.n_rows - self.estimates.n_params + 1, 1)

    def _straighten(self, directions: Floats) -> None:
        """Amend the trend in each direction, so that a nudge moves the intercepts linearly.

        Otherwise the nudge of ar(1), times that of a huge mean, would swamp the derivative.
        """
        spec = self.spec
        ar = self.estimates.values[: spec.p]
        lags = np.arange(1, spec.p + 1)
        n_trend = len(TREND_NAMES[spec.trend])

        def to_intercepts(ar: Floats) -> Floats:
            # ar(B) (mean + drift t) = ar(1) mean - ar'(1) drift + ar(1) drift t
            at_one = 1.0 - ar.sum()
            return np.array([[at_one, lags @ ar], [0.0, at_one]])[:n_trend, :n_trend]

        for direction in directions:
            nudged = to_intercepts(ar + NUDGE * direction[: spec.p])
            trend = direction[spec.n_arma : spec.n_arma + n_trend]
            if n_trend and nudged[0, 0]:
                trend[:] = np.linalg.solve(nudged, to_intercepts(ar) @ trend)

    def _least_squares_directions(self) -> Floats:
        """Invert the QR triangle of the standardised innovations' derivatives."""
        from scipy.linalg import solve_triangular

        n_arma = self.spec.n_arma
        free = np.array(self.free, dtype=bool)
        arma = self.estimates.values[:n_arma]
        regressors = self.spec.regressors(self.sample.X)
        u = self.sample.y - self._regression @ regressors
        base = self._innovations(arma, u)
        steps = _STEP * np.eye(n_arma)[free[:n_arma]]
        slopes = [(self._innovations(arma + step, u) - base) / _STEP for step in steps]
        for regressor in regressors[free[n_arma:]]:
            slopes.append(-self._innovations(arma, np.where(np.isnan(u), np.nan, regressor)))
        k = len(slopes)
        directions = np.zeros((k, len(free)))
        if k:
            triangle = weighted_triangle(
                np.array(slopes), np.ones(len(u)), k, 0, len(steps), _PRIOR
            )
            directions[:, free] = solve_triangular(triangle, np.eye(k)).T
        return directions

    def _innovations(self, arma: Floats, u: Floats) -> Floats:
        """Filter a series with other ARMA values; 0 where it has no standardised innovation."""
        bare = Specification(self.spec.p, 0, self.spec.q)
        model = SolvedModel.plug_in(bare, self.estimates._replace(values=arma), self.exact)
        one_step = model.advance(None, u, np.empty((len(u), 0)))[1]
        return np.nan_to_num(one_step.standardize(u))


def choose_start(spec: Specification, estimates: Estimates, sample: Sample) -> int:
    """Return how to start the filter of estimates that were fitted given the first rows.

    Nothing ties such a fit's mean to those rows. A stationary start would read any distance
    between them as noise, which an MA root near the circle never forgets. So it is used only
    if the first rows are plausible draws; otherwise they are conditioned on.
    """
    if not spec.p:
        return True
    radius = max(math.exp(_FEWEST_MEMORIES / estimates.n_rows), _NEAREST_ROOT)
    if not roots_exceed((-estimates.values[: spec.p]).tolist(), radius):
        return EXACT_MA
    first = int(np.isnan(sample.y).argmin())
    head = sample.rows(0, first + spec.p)
    one_step = SolvedModel.plug_in(spec, estimates, True).advance(None, head.y, head.X)[1]
    distance = np.nansum(one_step.standardize(head.y) ** 2)
    return True if special.chdtrc(spec.p, distance) > _IMPLAUSIBLE else EXACT_MA
