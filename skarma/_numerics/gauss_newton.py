"""The loop of Gauss-Newton and of Fisher scoring: linearise, step, and shorten until it gains.

A point can be anything. The caller says how to score one and how to step away from it.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

P = TypeVar("P")  # a point
L = TypeVar("L")  # what the caller keeps of a linearisation, such as a covariance


class NewtonStep(NamedTuple, Generic[P, L]):
    """What the problem, made linear at one point, proposes."""

    move: Callable[[float], P]  # to the point at this share of the step
    linear: L
    gain: float = math.inf  # the fall in loss that the full step promises, if it is known
    negligible: float = 0.0  # the search ends when a step promises or gains no more than this
    required: float = 0.0  # Armijo's rule: a share s of the step must gain over s times this
    shortest: float = 2.0**-29  # the least share that is worth trying


class Descent(NamedTuple, Generic[P, L]):
    """Where the steps ended."""

    point: P
    loss: float
    last_step: NewtonStep[P, L]  # proposed at `point`, or at the point before if it was taken
    n_iter: int  # linearisations
    converged: bool  # False if it ran out of steps


def halve(
    step: NewtonStep[P, L], loss: Callable[[P], float], point: P, value: float
) -> tuple[P, float]:
    """Return the first of the step, half of it, ... that gains, with its loss; else stay."""
    share = 1.0
    while share >= step.shortest:
        moved = step.move(share)
        lower = loss(moved)
        if lower < value - share * step.required:  # false for NaN, so that is rejected too
            return moved, lower
        share *= 0.5
    return point, value


def gauss_newton(
    start: P,
    loss: Callable[[P], float],
    linearize: Callable[[P], NewtonStep[P, L]],
    max_steps: int,
    search: Callable[[NewtonStep[P, L], Callable[[P], float], P, float], tuple[P, float]] = halve,
) -> Descent[P, L]:
    """Lower `loss` from `start`, until a step no longer matters or `max_steps` (1 or more) pass.

    `search` chooses how far to go along a step, and must not return a worse point.
    """
    point = start
    value = loss(start)
    for n_iter in range(1, max_steps + 1):
        step = linearize(point)
        if not step.gain > step.negligible:
            return Descent(point, value, step, n_iter, True)
        before = value
        point, value = search(step, loss, point, value)
        if not before - value > step.negligible:
            return Descent(point, value, step, n_iter, True)
    return Descent(point, value, step, max_steps, False)
