"""The bilinear model's sum of squares, and a way to its deepest minimum.

Where ``|bilinear u|`` stays above 1 for some steps, the recursion for the shocks magnifies any
error in the parameters, the mean among them. The minimum is then a needle among many others.
A filter that distrusts each shock a little is stable, and its criterion is smooth. So the
search starts with such a *blur*, and follows the minimum as the blur shrinks to nothing. The
last trace of it stays where plain least squares is ruined by a magnified error that no
parameter can mend: that of the unknown first shock, or rounding.
"""

from functools import partial

import numpy as np

from skarma._families.nonlinear.dynamics import spread
from skarma._families.nonlinear.minimize import BoundedMinimum, follow_steps
from skarma._kernels.bilinear import filter_shocks
from skarma._utils.typing import Floats

_GRID = np.linspace(-1.5, 1.5, 31)  # of the bilinear coefficient, times the spread of u
_BLURS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8)  # as shares of the noise's variance
_ROUGH = 1e-2  # of the noise's variance: the gain that ends a descent on the way
_FINE = 1e-7  # and one that may be the last
_NUDGE = 1e-7  # in `units`
_STABLE = 1e6  # the most that a usable recursion magnifies the series
_CLEAR_GAIN = 4.0  # in twice the log-likelihood, for a blur to stay


def recover_shocks(
    u: Floats, values: Floats, noise: float, blur: float, start: tuple[float, float] | None = None
) -> Floats:
    """Return each shock's mean and variance share, given those of the first observed row.

    By default that shock is 0, and with a blur it is unknown.
    """
    shocks = np.empty((2, len(u)))
    shocks[0], shocks[1] = start or (0.0, 1.0 if blur else 0.0)
    filter_shocks(np.array(u), np.array(values[:2]), noise, blur, shocks)
    return shocks


class BilinearCriterion:
    """A point holds the two coefficients, then changes to those of the rows of `design`."""

    def __init__(self, u: Floats, design: Floats) -> None:
        self.u = u
        self.design = design
        observed = ~np.isnan(u)
        self.rows = np.flatnonzero(observed[1:] & observed[:-1]) + 1  # that have their lag
        self.has_gaps = len(self.rows) < np.count_nonzero(observed) - 1
        self.unit = spread(u[self.rows])
        self.noise = self.unit  # until there is a fit to measure it
        reach = np.abs(design[:, observed]).max(axis=1)
        self.units = np.concatenate(([1.0, 1.0 / self.unit], self.unit / reach))

    def errors(self, point: Floats, blur: float = 0.0) -> tuple[Floats, Floats]:
        """Return the one-step errors, and their variances as multiples of the noise's."""
        u = self.u - point[2:] @ self.design if len(self.design) else self.u
        shocks, shares = recover_shocks(u, point, self.noise, blur).take(self.rows - 1, axis=1)
        lags = u[self.rows - 1]
        errors = u[self.rows] - (point[0] + point[1] * shocks) * lags
        return errors, 1.0 + (point[1] * lags) ** 2 * shares

    def sigma2(self, point: Floats, blur: float = 0.0) -> float:
        """Return the estimate of the noise's variance."""
        errors, variances = self.errors(point, blur)
        return float(np.mean(errors * errors / variances))

    def residuals(self, point: Floats, blur: float = 0.0) -> Floats:
        """Scale the errors so that least squares is the greatest Gaussian likelihood."""
        errors, variances = self.errors(point, blur)
        if not (blur or self.has_gaps):
            return errors
        scaled: Floats = errors * np.sqrt(np.exp(np.log(variances).mean()) / variances)
        return scaled

    def jacobian(self, point: Floats, blur: float = 0.0) -> Floats:
        """Differentiate `residuals` by forward differences."""
        centre = self.residuals(point, blur)
        steps = _NUDGE * self.units
        moved = np.array([self.residuals(point + step, blur) for step in np.diag(steps)])
        slopes: Floats = (moved - centre).T / steps
        return slopes

    def is_stable(self, point: Floats, blur: float = 0.0) -> bool:
        """Tell whether the errors stay within reach of the data."""
        return bool(np.abs(self.errors(point, blur)[0]).max() <= _STABLE * self.unit)

    def best_on_grid(self, limit: float, blur: float = 0.0) -> Floats:
        """Try bilinear coefficients up to `limit`; the errors are then linear in the AR one."""
        best = np.zeros(len(self.units))
        least = np.inf
        for bilinear in sorted(set(np.clip(_GRID / self.unit, -limit, limit)), key=abs):
            point = np.zeros(len(self.units))
            point[1] = bilinear
            at_zero = self.residuals(point, blur)
            # An unstable recursion can cancel to rounding, which is no fit.
            if not np.abs(at_zero).max() <= _STABLE * self.unit:
                continue
            point[0] = 1.0
            slope = at_zero - self.residuals(point, blur)
            point[0] = at_zero @ slope / (slope @ slope or 1.0)
            size = float(np.linalg.norm(at_zero - point[0] * slope))
            if size < least:
                best = point
                least = size
        return best

    def deepest_minimum(self, bounds: tuple[Floats, Floats]) -> tuple[Floats, float]:
        """Return the point that the blurs lead to, and the blur that stays."""
        point = self.best_on_grid(bounds[1][1], _BLURS[0])
        for blur in _BLURS:
            point = self.descend(point, bounds, blur).values
        sharp = self.descend(point, bounds)
        bar = self._squares(point, _BLURS[-1]) * np.exp(_CLEAR_GAIN / len(self.rows))
        # A descent that never settles is chasing the rounding of an unstable recursion.
        if sharp.converged and self._squares(sharp.values) <= bar:
            return sharp.values, 0.0
        return point, _BLURS[-1]

    def descend(
        self, point: Floats, bounds: tuple[Floats, Floats], blur: float = 0.0
    ) -> BoundedMinimum:
        """Go down from a point, at one blur."""
        self._measure_noise(point, blur)
        residuals = partial(self.residuals, blur=blur)
        jacobian = partial(self.jacobian, blur=blur)
        tolerance = _ROUGH if blur > _BLURS[-1] else _FINE
        return follow_steps(residuals, jacobian, point, bounds, tolerance)

    def _squares(self, point: Floats, blur: float = 0.0) -> float:
        return float(np.sum(self.residuals(point, blur) ** 2))

    def _measure_noise(self, point: Floats, blur: float) -> None:
        """Take the size of the noise, with which gaps are bridged, from this fit."""
        if self.has_gaps:
            self.noise = min(self.unit, float(np.sqrt(self.sigma2(point, blur))))
