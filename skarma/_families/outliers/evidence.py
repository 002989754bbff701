"""Generalised least squares for outliers, with the process held fixed.

A *candidate* is a number: row t for an additive outlier, and n + t for an innovation one.
For a long autoregression the two statistics are Fuller's (8.7.10) and the residual; the
smoother makes them exact at the ends, beside gaps and for moving averages.
"""

from typing import NamedTuple

import numpy as np

from skarma._families.outliers.model import Outliers, total_effect
from skarma._model.linear_view import LinearView
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints

UNINFORMED = 1e-6  # a precision this low means that the data cannot show the outlier
_RIDGE = 1e-11  # gives such a candidate a huge variance, in place of a singular matrix
_ROUNDING = 1e-13  # of the largest value: no smaller noise can be measured
_MEDIAN_NORMAL = 0.67449  # of the absolute value


class JointFit(NamedTuple):
    """Several outliers estimated together."""

    candidates: Ints
    sizes: Floats
    covariance: Floats  # for unit noise
    squares: float  # of the noise that is left
    dof: float

    @property
    def errors(self) -> Floats:
        """The standard errors of the sizes."""
        return np.sqrt(self.covariance.diagonal() * self.squares / max(self.dof, 1.0))

    def pruned(self, threshold: float, named: Ints) -> Ints:
        """Drop the weakest outlier, again and again, until all pass the threshold or are named."""
        fit = self
        while True:
            t = np.abs(fit.sizes) / fit.errors
            weak = ~(t > threshold) & ~np.isin(fit.candidates, named)
            if not weak.any():
                return fit.candidates
            fit = fit._without(int(np.where(weak, t, np.inf).argmin()))

    def _without(self, index: int) -> "JointFit":
        """Refit with one size held at 0, by conditioning the others on that."""
        kept = np.arange(len(self.sizes)) != index
        size = self.sizes[index]
        row = self.covariance[index, kept]
        variance = self.covariance[index, index]
        return JointFit(
            self.candidates[kept],
            self.sizes[kept] - row * size / variance,
            self.covariance[np.ix_(kept, kept)] - np.outer(row, row / variance),
            self.squares + size * size / variance,
            self.dof + 1.0,
        )


class Evidence:
    """What a series says about every candidate, under one view of it."""

    def __init__(self, view: LinearView) -> None:
        self.view = view
        self.n = len(view.u)
        self._smoother = view.process.smoother(np.isnan(view.u))
        self._floor = _ROUNDING * float(np.nanmax(np.abs(view.known) + np.abs(view.u)))
        # Alone, a candidate's size is its score over its information, which is its precision.
        self.scores = self._smoother.scores(view.u).ravel()
        self.information = np.where(np.isnan(view.u), 0.0, self._smoother.information).ravel()

    def response_to(self, candidates: Ints, sizes: Floats) -> Floats:
        """Return the `scores` of a series that holds these outliers and nothing else."""
        effect = total_effect(candidates % self.n, candidates < self.n, sizes, self._weights)
        return self._smoother.scores(effect).ravel()

    def gram(self, candidates: Ints) -> Floats:
        """Return the joint precision of the candidates' sizes."""
        rows = [self.response_to(one, np.ones(1))[candidates] for one in candidates[:, None]]
        gram = np.reshape(rows, (len(candidates), len(candidates)))
        return 0.5 * (gram + gram.T) + _RIDGE * np.eye(len(gram))

    def fit(self, candidates: Ints, n_coefficients: int) -> JointFit:
        """Estimate these outliers; the model's own coefficients cost degrees of freedom."""
        covariance = np.linalg.inv(self.gram(candidates))
        sizes = covariance @ self.scores[candidates]
        noise = (self.scores - self.response_to(candidates, sizes))[self.n :]
        # A smoothed shock's mean square is the variance times the shock's precision.
        n_shocks = float(self._smoother.information[1].sum())
        squares = max(float(noise @ noise), n_shocks * self._floor**2)
        dof = n_shocks - len(candidates) - n_coefficients
        return JointFit(candidates, sizes, covariance, squares, dof)

    def outliers(self, fit: JointFit) -> Outliers:
        """Lay out a fit in time order."""
        order = np.argsort(fit.candidates % self.n)
        candidates = fit.candidates[order]
        sizes = fit.sizes[order]
        return Outliers(
            rows=candidates % self.n,
            additive=candidates < self.n,
            sizes=sizes,
            t=sizes / fit.errors[order],
            process=self.view.process,
            box_cox=self.view.box_cox,
        )

    def t_statistics(self, deviation: float) -> Floats:
        """Return each candidate's t on its own, with shape (2, n), for noise of this size."""
        information = np.where(self.information > UNINFORMED, self.information, np.nan)
        t: Floats = self.scores / np.sqrt(information) / (deviation or np.nan)
        return t.reshape(2, self.n)

    def persists(self, n_steps: int) -> bool:
        """Tell whether most of a shock is still there after so many steps."""
        return bool(self._weights[min(n_steps, self.n - 1)] > 0.5)

    def robust_scale(self) -> float:
        """Estimate the noise's deviation from its median size, which outliers cannot inflate."""
        scores = self.scores[self.n :]
        information = self.information[self.n :]
        informed = information > UNINFORMED
        median = np.median(np.abs(scores[informed]) / np.sqrt(information[informed]))
        deviation = float(np.sqrt(self.view.sigma2))
        robust = min(float(median) / _MEDIAN_NORMAL, deviation)
        # The median is 0 when most rows are fitted exactly.
        return max(robust, 1e-3 * deviation, self._floor)

    @lazy
    def _weights(self) -> Floats:
        weights = self.view.process.response(self.n)
        return np.where(np.abs(weights) < 1e-100, 0.0, weights)  # subnormal numbers are slow
