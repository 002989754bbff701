"""Nonlinear least squares within bounds, whatever the units of the parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skarma._typing import Bools, Floats

_TOLERANCE = 1e-11
_TOUCHING = 1e-5  # in `units`


class Minimum(NamedTuple):
    """Where a sum of squares is least."""

    values: Floats
    on_bound: Bools
    converged: bool
    n_iter: int


def minimize_squares(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    units: Floats,
    bounds: tuple[Floats, Floats] | None = None,
    jacobian: Callable[[Floats], Floats] | None = None,
) -> Minimum:
    """Run scipy's trust-region method. A change of `units` should matter about equally in each.

    A trial point with residuals that are not finite is a rejected step.
    """
    from scipy.optimize import least_squares

    low, high = bounds or (np.full(len(start), -np.inf), np.full(len(start), np.inf))
    size = float(np.linalg.norm(residuals(start)))
    if size == 0.0:
        return Minimum(start, np.zeros(len(start), bool), True, 1)

    # The search starts at 1, as scipy takes its first radius from the start's size.
    def unscaled(x: Floats) -> Floats:
        return np.clip(start + (x - 1.0) * units, low, high)

    with np.errstate(all="ignore"):
        result = least_squares(
            lambda x: residuals(unscaled(x)) / size,
            np.ones(len(start)),
            (lambda x: jacobian(unscaled(x)) * (units / size)) if jacobian else "3-point",
            (1.0 + (low - start) / units, 1.0 + (high - start) / units),
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            gtol=1e-15,
            max_nfev=200 * len(start),
        )
    values = unscaled(result.x)
    reach = _TOUCHING * np.minimum(units, high - low)
    at_low, at_high = values - low <= reach, high - values <= reach
    values = np.where(at_low, low, np.where(at_high, high, values))
    return Minimum(values, at_low | at_high, bool(result.success), int(result.njev))
