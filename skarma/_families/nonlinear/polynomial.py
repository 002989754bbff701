"""A polynomial in the lags: Fuller (1996), Theorem 8.6.1."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from skarma._families.nonlinear.dynamics import (
    Dynamics,
    DynamicsFit,
    DynamicsProblem,
    LaggedRows,
    lag_names,
    lag_symbols,
    look_back,
    spread,
)
from skarma._model.equations import linear_sum
from skarma._numerics.least_squares import LeastSquares, check_design_size, least_squares
from skarma._utils.checks import MAX_ORDER, MAX_REGRESSORS, check_integer
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_MAX_DEGREE = 10
_MAX_DIGITS = 300  # of a float


@saved("polynomial-dynamics")
@dataclass(frozen=True, eq=False)
class PolynomialDynamics(Dynamics):
    """`values` are the coefficients of the monomials, by rising degree."""

    degree: int

    def title(self) -> str:
        return f"PolynomialAR({self.n_lags}) of degree {self.degree} by least squares"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        terms = _write(lag_symbols(symbol, self.n_lags), self.degree, " ")
        mean = linear_sum(zip(self.values.tolist(), terms, strict=True)) or "0"
        return (f"{symbol}[t] = {mean} + e[t]",)

    def gradient(self, past: LaggedRows) -> Floats:
        return _monomials(past.lags, self.degree)

    ar = property(lambda self: self.values[1 : 1 + self.n_lags])


class PolynomialProblem(DynamicsProblem):
    """All products of up to `degree` of the first p lags."""

    def __init__(self, p: object, degree: object, lowest_degree: int = 1) -> None:
        self.n_lags = check_integer("p", p, 1, MAX_ORDER)
        self.degree = check_integer("degree", degree, lowest_degree, _MAX_DEGREE)
        self.n_values = math.comb(self.n_lags + self.degree, self.degree)
        if self.n_values > MAX_REGRESSORS:
            raise ValueError(
                f"{self} has {self.n_values:,} terms; the limit is {MAX_REGRESSORS:,}. "
                "Lower p or degree."
            )

    def __str__(self) -> str:
        return f"A polynomial of degree {self.degree} in {self.n_lags} lags"

    def regress(self, lags: Floats, current: Floats) -> LeastSquares:
        """Regress values of about unit size on the monomials of their lags."""
        check_design_size(len(lags), self.n_values)
        return least_squares(_monomials(lags, self.degree), current)

    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        past, current = look_back(u, X, self.n_lags)
        unit = spread(u[~np.isnan(u)])
        if 2 * self.degree * abs(math.log10(unit)) > _MAX_DIGITS:
            raise ValueError(
                f"y varies by about {unit:.1e}, and a float cannot hold the variance of its power "
                f"{self.degree}. Rescale y."
            )
        solved = self.regress(past.lags / unit, current / unit)
        degrees = np.array([len(term) for term in _terms(self.n_lags, self.degree)])
        values = solved.values * unit ** (1.0 - degrees)  # back in the units of y
        sigma2 = solved.squares / len(current) * unit**2
        names = ("intercept", *_write(list(lag_names(self.n_lags)), self.degree, "*")[1:])
        dynamics = PolynomialDynamics(values, sigma2, self.n_lags, self.degree)
        return DynamicsFit(dynamics, names, int(solved.kept.sum()))


def _terms(p: int, degree: int) -> list[tuple[int, ...]]:
    """List the monomials by rising degree, each as the columns of the lags that it multiplies."""
    return [t for d in range(degree + 1) for t in combinations_with_replacement(range(p), d)]


def _monomials(lags: Floats, degree: int) -> Floats:
    products: dict[tuple[int, ...], Floats] = {(): np.ones(len(lags))}
    for term in _terms(lags.shape[1], degree)[1:]:
        products[term] = products[term[:-1]] * lags[:, term[-1]]
    return np.array(list(products.values())).T


def _write(symbols: list[str], degree: int, times: str) -> list[str]:
    return [
        times.join(symbols[j] + (f"^{n}" if n > 1 else "") for j, n in Counter(term).items())
        for term in _terms(len(symbols), degree)
    ]
