"""The approximate likelihood of Lii and Rosenblatt (1996), and its maximisation.

A factor with roots inside the circle is written in the forward shift, as at the end of their
section 5, which moves the Jacobian terms of (2.7) into the scale. A point holds the arcsines of
the four factors' reflection coefficients, the regression, the log scale and an angle for df.
"""

import math
from typing import NamedTuple

import numpy as np

from skarma._kernels.densities import LAPLACE, STUDENT, laplace_loss, student_loss, tabulated_loss
from skarma._kernels.jit import helper, kernel
from skarma._kernels.two_sided import (
    ADJOINT,
    INPUT,
    OUTPUT,
    accumulate,
    assign,
    deconvolve,
    dot,
    pull_back,
)
from skarma._utils.typing import Floats, Ints

LARGEST_REFLECTION = 0.9999
SMALLEST_SCALE = 1e-9  # of the series' spread; the likelihood of many exact zeros has no bound
FEWEST_DF = 1.0
MOST_DF = 200.0
_DF_RANGE = 0.5 * math.log(MOST_DF / FEWEST_DF)
_LONGEST_STEP = 0.7
_MOST_STEPS = 400


class TwoSidedWorkspace(NamedTuple):
    """The data and working memory of one likelihood. Series have `pad` zeros at each end."""

    columns: Floats  # the series, then the regressors
    used: Floats  # 1 for the rows in the likelihood
    n_used: float
    pad: int
    truncation: int  # 0 for the recursion
    edges: Ints  # between the four factors
    kind: int
    shape: float  # Student's df, or 0 to estimate it; the rounding of Laplace's corner
    table: Floats
    rows: Floats
    impulse: Floats  # like `rows`, for the weights that a truncation cuts short
    steps: Floats  # each order of Levinson's recursion, and last the coefficients


@helper
def _step_up(problem: TwoSidedWorkspace, x: Floats) -> None:
    """Turn the angles into each factor's coefficients, by Levinson's recursion."""
    steps = problem.steps
    edges = problem.edges
    for factor in range(4):
        first = edges[factor]
        stop = edges[factor + 1]
        for i in range(first, stop):
            steps[i, i] = LARGEST_REFLECTION * math.sin(x[i])
            for j in range(first, i):
                steps[i, j] = steps[i - 1, j] + steps[i, i] * steps[i - 1, first + i - 1 - j]
        for j in range(first, stop):
            steps[-1, j] = steps[stop - 1, j]


@helper
def _step_down(problem: TwoSidedWorkspace, x: Floats, slopes: Floats) -> None:
    """Turn slopes in the coefficients into slopes in the angles."""
    steps = problem.steps
    edges = problem.edges
    for factor in range(4):
        first = edges[factor]
        for i in range(edges[factor + 1] - 1, first - 1, -1):
            for j in range(first, i):
                slopes[i] += slopes[j] * steps[i - 1, first + i - 1 - j]
            slopes[i] *= LARGEST_REFLECTION * math.cos(x[i])
            for j in range(first, (first + i + 1) // 2):
                mirror = first + i - 1 - j
                low = slopes[j]
                high = slopes[mirror]
                slopes[j] = low + steps[i, i] * high
                slopes[mirror] = high + steps[i, i] * low


@helper
def _centre(problem: TwoSidedWorkspace) -> int:
    """Locate, in the impulse response, the weight of the series at the innovation's own time."""
    edges = problem.edges
    return int(problem.impulse.shape[1] // 2 - (edges[2] - edges[1]) + (edges[4] - edges[3]))


@kernel
def filter_input(problem: TwoSidedWorkspace) -> None:
    """Turn the input row into innovations: by the recursion (6.3), or the cut sum (2.9)."""
    rows = problem.rows
    pad = problem.pad
    reach = problem.truncation
    deconvolve(problem.impulse if reach else rows, problem.steps[-1], problem.edges, pad)
    if reach:
        out = rows[OUTPUT, pad : rows.shape[1] - pad]
        centre = _centre(problem)
        for t in range(len(out)):
            out[t] = 0.0
        for lag in range(-reach, reach + 1):
            accumulate(out, rows[INPUT, pad - lag :], problem.impulse[OUTPUT, centre + lag])


@helper
def _unfilter(problem: TwoSidedWorkspace, slopes: Floats) -> None:
    """Apply the adjoint of `filter_input`."""
    rows = problem.rows
    impulse = problem.impulse
    pad = problem.pad
    reach = problem.truncation
    if reach:
        stop = rows.shape[1] - pad
        centre = _centre(problem)
        assign(rows[OUTPUT], rows[ADJOINT])  # the innovations are no longer needed
        for t in range(impulse.shape[1]):
            impulse[ADJOINT, t] = 0.0
        for t in range(rows.shape[1]):
            rows[ADJOINT, t] = 0.0
        for lag in range(-reach, reach + 1):
            impulse[ADJOINT, centre + lag] = dot(rows[OUTPUT, pad:stop], rows[INPUT, pad - lag :])
            weight = impulse[OUTPUT, centre + lag]
            accumulate(rows[ADJOINT, pad:stop], rows[OUTPUT, pad + lag :], weight)
    pull_back(impulse if reach else rows, problem.steps[-1], problem.edges, pad, slopes)


@kernel
def innovate(problem: TwoSidedWorkspace, x: Floats) -> None:
    """Leave the coefficients at `x` in `steps`, and the innovations in the output row."""
    _step_up(problem, x)
    assign(problem.rows[INPUT], problem.columns[0])
    for j in range(1, len(problem.columns)):
        accumulate(problem.rows[INPUT], problem.columns[j], -x[problem.edges[4] + j - 1])
    filter_input(problem)


@kernel
def degrees_of_freedom(angle: float) -> float:
    """Map any angle into the range that df is estimated over."""
    return FEWEST_DF * math.exp(_DF_RANGE * (1.0 + math.sin(angle)))


@helper
def _loss(problem: TwoSidedWorkspace, x: Floats, slopes: Floats) -> float:
    """Score the innovations: minus the log-likelihood, and its slopes in scale and df."""
    errors = problem.rows[OUTPUT]
    adjoint = problem.rows[ADJOINT]
    used = problem.used
    scale = SMALLEST_SCALE + math.exp(x[-2])
    slopes[-1] = 0.0
    if problem.kind == STUDENT:
        df = problem.shape if problem.shape else degrees_of_freedom(x[-1])
        loss, slope = student_loss(errors, used, scale, df, adjoint)
        if not problem.shape:
            slopes[-1] = slope * df * _DF_RANGE * math.cos(x[-1])
    elif problem.kind == LAPLACE:
        loss = laplace_loss(errors, used, scale, problem.shape, adjoint)
    else:  # a skewed density cares for the sign that the forward factors give the noise
        signed = scale
        edges = problem.edges
        for i in (2, 4):
            if edges[i] > edges[i - 1] and problem.steps[-1, edges[i] - 1] < 0.0:
                signed = -signed
        loss = tabulated_loss(errors, used, signed, problem.table, adjoint)
    # The density sees errors over scale, so the slope in one follows from those in the other.
    slopes[-2] = (problem.n_used - dot(errors, adjoint)) * (1.0 - SMALLEST_SCALE / scale)
    return loss + problem.n_used * math.log(scale)


@kernel
def evaluate(problem: TwoSidedWorkspace, x: Floats, slopes: Floats) -> float:
    """Return minus the log-likelihood, and fill in its gradient."""
    innovate(problem, x)
    loss = _loss(problem, x, slopes)
    _unfilter(problem, slopes)
    _step_down(problem, x, slopes)
    for j in range(1, len(problem.columns)):
        slopes[problem.edges[4] + j - 1] = -dot(problem.rows[ADJOINT], problem.columns[j])
    return loss


@helper
def _mean_size(problem: TwoSidedWorkspace) -> float:
    """Return the mean absolute innovation."""
    total = 0.0
    errors = problem.rows[OUTPUT]
    for t in range(len(errors)):
        total += problem.used[t] * abs(errors[t])
    return total / problem.n_used + SMALLEST_SCALE


@kernel
def screen(problem: TwoSidedWorkspace, points: Floats, typical: float, losses: Floats) -> None:
    """Give each point the scale at which its mean absolute error is `typical`; score it."""
    slopes = np.empty(points.shape[1])
    for i in range(len(points)):
        innovate(problem, points[i])
        points[i, -2] = math.log(_mean_size(problem) / typical)
        losses[i] = _loss(problem, points[i], slopes)


@helper
def _first_metric(problem: TwoSidedWorkspace, x: Floats, metric: Floats) -> None:
    """Guess the inverse Hessian's diagonal, which for a regressor depends on the filter."""
    for i in range(len(x)):
        metric[i, i] = 0.7 / problem.n_used
    metric[-1, -1] *= 4.0
    innovate(problem, x)
    size = _mean_size(problem)
    for j in range(1, len(problem.columns)):
        assign(problem.rows[INPUT], problem.columns[j])
        filter_input(problem)
        i = problem.edges[4] + j - 1
        metric[i, i] *= min(size / _mean_size(problem), 10.0) ** 2


@helper
def _learn(metric: Floats, step: Floats, change: Floats, image: Floats) -> None:
    """Make the BFGS update, unless the curvature along `step` is negative."""
    curvature = dot(step, change)
    if curvature > 0.0:
        for i in range(len(step)):
            image[i] = dot(metric[i], change) / curvature
        weight = (1.0 + dot(change, image)) / curvature
        for i in range(len(step)):
            accumulate(metric[i], step, weight * step[i] - image[i])
            accumulate(metric[i], image, -step[i])


@kernel
def descend(problem: TwoSidedWorkspace, x: Floats, tolerance: float) -> tuple[float, int, bool]:
    """Minimise from `x` in place, by BFGS; return the loss, the steps and whether it converged."""
    k = len(x)
    metric = np.zeros((k, k))  # the estimate of the inverse Hessian
    work = np.zeros((5, k))
    slopes = work[0]
    new_slopes = work[1]
    trial = work[2]
    step = work[3]
    change = work[4]
    _first_metric(problem, x, metric)
    loss = evaluate(problem, x, slopes)
    n_small = 0  # gains in a row below the tolerance
    for n_steps in range(1, _MOST_STEPS + 1):
        longest = _LONGEST_STEP
        for i in range(k):
            step[i] = -dot(metric[i], slopes)
            longest = max(longest, abs(step[i]))
        promised = -dot(step, slopes)
        length = _LONGEST_STEP / longest
        # Backtrack until the step gains a share of what it promised (Armijo's rule).
        while True:
            assign(trial, x)
            accumulate(trial, step, length)
            gain = loss - evaluate(problem, trial, new_slopes)
            if gain >= 1e-4 * length * promised and gain >= 0.0:
                break
            if not length * promised > 1e-3 * tolerance:
                return loss, n_steps, promised < 0.01
            parabola = 0.5 * length * promised / (length * promised - gain)
            length *= parabola if parabola > 0.1 else 0.1
        for i in range(k):
            step[i] = trial[i] - x[i]
            change[i] = new_slopes[i] - slopes[i]
            x[i] = trial[i]
            slopes[i] = new_slopes[i]
        _learn(metric, step, change, trial)
        loss -= gain
        n_small = n_small + 1 if gain < tolerance else 0
        if n_small == 3:
            return loss, n_steps, True
    return loss, _MOST_STEPS, False
