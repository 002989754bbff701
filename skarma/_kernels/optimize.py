"""Levenberg-Marquardt with a secant correction, from many starts, in one compiled call."""

import math
from typing import NamedTuple

from skarma._kernels.jit import bare_kernel, helper
from skarma._kernels.likelihood import ArmaObjective, evaluate
from skarma._kernels.step import exceeds, propose, quadratic_form, update_secant
from skarma._utils.typing import Floats, Ints

# A record is the k parameters followed by these entries.
VALUE, SQUARES, ITERATIONS, CONVERGED = range(4)
RECORD = 4

_LOCAL, _CANDIDATE, _SECANT, _WORK, _VECTORS = range(5)  # the scratch matrices
N_MATRICES = 5

# The usual entries of a plan.
MAX_ITERATIONS = 300
DAMPING = 0.02
MARGIN = 2.0

_MAX_SQUASHED = 7.0  # its tanh is 1 - 1.7e-6
_MAX_MOVE = 1.0  # of a squashed parameter, in one step
_TOWARDS_BOUNDARY = 0.9  # the share of the way that an MA parameter may go in one step
_CLOSEST = 3e-6  # nearer the boundary, a forward difference has the wrong sign
_TRAILING_TOLERANCE = 1e-3  # enough for a run that is not the best
_STALLED = 0.02  # a promised gain below this may be rounding in the gradient
_IDENTIFIED = 10.0  # information in the least known direction


class DescentPlan(NamedTuple):
    """What to run, and when to stop."""

    first: int  # earlier records are finished already
    n_essential: int  # later records are skipped if the best is well identified
    n_bounded: int  # parameters that are squashed or else stay within (-1, 1)
    n_arma: int
    max_iterations: int  # with 0, each record is only evaluated
    tolerance: float  # the gain that a step must promise
    damping: float  # at the start of a run
    margin: float  # a run with no hope of coming this close to the best is abandoned
    rival: float = math.inf  # the value to beat, if another model has reached one


@bare_kernel
def descend(
    objective: ArmaObjective,
    plan: DescentPlan,
    data: Floats,
    all_records: Floats,
    all_models: Floats,
    leaders: Ints,
    scratch: Floats,
) -> None:
    """For each series, replace each record by the minimum that it leads to.

    A NaN in a start stands for the best value so far. `leaders` receives the number of
    the best record, and `all_models` its local model, or with no iterations each
    record's. `scratch` has the shape (N_MATRICES, k + 4, k + 1).
    """
    k = all_records.shape[2] - RECORD
    for series in range(data.shape[0]):
        records = all_records[series]
        best = math.inf
        leader = 0
        skip = False
        for index in range(records.shape[0]):
            local = all_models[series, 0]
            if index == plan.n_essential and best < math.inf:
                skip = exceeds(local, plan.n_arma, _IDENTIFIED, scratch[_WORK])
            if skip:
                records[index, k + VALUE] = math.inf
                records[index, k + CONVERGED] = 0.0
            elif index >= plan.first:
                for i in range(k):
                    if math.isnan(records[index, i]):
                        records[index, i] = records[leader, i]
                own = data[series : series + 1]
                to_beat = best if best < plan.rival else plan.rival
                _minimize(objective, plan, own, records, index, to_beat, scratch)
                local = scratch[_LOCAL, : k + 1]
            if records[index, k + VALUE] < best - plan.tolerance:
                best = records[index, k + VALUE]
                leader = index
            if leader == index or plan.max_iterations == 0:
                _copy(all_models[series, 0 if plan.max_iterations else index], local)
        leaders[series] = leader


@helper
def _copy(target: Floats, source: Floats) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@helper
def _minimize(
    objective: ArmaObjective,
    plan: DescentPlan,
    data: Floats,
    records: Floats,
    index: int,
    best: float,
    scratch: Floats,
) -> None:
    """Minimise from one record, in place; leave the local model at its end in the scratch."""
    k = records.shape[1] - RECORD
    x = records[index, :k]
    local = scratch[_LOCAL, : k + 1]  # the local model at x
    candidate = scratch[_CANDIDATE, : k + 1]  # and at the trial point
    secant = scratch[_SECANT]  # the curvature that Gauss-Newton leaves out
    work = scratch[_WORK]
    step = scratch[_VECTORS, 0, :k]
    trial = scratch[_VECTORS, 1, :k]
    limits = scratch[_VECTORS, 2:4]
    for i in range(k):
        trial[i] = x[i]
        for j in range(k):
            secant[i, j] = 0.0
    value = math.inf
    damping = plan.damping
    trust = 0.0  # 1 while the secant correction is in use
    plain = 0.0  # the gain that Gauss-Newton foretold for the step
    correction = 0.0  # what the secant added to that
    expected = 0.0
    iterations = 0
    converged = False
    while True:
        reached = evaluate(objective, data, trial, candidate)
        gained = value - reached
        if math.isfinite(gained):  # next, use whichever curvature foretold the gain better
            trust = 1.0 if abs(gained - plain - correction) <= abs(gained - plain) else 0.0
            if gained > -expected:
                update_secant(secant, step, local, candidate, work)
        if iterations > 0:
            damping = _next_damping(damping, gained, expected)
        if gained > 0.0 or iterations == 0:
            value = reached
            _copy(local, candidate)
            for i in range(k):
                x[i] = trial[i]
        if iterations == plan.max_iterations or value == math.inf:
            break
        _set_limits(limits, x, objective.n_squashed, plan.n_bounded, objective.n_rows)
        plain, correction, trust, damping = propose(
            step, local, secant, trust, damping, limits, work
        )
        expected = plain + trust * correction
        promise = expected * (1.0 + damping)  # about what an undamped step would gain
        converged = promise < (plan.tolerance if value < best + 0.01 else _TRAILING_TOLERANCE)
        if converged or (expected < plan.tolerance and damping > 1e4):
            converged = promise < _STALLED
            break
        for i in range(k):
            trial[i] = x[i] + step[i]
        if iterations > 2 and value - 10.0 * promise > best + plan.margin:
            break  # hopeless
        if value > best and _nears_known(records, index, value - expected, trial, local, work):
            break
        iterations += 1
    records[index, k + VALUE] = value
    records[index, k + SQUARES] = local[k, k]
    records[index, k + ITERATIONS] = iterations
    records[index, k + CONVERGED] = converged


@helper
def _next_damping(damping: float, gained: float, expected: float) -> float:
    """Trust the local model more when it foretold the gain, and less when it did not."""
    if not gained > 0.0:
        return max(5.0 * damping, 1e-4)
    if gained > 0.6 * expected:
        return max(0.2 * damping, 1e-9)
    return damping if gained > 0.25 * expected else 2.0 * damping


@helper
def _set_limits(limits: Floats, x: Floats, n_squashed: int, n_bounded: int, n_rows: float) -> None:
    """Bound the next step. The MA boundary is always a stationary point: never land on it."""
    edge = 1.0 - min(_CLOSEST, 0.03 / n_rows)
    for i in range(x.shape[0]):
        low = -math.inf
        high = math.inf
        if i < n_squashed:
            low = max(-_MAX_SQUASHED - x[i], -_MAX_MOVE)
            high = min(_MAX_SQUASHED - x[i], _MAX_MOVE)
        elif i < n_bounded:
            low = _TOWARDS_BOUNDARY * (-edge - x[i])
            high = _TOWARDS_BOUNDARY * (edge - x[i])
        limits[0, i] = low
        limits[1, i] = high


@helper
def _nears_known(
    records: Floats, index: int, value: float, x: Floats, local: Floats, work: Floats
) -> bool:
    """Tell whether `x` is within a standard error of an earlier end point that is no worse."""
    k = x.shape[0]
    distance = work[0, :k]
    for earlier in range(index):
        known = records[earlier, k + VALUE]
        if known < value + 0.01 < known + 2.0:
            size = 0.0
            for i in range(k):
                distance[i] = x[i] - records[earlier, i]
                size += 25.0 * distance[i] * distance[i]  # on a ridge, it must be close too
            if size + quadratic_form(local, distance) < 1.0:
                return True
    return False
