"""What the regression-based methods have in common."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from skarma._model.boundary import ar_margin
from skarma._model.prediction_error import PERSISTENT
from skarma._model.specification import Specification
from skarma._numerics.gauss_newton import NewtonStep, gauss_newton, halve
from skarma._numerics.least_squares import lag_matrix, least_squares
from skarma._numerics.polynomials import (
    flip_outside,
    from_roots,
    lag_polynomial,
    roots,
    roots_exceed,
)
from skarma._utils.checks import check_length
from skarma._utils.typing import Floats

_NUDGE = 1e-6
_MAX_STEPS = 50
_SHORTEST = 1.0 / 64  # of a step
_OVERSHOOT = 1.25  # times the squares at the start; a smaller rise is within the method's noise


class DirectProblem(NamedTuple):
    """An ARMA order to estimate from a complete series with mean zero."""

    series: Floats
    spec: Specification
    fixed: Mapping[str, float]
    long_ar_order: int | None

    @property
    def free(self) -> list[int]:
        """The positions of the ARMA values that are estimated."""
        names = self.spec.names()[: self.spec.n_arma]
        return [j for j, name in enumerate(names) if name not in self.fixed]

    def is_persistent(self, weights: Floats) -> bool:
        """Tell whether the series varies far more than the errors of its long AR do."""
        errors = np.convolve(lag_polynomial(-weights), self.series, "valid")
        return bool(np.mean(self.series**2) > PERSISTENT * np.mean(errors**2))

    def template(self) -> Floats:
        """Return the fixed values, and zero for the rest."""
        names = self.spec.names()[: self.spec.n_arma]
        return np.array([self.fixed.get(name, 0.0) for name in names])


class DirectEstimate(NamedTuple):
    """ARMA values with their covariance."""

    values: Floats
    covariance: Floats


def long_autoregression(problem: DirectProblem) -> DirectEstimate:
    """Fit the AR(k) of Fuller (8.3.15) by least squares."""
    n = len(problem.series)
    spec = problem.spec
    least = max(spec.ar_degree + spec.ma_degree, 1)
    order = problem.long_ar_order or _default_long_order(n, least)
    if order < least:
        raise ValueError(f"long_ar_order must be at least {least} for {spec}; got {order}.")
    check_length(n + spec.n_lost, 2 * order + 2 + spec.n_lost, f"A long AR({order}) for {spec}")
    windows = lag_matrix(problem.series, range(order + 1))
    return regression(windows[:, 1:], windows[:, 0])


def _default_long_order(n: int, least: int) -> int:
    """Grow slowly with n, but reach twice as far back as the model where the rows allow."""
    wanted = max(int(np.log(n) ** 1.5), 2 * least)
    return max(min(wanted, n // 3), least)


def regression(design: Floats, target: Floats) -> DirectEstimate:
    """Solve least squares, with the variance divided by the degrees of freedom."""
    fit = least_squares(design, target)
    return DirectEstimate(fit.values, fit.covariance)


def jacobian(function: Callable[[Floats], Floats], at: Floats, positions: list[int]) -> Floats:
    """Differentiate by central differences, one column for each position."""
    steps = _NUDGE * np.eye(len(at))[positions]
    changes = [function(at + step) - function(at - step) for step in steps]
    return np.transpose(changes) / (2.0 * _NUDGE)


def gauss_newton_step(
    problem: DirectProblem, residuals: Callable[[Floats], Floats], at: Floats
) -> DirectEstimate:
    """Regress the residuals on their derivatives in the free values (Fuller (8.3.12))."""
    step = regression(-jacobian(residuals, at, problem.free), residuals(at))
    embed = np.eye(len(at))[:, problem.free]
    return DirectEstimate(at + embed @ step.values, embed @ step.covariance @ embed.T)


def solve_multilinear(problem: DirectProblem, residuals: Callable[[Floats], Floats]) -> Floats:
    """Minimise residuals that are linear in each factor: one step unless seasonal."""
    start = problem.template()
    if problem.spec.n_arma == problem.spec.p + problem.spec.q:
        return gauss_newton_step(problem, residuals, start).values

    def squares(values: Floats) -> float:
        return float(np.sum(residuals(values) ** 2))

    def linearize(values: Floats) -> NewtonStep[Floats, None]:
        change = gauss_newton_step(problem, residuals, values).values - values
        return NewtonStep(lambda share: values + share * change, None, shortest=_SHORTEST)

    # It runs until rounding stops it, because Durbin's method differentiates the result.
    return gauss_newton(start, squares, linearize, _MAX_STEPS).point


def improve_once(
    problem: DirectProblem, residuals: Callable[[Floats], Floats], start: Floats
) -> DirectEstimate:
    """Take one Gauss-Newton step: the longest of it, its half, ... that does not overshoot."""
    target, covariance = gauss_newton_step(problem, residuals, start)

    def squares(values: Floats) -> float:
        return float(np.sum(residuals(admissible(problem, values)) ** 2))

    step = NewtonStep(lambda share: start + share * (target - start), None, shortest=_SHORTEST)
    values, _ = halve(step, squares, start, _OVERSHOOT * squares(start))
    return DirectEstimate(values, covariance)


def admissible(problem: DirectProblem, values: Floats) -> Floats:
    """Move the roots that are inside the unit circle out, in the factors with nothing fixed."""
    coefficients = values * problem.spec.signs
    free = set(problem.free)
    for index, factor in enumerate(problem.spec.factors):
        if not free.issuperset(range(factor.start, factor.stop)):
            continue
        if roots_exceed(coefficients[factor].tolist(), 1.0):
            continue
        polynomial = lag_polynomial(coefficients[factor])
        if index % 2:  # an MA factor, whose reflection has the same autocorrelations
            coefficients[factor] = flip_outside(polynomial)[0][1:]
        else:
            coefficients[factor] = _just_outside(polynomial, len(problem.series))[1:]
    return coefficients * problem.spec.signs


def _just_outside(polynomial: Floats, n_rows: int) -> Floats:
    """Return the nearest stationary AR polynomial; a reflection would turn growth into decay."""
    zeros = roots(polynomial)
    radius = 1.0 + 0.5 * ar_margin(n_rows)
    moved = from_roots(zeros * np.maximum(radius / np.abs(zeros), 1.0))
    return np.pad(moved, (0, len(polynomial) - len(moved)))
