"""Minimising a criterion over d and the partial autocorrelations, from several starts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skarma._families.long_memory.criteria import Whittle
from skarma._families.long_memory.process import ArfimaProcess
from skarma._numerics.polynomials import from_reflections
from skarma._utils.typing import Floats

Criterion = Callable[[ArfimaProcess], float]

LARGEST_AR_ROOT = 0.999  # inverted; the covariances are summed until its powers have faded
_LARGEST_D, _LARGEST_PARTIAL = 0.499, 0.9999
_INSIDE = 0.96  # of the bounds, for a start
_UNIT = 0.1  # the optimiser's first step; a longer one would leave the start's basin
_REJECTED = 1e3  # above any criterion, and finite so that the line search can back off
_MOST_REFINED, _CONTENDER = 3, 20.0  # maxima, and their distance in twice the log-likelihood
# Long memory trades off against an AR or MA root near 1, and AR against MA roots.
_STARTS = (
    (0.2, 0.0, 0.0),
    (-0.35, 0.9, 0.0),
    (0.4, 0.0, -0.7),
    (0.1, 0.8, -0.7),
    (0.2, -0.8, 0.7),
)


class Optimum(NamedTuple):
    """The end of one descent."""

    criterion: float
    x: Floats
    converged: bool
    n_iter: int


class Coordinates(NamedTuple):
    """A box in which every point is a valid process: d unless it is fixed, then the partials."""

    p: int
    q: int
    d: float | None

    @property
    def bounds(self) -> Floats:
        """The largest absolute value of each coordinate."""
        return np.repeat([_LARGEST_D, _LARGEST_PARTIAL], [self.d is None, self.p + self.q])

    def values(self, x: Floats) -> Floats:
        """Return d and the AR and MA coefficients, in the public signs."""
        x = x if self.d is None else np.append(self.d, x)
        ar = -from_reflections(-x[1 : self.p + 1]) * LARGEST_AR_ROOT ** np.arange(1, self.p + 1)
        return np.concatenate((x[:1], ar, from_reflections(x[self.p + 1 :])))

    def starts(self) -> list[Floats]:
        """List the starting points that these orders have the terms for."""
        return [
            np.concatenate(
                ([d] * (self.d is None), ar * np.eye(1, self.p)[0], ma * np.eye(1, self.q)[0])
            )
            for d, ar, ma in _STARTS
            if (self.p or not ar) and (self.q or not ma)
        ]


def find_optimum(criterion: Criterion, screen: Whittle, coordinates: Coordinates) -> Optimum:
    """Descend the cheap `screen` from every start, then `criterion` from its best minima."""
    if not len(coordinates.bounds):
        return Optimum(math.nan, np.empty(0), True, 1)
    screened = [_descend(screen, coordinates, x, 1e-10) for x in coordinates.starts()]
    screened.sort(key=_height)
    highest, kept = screened[0].criterion + _CONTENDER / (2.0 * screen.counts.sum()), screened[:1]
    for other in screened[1:]:
        if other.criterion < highest and all(np.abs(other.x - k.x).max() > 0.05 for k in kept):
            kept.append(other)
    inside = _INSIDE * coordinates.bounds
    starts = [np.clip(optimum.x, -inside, inside) for optimum in kept[:_MOST_REFINED]]
    return min((_descend(criterion, coordinates, x, 1e-13) for x in starts), key=_height)


def _height(optimum: Optimum) -> float:
    return optimum.criterion


def _descend(
    criterion: Criterion, coordinates: Coordinates, start: Floats, tolerance: float
) -> Optimum:
    from scipy.optimize import minimize

    def height(scaled: Floats) -> float:
        process = ArfimaProcess.of(coordinates.values(_UNIT * scaled), coordinates.p)
        return min(criterion(process), _REJECTED) if process.is_valid else _REJECTED

    limits = coordinates.bounds / _UNIT
    bounds = np.column_stack((-limits, limits))
    options = {"ftol": tolerance, "gtol": 1e-7, "eps": 1e-7, "maxiter": 500}
    result = minimize(height, start / _UNIT, method="L-BFGS-B", bounds=bounds, options=options)
    # A line search that rounding has stalled is at the minimum if no slope is left.
    slope = result.x - np.clip(result.x - result.jac, -limits, limits)
    converged = result.status == 0 or np.abs(slope).max() < 1e-4
    return Optimum(float(result.fun), _UNIT * result.x, bool(converged), max(int(result.nit), 1))
