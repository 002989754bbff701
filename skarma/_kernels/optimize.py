"""Levenberg-Marquardt with a secant correction, from many starts, in one compiled call."""

import math

from skarma._kernels.jit import helper, kernel
from skarma._kernels.likelihood import Objective, evaluate
from skarma._kernels.step import bounded_step, quadratic_form, update_secant
from skarma._typing import Floats

# A record is the k parameters followed by these entries.
VALUE, SQUARES, ITERATIONS, CONVERGED = range(4)
RECORD = 4

# The scratch matrices. LEADING ends as the local model of the best run.
LEADING, _LOCAL, _CANDIDATE, _SECANT, _WORK, _VECTORS = range(6)
N_MATRICES = 6

_MAX_SQUASHED = 7.0  # its tanh is 1 - 1.7e-6
_MAX_MOVE = 1.0
_TOWARDS_BOUNDARY = 0.9
_TRAILING_TOLERANCE = 1e-3  # enough for a run that is not the best
_STALLED = 0.02  # a promised gain below this is rounding in the gradient
_HOPELESS = 2.0  # in log-likelihood


@kernel
def descend(
    objective: Objective,
    records: Floats,
    first: int,
    n_bounded: int,
    tolerance: float,
    max_iterations: int,
    matrices: Floats,
) -> int:
    """Replace each record from `first` on by the minimum it leads to; return the best.

    A NaN in a start stands for the best value so far. Parameters up to `n_bounded` that
    are not squashed stay within (-1, 1). A run ends when a step promises less than
    `tolerance`; one that trails ends as soon as it is hopeless or nears a known minimum.
    `matrices` has shape (N_MATRICES, k + 4, k + 1).
    """
    k = records.shape[1] - RECORD
    secant, work, vectors = matrices[_SECANT], matrices[_WORK], matrices[_VECTORS]
    step, trial, limits = vectors[0, :k], vectors[1, :k], vectors[2:4]
    best, leader = math.inf, 0
    for index in range(records.shape[0]):
        x, outcome = records[index, :k], records[index, k:]
        if index < first:
            if outcome[VALUE] < best:
                best, leader = outcome[VALUE], index
            continue
        local, candidate = matrices[_LOCAL, : k + 1], matrices[_CANDIDATE, : k + 1]
        for i in range(k):
            trial[i] = records[leader, i] if math.isnan(x[i]) else x[i]
            for j in range(k):
                secant[i, j] = 0.0
        value, damping, trust, iterations, converged = math.inf, 0.02, 0.0, -1, False
        plain, correction, expected = 0.0, 0.0, 0.0
        while not converged and iterations < max_iterations:
            iterations += 1
            reached = evaluate(objective, trial, candidate)
            gained = value - reached
            if math.isfinite(gained):
                trust = 1.0 if abs(gained - plain - correction) <= abs(gained - plain) else 0.0
                if gained > -expected:
                    update_secant(secant, step, local, candidate, work)
            damping = _next_damping(damping, gained, expected) if iterations else damping
            if gained > 0.0 or iterations == 0:
                value, local, candidate = reached, candidate, local
                for i in range(k):
                    x[i] = trial[i]
            _set_limits(limits, x, objective.n_squashed, n_bounded)
            expected = -math.inf
            while expected < -tolerance and damping < 1e12 and value < math.inf:
                if bounded_step(step, local, secant, trust, damping, limits, work):
                    plain = -0.5 * quadratic_form(local, step)
                    for i in range(k):
                        plain -= local[k, i] * step[i]
                        trial[i] = x[i] + step[i]
                    correction = -0.5 * quadratic_form(secant, step)
                    expected = plain + trust * correction
                if expected < -tolerance and trust and damping > 0.1:
                    trust = 0.0
                elif expected < -tolerance:
                    damping *= 4.0
            promise = expected * (1.0 + damping)
            if expected < -tolerance:
                break
            converged = promise < (tolerance if value < best + 0.01 else _TRAILING_TOLERANCE)
            if expected < tolerance and damping > 1e4:  # rounding hides any further gain
                converged = promise < _STALLED
                break
            if value > best and not converged:
                if iterations > 2 and value - 10.0 * promise > best + _HOPELESS:
                    break
                if _nears_known(records, index, value - expected, trial, local, work[0, :k]):
                    break
        outcome[VALUE], outcome[SQUARES] = value, local[k, k]
        outcome[ITERATIONS], outcome[CONVERGED] = iterations, converged
        if value < best - tolerance:
            best, leader = value, index
            for i in range(k + 1):
                for j in range(k + 1):
                    matrices[LEADING, i, j] = local[i, j]
    return leader


@helper
def _next_damping(damping: float, gained: float, expected: float) -> float:
    """Trust the local model more when it foretold the gain, and less when it did not."""
    if not gained > 0.0:
        return max(5.0 * damping, 1e-4)
    if gained > 0.6 * expected:
        return max(0.2 * damping, 1e-9)
    return damping if gained > 0.25 * expected else 2.0 * damping


@helper
def _set_limits(limits: Floats, x: Floats, n_squashed: int, n_bounded: int) -> None:
    """Bound the next step. The MA boundary is always a stationary point: never land on it."""
    for i in range(x.shape[0]):
        low, high = -math.inf, math.inf
        if i < n_squashed:
            low, high = max(-_MAX_SQUASHED - x[i], -_MAX_MOVE), min(_MAX_SQUASHED - x[i], _MAX_MOVE)
        elif i < n_bounded:
            low, high = _TOWARDS_BOUNDARY * (-1.0 - x[i]), _TOWARDS_BOUNDARY * (1.0 - x[i])
        limits[0, i], limits[1, i] = low, high


@helper
def _nears_known(
    records: Floats, index: int, value: float, x: Floats, local: Floats, distance: Floats
) -> bool:
    """Tell whether `x` is within a standard error of an earlier end point that is no worse."""
    k = x.shape[0]
    for earlier in range(index):
        if records[earlier, k + VALUE] < value + 0.01 < records[earlier, k + VALUE] + 2.0:
            for i in range(k):
                distance[i] = x[i] - records[earlier, i]
            size = quadratic_form(local, distance)
            for i in range(k):
                size += 25.0 * distance[i] * distance[i]
            if size < 1.0:
                return True
    return False
