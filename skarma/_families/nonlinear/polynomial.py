"""A polynomial in the lags: Fuller (1996), Theorem 8.6.1."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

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
_FACTOR = re.compile(r"ar(\d{1,9})(?:\^([1-9]\d?))?")

Term = tuple[int, ...]  # a monomial, as the columns of the lags that it multiplies


@saved("polynomial-dynamics")
@dataclass(frozen=True, eq=False)
class PolynomialDynamics(Dynamics):
    """`values` are the coefficients of the monomials, by rising degree."""

    degree: int
    chosen: tuple[Term, ...] | None = None  # the monomials, unless they are all there

    has_intercept = True

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.chosen or _all_terms(self.n_lags, self.degree)

    def title(self) -> str:
        return f"PolynomialAR({self.n_lags}) of degree {self.degree} by least squares"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        terms = _write(self.terms, lag_symbols(symbol, self.n_lags), " ")
        mean = linear_sum(zip(self.values.tolist(), terms, strict=True)) or "0"
        return (f"{symbol}[t] = {mean} + e[t]",)

    def gradient(self, past: LaggedRows) -> Floats:
        return _monomials(past.lags, self.terms)

    @property
    def ar(self) -> Floats:
        coefficients = dict(zip(self.terms, self.values.tolist(), strict=True))
        return np.array([coefficients.get((column,), 0.0) for column in range(self.n_lags)])


class PolynomialProblem(DynamicsProblem):
    """All products of up to `degree` of the first p lags, or those that `terms` names."""

    def __init__(
        self, p: object, degree: object, lowest_degree: int = 1, terms: Any = None
    ) -> None:
        self.n_lags = check_integer("p", p, 1, MAX_ORDER)
        self.degree = check_integer("degree", degree, lowest_degree, _MAX_DEGREE)
        self.n_values = math.comb(self.n_lags + self.degree, self.degree)
        self.chosen = None if terms is None else _check_terms(terms)
        if self.chosen is not None:
            self.n_lags = max(self.n_lags, *(term[-1] + 1 for term in self.chosen[1:]))
            self.degree = len(self.chosen[-1])
            self.n_values = len(self.chosen)
        if self.n_values > MAX_REGRESSORS:
            raise ValueError(
                f"{self} has {self.n_values:,} terms; the limit is {MAX_REGRESSORS:,}. "
                "Lower p or degree."
            )
        self.terms = self.chosen or _all_terms(self.n_lags, self.degree)
        self.highest_level = DynamicsProblem.highest_level ** (1.0 / self.degree)

    def __str__(self) -> str:
        return f"A polynomial of degree {self.degree} in {self.n_lags} lags"

    def regress(self, lags: Floats, current: Floats) -> LeastSquares:
        """Regress values of about unit size on the monomials of their lags."""
        check_design_size(len(lags), self.n_values)
        return least_squares(_monomials(lags, self.terms), current)

    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        past, current = look_back(u, X, self.n_lags)
        unit = spread(u[~np.isnan(u)])
        if 2 * self.degree * abs(math.log10(unit)) > _MAX_DIGITS:
            raise ValueError(
                f"y varies by about {unit:.1e}, and a float cannot hold the variance of its power "
                f"{self.degree}. Rescale y."
            )
        solved = self.regress(past.lags / unit, current / unit)
        degrees = np.array([len(term) for term in self.terms])
        values = solved.values * unit ** (1.0 - degrees)  # back in the units of y
        sigma2 = solved.squares / len(current) * unit**2
        names = ("intercept", *_write(self.terms[1:], lag_names(self.n_lags), "*"))
        dynamics = PolynomialDynamics(values, sigma2, self.n_lags, self.degree, self.chosen)
        return DynamicsFit(dynamics, names, int(solved.kept.sum()))


def _all_terms(p: int, degree: int) -> tuple[Term, ...]:
    """List the monomials by rising degree, from the constant."""
    return tuple(t for d in range(degree + 1) for t in combinations_with_replacement(range(p), d))


def _check_terms(names: Any) -> tuple[Term, ...]:
    """Read names such as "ar1*ar2^2", and order them as `_all_terms` does."""
    listed = np.atleast_1d(np.asarray(names, dtype=object))
    terms = {_read_term(name) for name in listed} | {()}
    if len(terms) == 1:
        raise ValueError(f"terms must name at least one lag, as ['ar1'] does; got {names!r}.")
    return tuple(sorted(terms, key=lambda term: (len(term), term)))


def _read_term(name: Any) -> Term:
    if isinstance(name, str) and name == "intercept":
        return ()
    columns = []
    for factor in str(name).replace(" ", "").split("*"):
        found = _FACTOR.fullmatch(factor)
        if found is None:
            raise ValueError(
                "Each of terms must be a product of lags, named as in params_, such as 'ar1', "
                f"'ar2^2' or 'ar1*ar2'; got {name!r}."
            )
        lag = check_integer(f"A lag in {name!r}", int(found[1]), 1, MAX_ORDER)
        columns += [lag - 1] * int(found[2] or 1)
    check_integer(f"The degree of {name!r}", len(columns), 1, _MAX_DEGREE)
    return tuple(sorted(columns))


def _monomials(lags: Floats, terms: tuple[Term, ...]) -> Floats:
    products: dict[Term, Floats] = {(): np.ones(len(lags))}
    for term in terms:
        for degree in range(1, len(term) + 1):
            if term[:degree] not in products:
                products[term[:degree]] = products[term[: degree - 1]] * lags[:, term[degree - 1]]
    return np.array([products[term] for term in terms]).T


def _write(terms: tuple[Term, ...], symbols: Sequence[str], times: str) -> list[str]:
    return [
        times.join(symbols[j] + (f"^{n}" if n > 1 else "") for j, n in Counter(term).items())
        for term in terms
    ]
