"""What the regression-based methods have in common."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from skarma._model.specification import Specification
from skarma._numerics.gauss_newton import NewtonStep, gauss_newton
from skarma._numerics.least_squares import lag_matrix, least_squares
from skarma._numerics.polynomials import flip_outside, lag_polynomial
from skarma._utils.checks import check_length
from skarma._utils.typing import Floats

_NUDGE = 1e-6
_MAX_STEPS = 50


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
    if not (problem.spec.seasonal_p or problem.spec.seasonal_q):
        return gauss_newton_step(problem, residuals, start).values

    def squares(values: Floats) -> float:
        return float(np.sum(residuals(values) ** 2))

    def linearize(values: Floats) -> NewtonStep[Floats, None]:
        change = gauss_newton_step(problem, residuals, values).values - values
        return NewtonStep(lambda share: values + share * change, None)

    # It runs until rounding stops it, because Durbin's method differentiates the result.
    return gauss_newton(start, squares, linearize, _MAX_STEPS).point


def admissible(problem: DirectProblem, values: Floats) -> Floats:
    """Reflect the roots inside the unit circle, in the factors with nothing fixed."""
    coefficients = values * problem.spec.signs
    free = set(problem.free)
    for factor in problem.spec.factors:
        if free.issuperset(range(factor.start, factor.stop)):
            flipped, _ = flip_outside(lag_polynomial(coefficients[factor]))
            coefficients[factor] = flipped[1:]
    return coefficients * problem.spec.signs


Task = DirectProblem
Solution = DirectEstimate
