"""Minimisation within bounds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skarma._numerics.gauss_newton import NewtonStep, gauss_newton
from skarma._numerics.least_squares import least_squares
from skarma._utils.typing import Bools, Floats

_TOLERANCE = 1e-11
_TOUCHING = 1e-5  # in `units`
_MAX_STEPS = 50
_SHORTEST_SHARE = 2.0**-12  # of a Gauss-Newton step
# Falls in the sum of squares, in units of the residuals' mean square:
_NEGLIGIBLE = 1e-6  # a thousandth of a standard error
_FAR = 4.0  # two standard errors


class BoundedMinimum(NamedTuple):
    """Where a sum of squares is least."""

    values: Floats
    on_bound: Bools
    converged: bool
    n_iter: int


def minimize_squares(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    units: Floats,
    bounds: tuple[Floats, Floats],
    jacobian: Callable[[Floats], Floats],
    collinear: float = 1e-9,
) -> BoundedMinimum:
    """Minimise a sum of squares. A change of `units` should matter about equally in each value.

    A trust region is safe from a poor start, but it stalls in the narrow valley that a high
    level makes, and calls that convergence. Gauss-Newton steps do not depend on the scaling,
    so they finish the search and judge it. A trial point with residuals that are not finite is
    a rejected step.
    """
    low, high = bounds
    with np.errstate(all="ignore"):
        near = _trust_region(residuals, start, units, bounds, jacobian)
        found = follow_steps(residuals, jacobian, near.values, bounds, _NEGLIGIBLE, collinear)
    moved = found.n_iter > 1
    converged = found.converged and (near.converged or moved)
    on_bound = (found.values <= low) | (found.values >= high)
    return BoundedMinimum(found.values, on_bound, converged, near.n_iter + found.n_iter - 1)


def follow_steps(
    residuals: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    start: Floats,
    bounds: tuple[Floats, Floats],
    tolerance: float,
    collinear: float = 1e-9,
) -> BoundedMinimum:
    """Take Gauss-Newton steps within bounds, until one gains under `tolerance` mean squares."""
    low, high = bounds

    def squares(values: Floats) -> float:
        errors = residuals(values)
        return float(errors @ errors)

    def linearize(values: Floats) -> NewtonStep[Floats, float]:
        errors = residuals(values)
        slopes = jacobian(values)
        # A value on its bound stays there if the descent leads outward.
        uphill = errors @ slopes
        held = ((values <= low) & (uphill > 0.0)) | ((values >= high) & (uphill < 0.0))
        fit = least_squares(np.where(held, 0.0, slopes), -errors, tolerance=collinear)
        variance = float(np.mean(errors * errors))
        return NewtonStep(
            lambda share: np.clip(values + share * fit.values, low, high),
            variance,
            gain=float(fit.effects @ fit.effects),
            negligible=tolerance * variance,
            shortest=_SHORTEST_SHARE,
        )

    descent = gauss_newton(start, squares, linearize, _MAX_STEPS)
    last = descent.last_step
    stalled = last.gain > _FAR * last.linear  # with much still promised
    on_bound = (descent.point <= low) | (descent.point >= high)
    converged = descent.converged and not stalled
    return BoundedMinimum(descent.point, on_bound, converged, descent.n_iter)


def _trust_region(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    units: Floats,
    bounds: tuple[Floats, Floats],
    jacobian: Callable[[Floats], Floats],
) -> BoundedMinimum:
    from scipy import optimize

    low, high = bounds
    size = float(np.linalg.norm(residuals(start)))
    if size == 0.0:
        return BoundedMinimum(start, np.zeros(len(start), bool), True, 1)

    # The search starts at 1, as scipy takes its first radius from the start's size.
    def unscaled(x: Floats) -> Floats:
        return np.clip(start + (x - 1.0) * units, low, high)

    result = optimize.least_squares(
        lambda x: residuals(unscaled(x)) / size,
        np.ones(len(start)),
        lambda x: jacobian(unscaled(x)) * (units / size),
        (1.0 + (low - start) / units, 1.0 + (high - start) / units),
        ftol=_TOLERANCE,
        xtol=_TOLERANCE,
        gtol=1e-15,
        max_nfev=200 * len(start),
    )
    values = unscaled(result.x)
    # The method only ever nears a bound.
    reach = _TOUCHING * np.minimum(units, high - low)
    at_low = values - low <= reach
    at_high = high - values <= reach
    values[at_high] = high[at_high]
    values[at_low] = low[at_low]
    return BoundedMinimum(values, at_low | at_high, bool(result.success), int(result.njev))


def descend(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: Sequence[tuple[float | None, float | None]],
) -> tuple[Floats, bool, int]:
    """Minimise a value of about unit size, given with its gradient, by L-BFGS-B.

    Return the point, whether it converged, and the number of iterations.
    """
    from scipy.optimize import minimize

    options = {"ftol": 1e-14, "gtol": 1e-8}
    found = minimize(function, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    # The line search also gives up at a minimum, once rounding hides any further gain.
    converged = bool(found.success or np.abs(found.jac).max() < 1e-5)
    return found.x, converged, max(int(found.nit), 1)
