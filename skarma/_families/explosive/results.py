"""From a solution to a model's fields: the variance, likelihood, covariance and rounding."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from skarma._families.explosive.model import ExplosiveModel
from skarma._families.explosive.search import RoundingWeights
from skarma._model.lagged.design import LaggedDesign
from skarma._model.lagged.problem import EPSILON, LaggedRegression, LaggedValues
from skarma._model.model import Estimates, Sample
from skarma._model.recursion import Recursion
from skarma._model.specification import Specification
from skarma._utils.typing import Floats

Explosive = TypeVar("Explosive", bound=ExplosiveModel)

_PRIOR = 0.5  # keeps standard errors finite where AR and MA roots cancel
_FEWEST_ROUNDED = 20  # rows, to measure the rounding error from


class LevelFit(NamedTuple):
    """A point in levels, with the problem that it solves."""

    design: LaggedDesign
    weighting: RoundingWeights
    problem: LaggedRegression
    point: LaggedValues

    @property
    def n_effective(self) -> float:
        return self.weighting.counts(self.design, self.problem.filter.head)

    @property
    def n_coefficients(self) -> int:
        return len(self.point.ar) + len(self.point.ma) + len(self.design.terms)

    @property
    def sigma2(self) -> float:
        return self.weighting.sigma2(self.design, self.problem.filter.head, self.point.squares)

    def estimates(
        self, names: tuple[str, ...], sigma2: float, notes: list[str], untruncated: "LevelFit"
    ) -> Estimates:
        """Collect the values, with a likelihood of every observed row."""
        return Estimates(
            names=names,
            values=self.design.values(self.point),
            sigma2=sigma2,
            loglik=self._loglik(sigma2, untruncated) if sigma2 else math.inf,
            n_rows=int(np.count_nonzero(~self.design.missing)),
            n_params=self.n_coefficients + 1,
            converged=self.point.converged,
            n_iter=self.point.n_iter,
            notes=tuple(notes),
        )

    def rounding_notes(self) -> list[str]:
        """Say how many rows rounding took away, if any."""
        n_rows = np.count_nonzero(~self.design.missing[self.problem.filter.head :])
        if self.n_effective > 0.99 * n_rows:
            return []
        return [
            f"Rounding hides the noise in the largest values, so the MA part and the variance "
            f"rest on {self.n_effective:.0f} of {n_rows} rows."
        ]

    def _loglik(self, sigma2: float, untruncated: "LevelFit") -> float:
        """Score all rows, so that fits which condition on different numbers can be compared.

        Rows that truncation conditions on are scored by the exact innovations of the
        `untruncated` model's ``ar(B) u``, and the first p as a typical row.
        """
        n = len(self.design.y)
        head = self.problem.filter.head
        p = len(self.point.ar)
        errors = np.full(n, math.sqrt(sigma2))
        factors = np.ones(n)  # each error's variance over sigma2
        stop = head if head > p else n
        u = untruncated.problem.series(untruncated.point)[:stop]
        moving = np.convolve(u, untruncated.point.polynomials[0], "valid")
        errors[p:stop], factors[p:stop] = _innovations(moving, self.point.ma)
        if head > p:
            errors[head:] = self.problem.residuals(self.point)
        spreads = np.hypot(np.sqrt(sigma2 * factors), self.weighting.rounding)
        logs = np.log(math.sqrt(2.0 * math.pi) * spreads[~self.design.missing])
        standardized = errors / spreads
        misfit = standardized @ standardized + self.problem.gap_cost(self.point)
        return -float(logs.sum() + 0.5 * misfit)


def with_errors(model: Explosive, fit: LevelFit, sample: Sample) -> Explosive:
    """Fill in the size of the rounding error, and the covariance that allows for it."""
    rounding = _measure_rounding(model, sample, fit.weighting.sizes[-1])
    dof = max(fit.n_effective - fit.n_coefficients, 1.0)
    sigma = math.sqrt(model.estimates.sigma2 * max(fit.n_effective / dof, 1.0))
    spreads = np.hypot(sigma, rounding * fit.weighting.sizes)
    directions = fit.design.directions(fit.problem, fit.point, spreads, _PRIOR)
    return replace(model, directions=directions, rounding=rounding)


def _measure_rounding(model: ExplosiveModel, sample: Sample, largest: float) -> float:
    """Read it off the one-step errors where it dwarfs the noise, or else predict it."""
    # Each stored value is off by about half an epsilon, and the AR polynomial adds those up.
    expected = 0.5 * EPSILON * float(np.linalg.norm(model.polynomials()[0]))
    threshold = 10.0 * math.sqrt(model.estimates.sigma2) / expected
    if largest <= threshold:
        return expected
    sizes = np.fmax.accumulate(np.abs(sample.y))
    errors = sample.y - model.advance(None, sample.y, sample.X)[1].mean
    rounded = (sizes > threshold) & ~np.isnan(errors)
    if np.count_nonzero(rounded) < _FEWEST_ROUNDED:
        return expected
    relative = errors[rounded] / sizes[rounded]
    return max(float(np.sqrt(np.mean(relative**2))), 0.25 * EPSILON)


def _innovations(series: Floats, ma: Floats) -> tuple[Floats, Floats]:
    """Return the exact one-step errors of a moving average, and their variances over sigma2."""
    if not len(ma):
        return series, np.ones(len(series))
    start = Recursion.of(Specification(q=len(ma)), True, ma[None], np.ones((1, 1)))
    predictions, variances = start.feed(series[None])[1][:, 0]
    return series - predictions, variances
