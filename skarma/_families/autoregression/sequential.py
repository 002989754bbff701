"""Autoregressions built up one partial autocorrelation at a time, Fuller (8.2.16) to (8.2.23)."""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.autoregression.problem import Problem
from skarma._numerics.correlogram import lagged_products
from skarma._numerics.moments import partial_autocorrelations
from skarma._utils.typing import Floats

SEQUENTIAL_METHODS = ("yule-walker", "burg", "partial-correlation")


class Sequence(NamedTuple):
    """The autoregressions of orders 0 to p."""

    coefficients: Floats  # (p + 1, p): a row for each order, padded with zeros
    variances: Floats  # of the noise, over the number of observations
    dof: Floats

    @property
    def partial(self) -> Floats:
        """The partial autocorrelations from lag 1."""
        return self.coefficients[1:].diagonal()

    def t_statistics(self) -> Floats:
        """Test each partial autocorrelation, supposing that the later ones are zero."""
        with np.errstate(divide="ignore"):
            return self.partial * np.sqrt(self.dof[1:] / (1.0 - self.partial**2))

    def covariance(self) -> Floats:
        """Return that of the last row: (8.2.21), with the inverse of (8.2.22)."""
        p = len(self.partial)
        filters = np.eye(p)
        for order in range(1, p):
            filters[order, :order] = -self.coefficients[order, order - 1 :: -1]
        shares = np.cumprod(1.0 - self.partial[::-1] ** 2)[::-1]
        covariance: Floats = (filters.T * shares) @ filters / self.dof[-1]
        return covariance


def build_sequence(problem: Problem, method: str) -> Sequence:
    """Estimate every order up to the longest lag."""
    series, p, regression = problem.series, problem.spec.p, problem.regression
    if method != "yule-walker":
        partial = _lattice(series, p, method == "burg", regression.has_gaps)
    elif regression.has_gaps:
        raise ValueError(
            "method='yule-walker' cannot take missing values inside the series. Use "
            "method='ml', or ARMA, for the exact likelihood of the observed points."
        )
    else:
        partial = partial_autocorrelations(lagged_products(series, series, p))[1:]
    coefficients = np.zeros((p + 1, p))
    for order, last in enumerate(partial.tolist()):
        previous = coefficients[order, :order]
        coefficients[order + 1, :order] = previous - last * previous[::-1]
        coefficients[order + 1, order] = last
    n = regression.n_observed
    shares = np.cumprod(np.concatenate(([len(series) / n], 1.0 - partial**2)))
    return Sequence(coefficients, shares, n - len(regression.loadings) - np.arange(p + 1.0))


def _lattice(series: Floats, p: int, burg: bool, has_gaps: bool) -> Floats:
    """Correlate the forward and backward errors of each order, where both are known."""
    partial, forward, backward = np.zeros(p), series, series
    for order in range(p):
        forward, backward = forward[1:], backward[:-1]
        known = ~np.isnan(forward + backward) if has_gaps else slice(None)
        ahead, behind = forward[known], backward[known]
        first, second = ahead @ ahead, behind @ behind
        size = 0.5 * (first + second) if burg else math.sqrt(first * second)
        if size <= 1e-28 * len(series):  # a lower order fits exactly
            break
        last = partial[order] = min(max(ahead @ behind / size, -1.0), 1.0)
        forward, backward = forward - last * backward, backward - last * forward
    return partial
