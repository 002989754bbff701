"""What the regression-based methods have in common."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from skarma._model.specification import Specification
from skarma._numerics.least_squares import lag_matrix, least_squares
from skarma._numerics.polynomials import flip_outside, lag_polynomial
from skarma._utils.checks import check_length
from skarma._utils.typing import Floats


class Task(NamedTuple):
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
        return np.array([self.fixed.get(n, 0.0) for n in self.spec.names()[: self.spec.n_arma]])


class Solution(NamedTuple):
    """ARMA values with their covariance."""

    values: Floats
    covariance: Floats


def long_autoregression(task: Task) -> Solution:
    """Fit the AR(k) of Fuller (8.3.15) by least squares."""
    n, spec = len(task.series), task.spec
    least = max(spec.ar_degree + spec.ma_degree, 1)
    order = task.long_ar_order or max(min(max(int(np.log(n) ** 1.5), 2 * least), n // 3), least)
    if order < least:
        raise ValueError(f"long_ar_order must be at least {least} for {spec}; got {order}.")
    check_length(n + spec.n_lost, 2 * order + 2 + spec.n_lost, f"A long AR({order}) for {spec}")
    windows = lag_matrix(task.series, range(order + 1))
    return regression(windows[:, 1:], windows[:, 0])


def regression(design: Floats, target: Floats) -> Solution:
    """Solve least squares, with the variance divided by the degrees of freedom."""
    fit = least_squares(design, target)
    return Solution(fit.values, fit.covariance)


def jacobian(function: Callable[[Floats], Floats], at: Floats, positions: list[int]) -> Floats:
    """Differentiate by central differences, one column for each position."""
    steps = 1e-6 * np.eye(len(at))[positions]
    return np.transpose([(function(at + step) - function(at - step)) / 2e-6 for step in steps])


def gauss_newton_step(task: Task, residuals: Callable[[Floats], Floats], at: Floats) -> Solution:
    """Regress the residuals on their derivatives in the free values (Fuller (8.3.12))."""
    step = regression(-jacobian(residuals, at, task.free), residuals(at))
    embed = np.eye(len(at))[:, task.free]
    return Solution(at + embed @ step.values, embed @ step.covariance @ embed.T)


def solve_multilinear(task: Task, residuals: Callable[[Floats], Floats]) -> Floats:
    """Minimise residuals that are linear in each factor: one step unless seasonal."""
    values = task.template()
    seasonal = task.spec.seasonal_p + task.spec.seasonal_q > 0
    for _ in range(50 if seasonal else 1):
        previous, values = values, gauss_newton_step(task, residuals, values).values
        if np.abs(values - previous).max() < 1e-9:
            break
    return values


def admissible(task: Task, values: Floats) -> Floats:
    """Reflect the roots inside the unit circle, in the factors with nothing fixed."""
    coefficients, free = values * task.spec.signs, set(task.free)
    for factor in task.spec.factors:
        if free.issuperset(range(factor.start, factor.stop)):
            coefficients[factor] = flip_outside(lag_polynomial(coefficients[factor]))[0][1:]
    return coefficients * task.spec.signs
