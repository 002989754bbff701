"""Finding the least-squares ARMA values from the data alone."""

import math
from functools import cache
from statistics import median

import numpy as np

from skarma._model.lagged.design import LaggedDesign
from skarma._model.lagged.filters import Conditional
from skarma._model.lagged.problem import EPSILON, LaggedRegression, LaggedValues
from skarma._numerics.least_squares import lag_matrix
from skarma._numerics.polynomials import from_reflections
from skarma._utils.typing import Floats, Ints

# Rounding leaves about one epsilon of the largest value so far in a residual. RoundingWeights as if
# it were this much more keeps it out of the MA part and sigma2.
_ROUNDING = 100.0 * EPSILON
_GRID = np.array([-0.98, -0.9, -0.75, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 0.9, 0.98])
_POINTS_PER_ORDER = 20  # of a scan with q > 1
_MAX_POINTS = 100
_N_DESCENTS = 3
_N_EARLY = 10  # changes, from which the noise is first guessed
_MAX_REWEIGHTINGS = 12


class RoundingWeights:
    """How much of each row is noise, and how much is rounding.

    `sigma` is a rough standard deviation of the noise, and `sizes` the largest |y| up to each row.
    """

    def __init__(self, sigma: float, sizes: Floats) -> None:
        self.sigma = sigma
        self.sizes = sizes
        self.rounding: Floats = _ROUNDING * sizes
        self.weights: Floats = 1.0 / np.hypot(sigma, self.rounding)
        # What each row counts for: 1 if rounding is negligible, 0 if it hides the noise.
        self.shares: Floats = (sigma * self.weights) ** 2

    def counts(self, design: LaggedDesign, head: int) -> float:
        """Return the effective number of observed rows after `head`."""
        return float(self.shares[head:] @ ~design.missing[head:])

    def sigma2(self, design: LaggedDesign, head: int, squares: float) -> float:
        """Turn a weighted sum of squares into the variance of the noise."""
        return self.sigma**2 * squares / max(self.counts(design, head), 1.0)


def least_sigma(sizes: Floats) -> float:
    """Return the least noise that even the smallest row could show."""
    return _ROUNDING * float(sizes[(sizes > 0.0).argmax()])


def fit_pure_ar(design: LaggedDesign, p: int) -> tuple[LaggedValues, RoundingWeights]:
    """Fit with no MA part, which removes the growth and so shows the size of the noise."""
    sizes = np.maximum.accumulate(np.abs(design.y + design.level))
    # Growth has not yet swamped the noise in the first changes.
    changes = np.abs(design.y[1:] - design.y[:-1])
    early = changes[changes > 0.0][:_N_EARLY]
    floor = least_sigma(sizes)
    guess = float(median(early.tolist()) if len(early) else sizes[0])
    weighting = RoundingWeights(max(guess, floor), sizes)
    point = design.origin(p)
    for _ in range(_MAX_REWEIGHTINGS):
        problem = design.problem(Conditional(p), weighting.weights)
        point = _descend_without_ma(design, problem, point)
        before = weighting.sigma
        sigma = max(math.sqrt(weighting.sigma2(design, p, point.squares)), floor)
        weighting = RoundingWeights(sigma, sizes)
        settled = 0.5 < sigma / before < 2.0
        weights_are_even = weighting.rounding[-1] < 1e-3 * min(sigma, before)
        if settled or weights_are_even:
            break
    return point, weighting


def search_ma(problem: LaggedRegression, start: LaggedValues, q: int) -> LaggedValues:
    """Scan the invertible region, and descend from the best of the scan's local minima."""
    if not q:
        return problem.descend(start)
    reflections = _scan_points(q)
    points = [
        problem.profile(LaggedValues(start.ar, ma, start.intercepts, start.slopes))
        for ma in from_reflections(reflections)
    ]
    losses = np.array([point.loss for point in points])
    chosen = sorted(_local_minima(losses, q), key=lambda i: losses[i])[:_N_DESCENTS]
    if q > 1 and 0 not in chosen:  # in many dimensions a scan is thin, and zero a good start
        chosen.append(0)
    return min((problem.descend(points[i]) for i in chosen), key=lambda point: point.loss)


def _descend_without_ma(
    design: LaggedDesign, problem: LaggedRegression, point: LaggedValues
) -> LaggedValues:
    # The second of two equal solves is a step of iterative refinement.
    if not len(point.slopes):
        return problem.profile(problem.profile(point))
    # An interpolated value is far off in an explosive series, so start without those rows.
    lags = range(len(point.ar) + 1)
    complete = ~lag_matrix(design.missing.astype(float), lags, first=0).any(axis=1)
    enough = np.count_nonzero(complete) > 3 * (len(point.ar) + design.n_powers)
    first = problem._replace(weights=problem.weights * complete, gaps=None) if enough else problem
    point = first.profile(first.profile(point))
    return problem.descend(problem.regress(point))


@cache
def _scan_points(q: int) -> Floats:
    """Return partial autocorrelations that fill the cube, more densely near its faces."""
    if q == 1:
        return _GRID[:, None]
    ratio = 2.0
    for _ in range(30):  # the root of x**(q + 1) = x + 1 gives an even additive sequence
        ratio = (1.0 + ratio) ** (1.0 / (q + 1))
    counts = np.arange(min(_POINTS_PER_ORDER * q, _MAX_POINTS))
    uniform = (0.5 + np.outer(counts, ratio ** -np.arange(1.0, q + 1))) % 1.0
    # The later ones shrink, or a long polynomial would have every root on the circle.
    result: Floats = np.sin(np.pi * (uniform - 0.5)) * np.minimum(0.97, 2.5 / np.arange(1, q + 1))
    return result


def _local_minima(losses: Floats, q: int) -> list[int]:
    """List the scan's points that none of their nearest neighbours beats."""
    return np.flatnonzero(losses <= losses[_neighbours(q)].min(axis=1)).tolist()


@cache
def _neighbours(q: int) -> Ints:
    """Return, for each point of the scan, itself and the nearest others."""
    angles = np.arcsin(_scan_points(q))
    n = len(angles)
    if q == 1:
        either_side: Ints = np.clip(np.arange(n)[:, None] + np.array([-1, 0, 1]), 0, n - 1)
        return either_side
    distances = np.linalg.norm(angles[:, None] - angles, axis=2)
    nearest: Ints = distances.argsort(axis=1, kind="stable")[:, : min(2 * q + 1, n)]
    return nearest
