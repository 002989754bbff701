"""Minimising a criterion over d and the partial autocorrelations, from several starts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skarma._families.long_memory.criteria import WhittleLikelihood
from skarma._families.long_memory.process import ArfimaProcess
from skarma._numerics.polynomials import from_reflections
from skarma._utils.typing import Floats

Criterion = Callable[[ArfimaProcess], float]

LARGEST_AR_ROOT = 0.999  # inverted; the covariances are summed until its powers have faded
_LARGEST_D = 0.499
_LARGEST_PARTIAL = 0.9999
_INSIDE = 0.96  # of the bounds, for a start
_UNIT = 0.1  # the optimiser's first step; a longer one would leave the start's basin
_REJECTED = 1e3  # above any criterion, and finite so that the line search can back off
_MOST_REFINED = 3  # of the screen's minima
_CONTENDER = 20.0  # how far such a minimum may be from the best, in twice the log-likelihood
_DISTINCT = 0.05  # minima that are closer in every coordinate count as one
# Long memory trades off against an AR or MA root near 1, and AR against MA roots.
# A start is d, the first AR partial and the first MA partial.
_STARTS = (
    (0.2, 0.0, 0.0),
    (-0.35, 0.9, 0.0),
    (0.4, 0.0, -0.7),
    (0.1, 0.8, -0.7),
    (0.2, -0.8, 0.7),
)


class ArfimaOptimum(NamedTuple):
    """The end of one descent."""

    criterion: float
    x: Floats
    converged: bool
    n_iter: int


class ArfimaCoordinates(NamedTuple):
    """A box in which every point is a valid process: d unless it is fixed, then the partials."""

    p: int
    q: int
    d: float | None
    integrated: bool = False  # whether d is 1 more than its coordinate

    @property
    def bounds(self) -> Floats:
        """The largest absolute value of each coordinate."""
        return np.repeat([_LARGEST_D, _LARGEST_PARTIAL], [self.d is None, self.p + self.q])

    @property
    def free(self) -> slice:
        """Where the estimated ones lie among d, AR and MA."""
        return slice(0 if self.d is None else 1, None)

    def values(self, x: Floats) -> Floats:
        """Return d and the AR and MA coefficients, in the public signs."""
        x = x if self.d is None else np.append(self.d, x)
        # Multiplying lag i by c**i keeps every inverse root within c.
        ar = -from_reflections(-x[1 : self.p + 1]) * LARGEST_AR_ROOT ** np.arange(1, self.p + 1)
        return np.concatenate((x[:1] + self.integrated, ar, from_reflections(x[self.p + 1 :])))

    def starts(self) -> list[Floats]:
        """List the starting points that these orders have the terms for."""
        starts = []
        for d, ar, ma in _STARTS:
            if (ar and not self.p) or (ma and not self.q):
                continue
            start = np.concatenate(([d], ar * np.eye(1, self.p)[0], ma * np.eye(1, self.q)[0]))
            starts.append(start[self.free])
        return starts


def find_optimum(
    criterion: Criterion, screen: WhittleLikelihood, coordinates: ArfimaCoordinates
) -> ArfimaOptimum:
    """Descend the cheap `screen` from every start, then `criterion` from its best minima."""
    if not len(coordinates.bounds):
        return ArfimaOptimum(math.nan, np.empty(0), True, 1)
    contenders = _contenders(screen_starts(screen, coordinates), n_rows=2.0 * screen.counts.sum())
    inside = _INSIDE * coordinates.bounds
    starts = [np.clip(optimum.x, -inside, inside) for optimum in contenders]
    return min((_descend(criterion, coordinates, x, 1e-13) for x in starts), key=_height)


def screen_starts(screen: WhittleLikelihood, coordinates: ArfimaCoordinates) -> list[ArfimaOptimum]:
    """Descend from every start, and return the minima with the lowest first."""
    minima = [_descend(screen, coordinates, x, 1e-10) for x in coordinates.starts()]
    return sorted(minima, key=_height)


def _contenders(minima: list[ArfimaOptimum], n_rows: float) -> list[ArfimaOptimum]:
    """Keep the few distinct minima that are near enough to the lowest to overtake it."""
    best, *others = minima
    kept = [best]
    for other in others:
        near = other.criterion < best.criterion + _CONTENDER / n_rows
        if near and all(np.abs(other.x - earlier.x).max() > _DISTINCT for earlier in kept):
            kept.append(other)
    return kept[:_MOST_REFINED]


def _height(optimum: ArfimaOptimum) -> float:
    return optimum.criterion


def _descend(
    criterion: Criterion, coordinates: ArfimaCoordinates, start: Floats, tolerance: float
) -> ArfimaOptimum:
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
    return ArfimaOptimum(
        float(result.fun), _UNIT * result.x, bool(converged), max(int(result.nit), 1)
    )
