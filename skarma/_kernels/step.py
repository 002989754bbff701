"""The linear algebra of one optimiser step. The matrices are tiny, so loops beat LAPACK.

A *local model* is the (k + 1, k + 1) result of `likelihood.evaluate`.
"""

import math

from skarma._kernels.jit import helper
from skarma._utils.typing import Floats

_PINNED = 1e12  # relative stiffness of the spring that holds a step on its limit


@helper
def propose(
    step: Floats,
    local: Floats,
    secant: Floats,
    trust: float,
    damping: float,
    limits: Floats,
    work: Floats,
) -> tuple[float, float, float, float]:
    """Find a step that goes downhill, with more damping or less `trust` if need be.

    Return the gain by Gauss-Newton, what the secant adds to it, and both settings.
    """
    k = step.shape[0]
    while damping < 1e12:
        if _bounded_step(step, local, secant, trust, damping, limits, work):
            # The quadratic model's gain is -(g' s + s' H s / 2).
            plain = -0.5 * quadratic_form(local, step)
            for i in range(k):
                plain -= local[k, i] * step[i]
            correction = -0.5 * quadratic_form(secant, step)
            if plain + trust * correction > -1e-9:
                return plain, correction, trust, damping
        if trust and damping > 0.1:
            trust = 0.0
        else:
            damping *= 4.0
    return 0.0, 0.0, trust, damping


@helper
def _bounded_step(
    step: Floats,
    local: Floats,
    secant: Floats,
    trust: float,
    damping: float,
    limits: Floats,
    work: Floats,
) -> bool:
    """Solve for the damped step within `limits`; False if the model is not convex.

    The curvature is the Gauss-Newton matrix plus `trust` times the secant correction.
    The component that overshoots most is pinned to its limit, and the rest solved again.
    """
    k = step.shape[0]
    pinned = work[k + 1]  # NaN for a component that is free
    for i in range(k):
        pinned[i] = math.nan
    for _ in range(k + 1):
        for i in range(k):
            for j in range(i + 1):
                work[i, j] = local[i, j] + trust * secant[i, j]
            work[i, i] += damping * (local[i, i] + 1.0)  # scaled as Marquardt does
            step[i] = -local[k, i]
            if not math.isnan(pinned[i]):
                work[i, i] = _PINNED * (abs(work[i, i]) + abs(step[i]) + 1.0)
                step[i] = work[i, i] * pinned[i]
        if not _solve(work, step):
            return False
        worst = -1
        excess = 1.0  # its step, as a multiple of its limit
        for i in range(k):
            limit = limits[1 if step[i] > 0.0 else 0, i]
            if not math.isnan(pinned[i]):
                step[i] = pinned[i]
            elif abs(step[i]) > excess * abs(limit):
                worst = i
                excess = abs(step[i]) / max(abs(limit), 1e-100)
        if worst < 0:
            break
        pinned[worst] = limits[1 if step[worst] > 0.0 else 0, worst]
    return True


@helper
def _solve(matrix: Floats, vector: Floats) -> bool:
    """Solve in place by LDL' on the lower triangle; False unless positive definite."""
    k = vector.shape[0]
    for j in range(k):
        if not matrix[j, j] > 0.0:
            return False
        matrix[j, j] = 1.0 / matrix[j, j]
        for i in range(j + 1, k):
            ratio = matrix[i, j] * matrix[j, j]
            vector[i] -= ratio * vector[j]
            for column in range(j + 1, i + 1):
                matrix[i, column] -= ratio * matrix[column, j]
    for j in range(k - 1, -1, -1):  # back substitution
        for i in range(j + 1, k):
            vector[j] -= matrix[i, j] * vector[i]
        vector[j] *= matrix[j, j]
    return True


@helper
def exceeds(local: Floats, k: int, least: float, work: Floats) -> bool:
    """Tell whether every eigenvalue of the leading k by k block is above `least`."""
    for i in range(k):
        for j in range(i + 1):
            work[i, j] = local[i, j]
        work[i, i] -= least
    return _solve(work, work[k + 1, :k])


@helper
def quadratic_form(matrix: Floats, vector: Floats) -> float:
    """Return ``v' M v`` for the leading block of `matrix`."""
    total = 0.0
    for i in range(vector.shape[0]):
        for j in range(vector.shape[0]):
            total += vector[i] * matrix[i, j] * vector[j]
    return total


@helper
def update_secant(secant: Floats, step: Floats, old: Floats, new: Floats, work: Floats) -> None:
    """Learn the curvature that Gauss-Newton leaves out (Dennis, Gay and Welsch 1981)."""
    k = step.shape[0]
    change = work[0]  # in the gradient
    miss = work[1]  # the part of it that Gauss-Newton does not explain
    along = 0.0  # the curvature along the step
    wanted = 0.0  # the part of that which the secant should supply
    for i in range(k):
        change[i] = miss[i] = new[k, i] - old[k, i]
        for j in range(k):
            miss[i] -= 0.5 * (old[i, j] + new[i, j]) * step[j]
        along += change[i] * step[i]
        wanted += miss[i] * step[i]
    if not along > 0.0:
        return
    # Their sizing: shrink what was learnt where it overstates the curvature.
    held = quadratic_form(secant, step)
    size = abs(wanted / held) if abs(wanted) < abs(held) else 1.0
    for i in range(k):
        for j in range(k):
            miss[i] -= size * secant[i, j] * step[j]
    # The symmetric update of rank two after which the secant explains the miss.
    overlap = (wanted - size * held) / along
    for i in range(k):
        for j in range(k):
            both = miss[i] * change[j] + change[i] * (miss[j] - overlap * change[j])
            secant[i, j] = size * secant[i, j] + both / along
