"""The methods that estimate the AR part from the residuals of trend and X."""

from abc import abstractmethod

import numpy as np

from skarma._families.autoregression.bias import bias_correction, is_stationary
from skarma._families.autoregression.problem import ARProblem, ARSolution
from skarma._families.autoregression.sequential import fit_nested
from skarma._model.inference import Uncertainty
from skarma._numerics.least_squares import lag_matrix, least_squares
from skarma._numerics.moments import autocovariance
from skarma._numerics.polynomials import lag_polynomial
from skarma._utils.typing import Floats


class _TwoStepSolution(ARSolution):
    """AR coefficients, one for each lag, beside the least-squares regression."""

    def __init__(self, problem: ARProblem, ar: Floats, variance: float) -> None:
        self.problem = problem
        self.variance = variance
        self.values = np.concatenate((np.zeros(problem.spec.p), problem.regression.coefficients))
        self.values[problem.options.positions] = ar
        errors = problem.filtered(problem.series, ar)
        if problem.regression.has_gaps:
            errors = np.nan_to_num(errors)
        self.squares = float(errors @ errors)

    @abstractmethod
    def _ar_covariance(self) -> Floats:
        """Return the covariance of the coefficients of the lags."""

    def covariance(self) -> Floats:
        p = self.problem.spec.p
        positions = self.problem.options.positions
        # In large samples the two steps' estimates are independent.
        covariance = np.zeros((len(self.values), len(self.values)))
        covariance[np.ix_(positions, positions)] = self._ar_covariance()
        covariance[p:, p:] = self._regression_covariance(self.values[:p])
        return covariance

    def refine(self, uncertainty: Uncertainty, step: float) -> Uncertainty:
        """Centre on less biased values: the bias is much like that of least squares."""
        problem = self.problem
        p = problem.spec.p
        shift = np.zeros(len(self.values))
        if not problem.options.is_subset:
            shift[:p] = bias_correction(self.values[:p], problem.n_trend, problem.count_rows())
        return uncertainty._replace(shift=shift)

    def _regression_covariance(self, ar: Floats) -> Floats | float:
        """Allow for the fitted autocorrelation, which only a stationary fit has."""
        from scipy.signal import fftconvolve

        regression = self.problem.regression
        if not (len(regression.loadings) and is_stationary(ar, margin=1e-9)):
            return np.nan
        n = len(self.problem.series)
        gamma = autocovariance(lag_polynomial(-ar), np.ones(1), n - 1)
        two_sided = np.concatenate((gamma[:0:-1], gamma))
        # The estimates are `weights` @ y, so their covariance is weights Toeplitz(gamma) weights'.
        weights = regression.loadings.T @ regression.whitened[1:] / n
        spread = fftconvolve(weights, two_sided[None], "valid", axes=1)
        covariance: Floats = self.variance * weights @ spread.T
        return 0.5 * (covariance + covariance.T)


class SequentialSolution(_TwoStepSolution):
    """Yule-Walker, Burg, or the correlation of forward and backward errors."""

    def __init__(self, problem: ARProblem) -> None:
        self.nested = fit_nested(problem, problem.options.method)
        super().__init__(problem, self.nested.coefficients[-1], float(self.nested.variances[-1]))

    def _ar_covariance(self) -> Floats:
        return self.nested.covariance()


class SymmetricSolution(_TwoStepSolution):
    """The regression of Fuller's Table 8.2.2, with a column of ones if there is a mean."""

    def __init__(self, problem: ARProblem) -> None:
        self.n_ones = min(problem.n_trend, 1)
        columns = self._both_directions(problem)
        weights = _symmetric_weights(problem)
        self.fit = least_squares(columns[:-1].T, columns[-1], weights)
        if problem.regression.has_gaps:
            weights = weights[~np.isnan(columns).any(axis=0)]
        variance = self.fit.squares / float(weights.sum())
        super().__init__(problem, self.fit.values[self.n_ones :], variance)

    def _both_directions(self, problem: ARProblem) -> Floats:
        """Return the ones, the lags and the target: forward in time, then backward."""
        series = problem.series
        lags = problem.options.lags
        table = np.ones((self.n_ones + len(lags) + 1, 2, len(series) - problem.spec.p))
        for side, ordered in enumerate((series, series[::-1])):
            table[self.n_ones :, side] = lag_matrix(ordered, (*lags, 0)).T
        return table.reshape(len(table), -1)

    def _ar_covariance(self) -> Floats:
        root = self.fit.root[self.n_ones :]
        # Fuller divides by n - p - 1: the rows of one direction, less the mean.
        dof = max(self.fit.n_rows // 2 - len(self.problem.regression.loadings), 1)
        covariance: Floats = root @ root.T * (self.fit.squares / dof)
        aliased = np.flatnonzero(~self.fit.kept[self.n_ones :])
        covariance[aliased, aliased] = np.nan
        return covariance


def _symmetric_weights(problem: ARProblem) -> Floats:
    """Weigh the rows of both directions: by a half, or by Fuller's (8.2.15)."""
    n = len(problem.series)
    p = problem.spec.p
    weights = np.full((2, n - p), 0.5)
    if problem.options.method == "weighted-symmetric":
        weights[:] = np.minimum(np.arange(1, n - p + 1) / max(n - 2 * p + 2, 1), 1.0)
    return weights.ravel()
