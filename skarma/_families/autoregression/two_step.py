"""The methods that estimate the AR part from the residuals of trend and X."""

from abc import abstractmethod

import numpy as np

from skarma._families.autoregression.bias import bias_correction
from skarma._families.autoregression.problem import Problem, Solution
from skarma._families.autoregression.sequential import build_sequence
from skarma._model.inference import Uncertainty
from skarma._numerics.least_squares import lag_matrix, least_squares
from skarma._numerics.moments import autocovariance
from skarma._numerics.polynomials import lag_polynomial, roots_exceed
from skarma._utils.typing import Floats


class _TwoStep(Solution):
    """AR coefficients, one for each lag, beside the least-squares regression."""

    def __init__(self, problem: Problem, ar: Floats, variance: float) -> None:
        self.problem, self.variance = problem, variance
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
        p, positions = self.problem.spec.p, self.problem.options.positions
        covariance = np.zeros((len(self.values), len(self.values)))
        covariance[np.ix_(positions, positions)] = self._ar_covariance()
        covariance[p:, p:] = self._regression_covariance(self.values[:p])
        return covariance

    def refine(self, uncertainty: Uncertainty, step: float) -> Uncertainty:
        """Centre on less biased values: the bias is much like that of least squares."""
        problem, shift = self.problem, np.zeros(len(self.values))
        if not problem.options.is_subset:
            p = problem.spec.p
            shift[:p] = bias_correction(self.values[:p], problem.n_trend, problem.count_rows())
        return uncertainty._replace(shift=shift)

    def _regression_covariance(self, ar: Floats) -> Floats | float:
        """Allow for the fitted autocorrelation, which only a stationary fit has."""
        from scipy.signal import fftconvolve

        regression = self.problem.regression
        if not (len(regression.loadings) and roots_exceed((-ar).tolist(), 1.0 + 1e-9)):
            return np.nan
        n = len(self.problem.series)
        gamma = autocovariance(lag_polynomial(-ar), np.ones(1), n - 1)
        weights = regression.loadings.T @ regression.whitened[1:] / n
        spread = fftconvolve(weights, np.concatenate((gamma[:0:-1], gamma))[None], "valid", axes=1)
        covariance: Floats = self.variance * weights @ spread.T
        return 0.5 * (covariance + covariance.T)


class Sequential(_TwoStep):
    """Yule-Walker, Burg, or the correlation of forward and backward errors."""

    def __init__(self, problem: Problem) -> None:
        sequence = self.sequence = build_sequence(problem, problem.options.method)
        super().__init__(problem, sequence.coefficients[-1], float(sequence.variances[-1]))

    def _ar_covariance(self) -> Floats:
        return self.sequence.covariance()


class Symmetric(_TwoStep):
    """The regression of Fuller's Table 8.2.2, with a column of ones if there is a mean."""

    def __init__(self, problem: Problem) -> None:
        series, lags, p = problem.series, problem.options.lags, problem.spec.p
        n, self.n_ones = len(series), min(problem.n_trend, 1)
        table = np.ones((1 + self.n_ones + len(lags), 2, n - p))
        for side, ordered in enumerate((series, series[::-1])):
            table[self.n_ones :, side] = lag_matrix(ordered, (*lags, 0)).T
        columns, weights = table.reshape(len(table), -1), np.full((2, n - p), 0.5)
        if problem.options.method == "weighted-symmetric":  # (8.2.15), the same both ways
            weights[:] = np.minimum(np.arange(1, n - p + 1) / max(n - 2 * p + 2, 1), 1.0)
        fit = self.fit = least_squares(columns[:-1].T, columns[-1], weights.ravel())
        if problem.regression.has_gaps:
            weights = weights.ravel()[~np.isnan(columns).any(axis=0)]
        super().__init__(problem, fit.values[self.n_ones :], fit.squares / float(weights.sum()))

    def _ar_covariance(self) -> Floats:
        problem, root = self.problem, self.fit.root[self.n_ones :]
        # Fuller divides by n - p - 1: the rows of one direction, less the mean.
        dof = max(self.fit.n_rows // 2 - len(problem.regression.loadings), 1)
        covariance: Floats = root @ root.T * (self.fit.squares / dof)
        aliased = np.flatnonzero(~self.fit.kept[self.n_ones :])
        covariance[aliased, aliased] = np.nan
        return covariance
