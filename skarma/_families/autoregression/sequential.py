"""Autoregressions built up one partial autocorrelation at a time, Fuller (8.2.16) to (8.2.23)."""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.autoregression.problem import ARProblem
from skarma._numerics.correlogram import lagged_products
from skarma._numerics.moments import partial_autocorrelations
from skarma._utils.typing import Floats

SEQUENTIAL_METHODS = ("yule-walker", "burg", "partial-correlation")
_ROUNDING = 1e-28  # a mean square of errors, for a series of size 1


class NestedAutoregressions(NamedTuple):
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
        # The prediction errors of orders 0 to p - 1 are uncorrelated, so their filters
        # and variances invert the lags' covariance without a solve.
        filters = np.eye(p)
        for order in range(1, p):
            filters[order, :order] = -self.coefficients[order, order - 1 :: -1]
        noise_shares = np.cumprod(1.0 - self.partial[::-1] ** 2)[::-1]
        covariance: Floats = (filters.T * noise_shares) @ filters / self.dof[-1]
        return covariance


def fit_nested(problem: ARProblem, method: str) -> NestedAutoregressions:
    """Estimate every order up to the longest lag."""
    p = problem.spec.p
    n_observed = problem.regression.n_observed
    partial = _estimate_partials(problem, method)

    # The Durbin-Levinson recursion.
    coefficients = np.zeros((p + 1, p))
    for order, last in enumerate(partial.tolist()):
        previous = coefficients[order, :order]
        coefficients[order + 1, :order] = previous - last * previous[::-1]
        coefficients[order + 1, order] = last

    # The series is scaled to a mean square of 1 over all its rows, gaps included.
    variance = len(problem.series) / n_observed
    variances = np.cumprod(np.concatenate(([variance], 1.0 - partial**2)))
    dof = n_observed - len(problem.regression.loadings) - np.arange(p + 1.0)
    return NestedAutoregressions(coefficients, variances, dof)


def _estimate_partials(problem: ARProblem, method: str) -> Floats:
    series = problem.series
    has_gaps = problem.regression.has_gaps
    if method != "yule-walker":
        return _lattice(series, problem.spec.p, method == "burg", has_gaps)
    if has_gaps:
        raise ValueError(
            "method='yule-walker' cannot take missing values inside the series. Use "
            "method='ml', or ARMA, for the exact likelihood of the observed points."
        )
    return partial_autocorrelations(lagged_products(series, series, problem.spec.p))[1:]


def _lattice(series: Floats, p: int, burg: bool, has_gaps: bool) -> Floats:
    """Correlate the forward and backward errors of each order, where both are known."""
    partial = np.zeros(p)
    forward = backward = series
    for order in range(p):
        forward = forward[1:]
        backward = backward[:-1]
        known = ~np.isnan(forward + backward) if has_gaps else slice(None)
        ahead = forward[known]
        behind = backward[known]
        # Burg divides by the arithmetic mean of the two sums of squares, and a
        # correlation by their geometric mean.
        squares = (ahead @ ahead, behind @ behind)
        size = 0.5 * sum(squares) if burg else math.sqrt(math.prod(squares))
        if size <= _ROUNDING * len(series):  # a lower order fits exactly
            break
        partial[order] = min(max(ahead @ behind / size, -1.0), 1.0)
        next_forward = forward - partial[order] * backward
        backward = backward - partial[order] * forward
        forward = next_forward
    return partial
