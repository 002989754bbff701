"""Minimisation within bounds, by scipy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skarma._utils.typing import Bools, Floats

_TOLERANCE = 1e-11
_TOUCHING = 1e-5  # in `units`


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
) -> BoundedMinimum:
    """Run scipy's trust-region method. A change of `units` should matter about equally in each.

    A trial point with residuals that are not finite is a rejected step.
    """
    from scipy.optimize import least_squares

    low, high = bounds
    size = float(np.linalg.norm(residuals(start)))
    if size == 0.0:
        return BoundedMinimum(start, np.zeros(len(start), bool), True, 1)

    # The search starts at 1, as scipy takes its first radius from the start's size.
    def unscaled(x: Floats) -> Floats:
        return np.clip(start + (x - 1.0) * units, low, high)

    with np.errstate(all="ignore"):
        result = least_squares(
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
