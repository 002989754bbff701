"""The error of an ARFIMA's estimates: of d, AR and MA, and of the regression."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import linalg, special

from skarma._families.long_memory.criteria import (
    ArfimaLikelihood,
    ProfiledRegression,
    WhittleLikelihood,
)
from skarma._families.long_memory.optimum import ArfimaCoordinates, screen_starts
from skarma._families.long_memory.process import ArfimaProcess
from skarma._utils.typing import Floats

_STEP = 1e-4  # for second derivatives
_NUDGE = 1e-6  # for first derivatives
_SURPRISE = 2.0  # by chance alone, the sample's information is seldom this many times the expected
_N_NODES = 16  # values of d
_NODE_RANGE = (-3.5, 4.5)  # in standard errors; fitting a mean biases d down
_FAR_EDGES = np.linspace(-0.5, 0.5, 13)  # between the values of d beyond that range
_UPPER_TAIL = 0.975  # the standard errors are matched to the usual 95% interval


def allow_for_gaps(
    expected: Floats, likelihood: ArfimaLikelihood, dynamics: Floats, p: int
) -> Floats:
    """Return the lesser of the expected and the observed information.

    Gaps cost at least their share of the rows, and scattered ones can cost more.
    """

    def height(step: Floats) -> float:
        process = ArfimaProcess.of(dynamics + step, p)
        return likelihood(process) if process.is_valid else math.nan

    steps = _STEP * _free_directions(dynamics, expected)
    curvature = np.empty(expected.shape)
    for i, j in zip(*np.tril_indices(len(steps)), strict=True):
        together = steps[i] + steps[j]
        apart = steps[i] - steps[j]
        second_difference = height(together) - height(apart) - height(-apart) + height(-together)
        curvature[i, j] = curvature[j, i] = second_difference
    observed = curvature * likelihood.n_rows / (8.0 * _STEP**2)
    if not (np.isfinite(observed).all() and (np.linalg.eigvalsh(observed) > 0.0).all()):
        return expected  # beside the boundary
    return min(expected, observed, key=lambda information: np.linalg.slogdet(information)[1])


def allow_for_persistence(
    expected: Floats,
    likelihood: ArfimaLikelihood,
    profile: ProfiledRegression,
    dynamics: Floats,
    p: int,
) -> Floats:
    """Raise the information in the directions where the series holds far more than expected.

    Near a unit root most of the power lies below the first Fourier frequency, which the
    expected information leaves out. The slopes of the one-step errors do see it.
    """
    residuals = likelihood.residuals(profile)
    errors = likelihood.one_step_errors(ArfimaProcess.of(dynamics, p), residuals)
    slopes = np.zeros((len(expected), len(errors)))
    for row, step in zip(slopes, _NUDGE * _free_directions(dynamics, expected), strict=True):
        moved = ArfimaProcess.of(dynamics + step, p)
        if moved.is_valid:
            row[:] = (likelihood.one_step_errors(moved, residuals) - errors) / _NUDGE
    observed = np.nan_to_num(slopes @ slopes.T) / profile.variance
    # The bounds alone are worth an information of 1, which keeps this definite.
    floor = expected + np.eye(len(expected))
    ratios, axes = linalg.eigh(observed, floor)
    directions = floor @ axes
    raised: Floats = expected + (directions * np.maximum(ratios - _SURPRISE, 0.0)) @ directions.T
    return raised


def widen_for_d(
    likelihood: ArfimaLikelihood, dynamics: Floats, p: int, information: Floats
) -> Floats:
    """Return the factor by which the error of d widens each coefficient's standard error.

    The variance of a mean grows as ``n**(2 d)``, and without bound as d nears 0.5. So the
    errors are mixed over d, weighted by the restricted likelihood (Patterson and Thompson
    1971), and the standard error is the one whose 95% interval is the mixture's.
    """
    fitted = likelihood.profile(ArfimaProcess.of(dynamics, p))
    assert fitted is not None
    plug_in = likelihood.standard_errors(fitted)
    estimated = plug_in > 0.0
    valid = []
    log_weights = []
    whittle = WhittleLikelihood.of(likelihood.stationary_residuals(dynamics[0] > 0.5)).banded()
    for process, log_volume in _along_d(whittle, dynamics, p, information):
        profile = likelihood.profile(process) if process.is_valid else None
        if profile is not None:
            valid.append(profile)
            log_weights.append(likelihood.restricted_loglik(profile) + log_volume)
    factors = np.ones(len(plug_in))
    if valid:
        weights = special.softmax(log_weights)
        errors = np.array([likelihood.standard_errors(profile) for profile in valid])
        relative = errors[:, estimated] / plug_in[estimated]
        factors[estimated] = _mixture_quantiles(relative, weights) / special.ndtri(_UPPER_TAIL)
    return factors


def _free_directions(dynamics: Floats, information: Floats) -> Floats:
    """Return a unit step in each of the values that were estimated, which come last."""
    return np.eye(len(dynamics))[len(dynamics) - len(information) :]


def _along_d(
    whittle: WhittleLikelihood, dynamics: Floats, p: int, information: Floats
) -> Iterator[tuple[ArfimaProcess, float]]:
    """Yield the best process for each value of d, and the log of the volume that it stands for.

    An AR root near 1 can stand in for a large d, along a curved ridge that reaches far beyond
    d's standard error. So with AR or MA terms the values cover d's whole range.
    """
    n_arma = len(dynamics) - 1
    whole = round(dynamics[0])  # the range stays on its own side of 0.5
    spread = math.sqrt(np.linalg.inv(information + np.eye(len(information)))[0, 0])
    low, high = np.clip(dynamics[0] - whole + spread * np.array(_NODE_RANGE), -0.5, 0.5)
    edges = np.linspace(low, high, _N_NODES + 1)
    if n_arma:
        is_beyond = np.clip(_FAR_EDGES, low, high) != _FAR_EDGES
        edges = np.union1d(edges, _FAR_EDGES[is_beyond])
    for left, right in pairwise(edges):
        coordinates = ArfimaCoordinates(p, n_arma - p, 0.5 * (left + right), bool(whole))
        best = screen_starts(whittle, coordinates)[0].x if n_arma else np.empty(0)
        process = ArfimaProcess.of(coordinates.values(best), p)
        # Laplace's approximation to the integral over the AR and MA values.
        precision = whittle.information(process)[1:, 1:] + np.eye(n_arma)
        yield process, math.log(right - left) - 0.5 * np.linalg.slogdet(precision)[1]


def _mixture_quantiles(spreads: Floats, weights: Floats) -> Floats:
    """Bisect for the upper quantile of each column's mixture of centred normal distributions."""
    low = special.ndtri(_UPPER_TAIL) * spreads.min(axis=0)
    high = special.ndtri(_UPPER_TAIL) * spreads.max(axis=0)
    for _ in range(40):
        middle = 0.5 * (low + high)
        too_low = weights @ special.ndtr(middle / spreads) < _UPPER_TAIL
        low = np.where(too_low, middle, low)
        high = np.where(too_low, high, middle)
    return np.asarray(high)
