"""An autoregression with coefficients drawn afresh at each step: Nicholls and Quinn (1982)."""

from dataclasses import dataclass
from functools import partial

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
from skarma._families.nonlinear.minimize import descend
from skarma._model.equations import linear_sum
from skarma._numerics.least_squares import least_squares
from skarma._numerics.moments import autocovariance
from skarma._numerics.polynomials import lag_polynomial, roots_exceed
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

_NEGLIGIBLE = 1e-7  # a variance that changes no row's by this share is 0
_LOG_NOISE = (-30.0, 5.0)  # the bounds of log sigma2, for least-squares residuals of unit size
_INFINITE = (
    "The coefficients are too large or vary too much for a stationary process with a finite "
    "variance, so forecasts spread without limit."
)


@saved("random-coefficient-dynamics")
@dataclass(frozen=True, eq=False)
class RandomCoefficientDynamics(Dynamics):
    """`values` are the coefficients' means, their variances, then any covariances by row."""

    def title(self) -> str:
        return f"RandomCoefficientAR({self.n_lags}) by Gaussian quasi-likelihood"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        lags = lag_symbols(symbol, self.n_lags)
        terms = [f"({c:.5g} + a{j + 1}[t]) {lags[j]}" for j, c in enumerate(self.ar)]
        rows, columns = self._entries
        products = [
            f"{lags[i]}^2" if i == j else f"{lags[j]} {lags[i]}"
            for i, j in zip(rows, columns, strict=True)
        ]
        weights = self.values[self.n_lags :] * np.where(rows == columns, 1.0, 2.0)
        variance = linear_sum([(self.sigma2, ""), *zip(weights.tolist(), products, strict=True)])
        return (
            f"{symbol}[t] = {' + '.join(terms)} + e[t]",
            f"Var({symbol}[t] | past) = {variance or 0}",
        )

    def mean(self, past: LaggedRows) -> Floats:
        result: Floats = past.lags @ self.ar
        return result

    def std(self, past: LaggedRows) -> Floats:
        added = np.einsum("ij,ij->i", past.lags @ self.ar_cov, past.lags)
        return np.sqrt(self.sigma2 + np.maximum(added, 0.0))

    def gradient(self, past: LaggedRows) -> Floats:
        return np.pad(past.lags, ((0, 0), (0, len(self.values) - self.n_lags)))

    def variance_gradient(self, past: LaggedRows) -> Floats:
        rows, columns = self._entries
        products = past.lags[:, rows] * past.lags[:, columns] * np.where(rows == columns, 1.0, 2.0)
        return np.pad(products, ((0, 0), (self.n_lags, 0)))

    @property
    def ar_cov(self) -> Floats:
        rows, columns = self._entries
        matrix = np.zeros((self.n_lags, self.n_lags))
        matrix[rows, columns] = matrix[columns, rows] = self.values[self.n_lags :]
        return matrix

    @property
    def stationary(self) -> bool:
        """Whether the variance is finite: the random part must return less than it is given."""
        if not roots_exceed((-self.ar).tolist(), 1.0):
            return False
        lags = np.arange(self.n_lags)
        gamma = autocovariance(lag_polynomial(-self.ar), np.ones(1), self.n_lags)
        return bool((self.ar_cov * gamma[np.abs(lags[:, None] - lags)]).sum() < 1.0)

    @property
    def _entries(self) -> tuple[Ints, Ints]:
        return _entries(self.n_lags, len(self.values) > 2 * self.n_lags)

    ar = property(lambda self: self.values[: self.n_lags])


class RandomCoefficientProblem(DynamicsProblem):
    """Searches a Cholesky factor of the coefficients' covariance, so that every trial is valid."""

    has_intercept = False

    def __init__(self, p: int, correlated: bool) -> None:
        self.n_lags = p
        self.entries = _entries(p, correlated)
        self.n_values = p + len(self.entries[0]) + 1

    def __str__(self) -> str:
        return f"RandomCoefficientAR({self.n_lags})"

    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        p = self.n_lags
        past, current = look_back(u, X, p)
        plain = least_squares(past.lags, current)
        if plain.squares <= 1e-28 * (current @ current):  # no noise, so no variance to explain
            values = np.pad(plain.values, (0, len(self.entries[0])))
            return DynamicsFit(RandomCoefficientDynamics(values, 0.0, p), self._names(), p)
        # The search sees errors and lags of unit size, whatever the units of y.
        unit = np.sqrt(plain.squares / len(current))
        reach = spread(past.lags)
        lags = past.lags / reach
        point, converged, n_iter = self._search(lags, current / unit)
        variance, factor = self._variance(point, lags)
        largest_share = (lags**2 / variance[:, None]).max(axis=0) * (factor**2).sum(axis=1)
        still = largest_share < _NEGLIGIBLE
        factor[still] = 0.0
        ar = least_squares(past.lags, current, 1.0 / variance).values
        ar_cov = factor @ factor.T * (unit / reach) ** 2
        values = np.concatenate((ar, ar_cov[self.entries]))
        dynamics = RandomCoefficientDynamics(values, float(np.exp(point[0]) * unit**2), p)
        rows, columns = self.entries
        held = p + np.flatnonzero(still[rows] | still[columns])
        fit = DynamicsFit(dynamics, self._names(), len(values), tuple(held), converged, n_iter)
        return fit if dynamics.stationary else fit._replace(concern=_INFINITE)

    def _search(self, lags: Floats, current: Floats) -> tuple[Floats, bool, int]:
        """Minimise over a point that holds log sigma2, then the entries of the factor."""
        p = self.n_lags
        start = np.zeros(len(self.entries[0]) + 1)
        # Not 0, where the gradient in the factor vanishes.
        start[1 : p + 1] = 0.3 / np.sqrt(p * np.mean(lags * lags) or 1.0)
        bounds = [_LOG_NOISE, *[(None, None)] * (len(start) - 1)]
        return descend(partial(self._deviance, lags=lags, current=current), start, bounds)

    def _variance(self, point: Floats, lags: Floats) -> tuple[Floats, Floats]:
        """Return each row's conditional variance, and the factor."""
        factor = np.zeros((self.n_lags, self.n_lags))
        factor[self.entries] = point[1:]
        return np.exp(point[0]) + ((lags @ factor) ** 2).sum(axis=1), factor

    def _deviance(self, point: Floats, lags: Floats, current: Floats) -> tuple[float, Floats]:
        """Return the mean deviance and its gradient, with the mean coefficients solved for."""
        variance, factor = self._variance(point, lags)
        errors = current - lags @ least_squares(lags, current, 1.0 / variance).values
        squares = errors * errors / variance
        slopes = (1.0 - squares) / variance / len(variance)  # in each row's variance
        in_factor = 2.0 * (lags.T * slopes) @ (lags @ factor)
        gradient = np.append(np.exp(point[0]) * slopes.sum(), in_factor[self.entries])
        return float(np.mean(np.log(variance) + squares)), gradient

    def _names(self) -> tuple[str, ...]:
        means = lag_names(self.n_lags)
        pairs = zip(*self.entries, strict=True)
        return means + tuple(
            f"var.{means[i]}" if i == j else f"cov.{means[j]}.{means[i]}" for i, j in pairs
        )


def _entries(p: int, correlated: bool) -> tuple[Ints, Ints]:
    """Index the diagonal of a p by p matrix, and then what lies below it."""
    rows, columns = np.tril_indices(p if correlated else 0, -1)
    return np.append(np.arange(p), rows), np.append(np.arange(p), columns)
