"""Exact maximum likelihood, by Fisher's scoring from the least-squares fit.

The rows that least squares can use enter through its sums of squares. Only the rest, at
the start and around gaps, go through the filter, so complete data cost the same at any n.
"""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.vector.system import System
from skarma._model.inference import square_root
from skarma._numerics.least_squares import LeastSquares, check_design_size, complete_runs
from skarma._utils.typing import Floats

_MAX_ITERATIONS = 200
_NUDGE = 1e-6  # standard errors
_TOLERANCE = 1e-9  # of twice the gain in log-likelihood that a step promises
_GOOD_ENOUGH = 1e-4  # the same, when rounding stops the search


class Maximum(NamedTuple):
    """Where the search ended."""

    system: System
    root: Floats  # (k, columns, errors): each independent error of the coefficients
    loglik: float
    n_rows: int
    converged: bool
    n_iter: int


class _Point(NamedTuple):
    offset: Floats  # the coefficients are those of least squares plus ``fit.root @ offset``
    factor: Floats  # Cholesky's, of the noise


class VectorLikelihood:
    """The likelihood from the stationary start; with X, given the first p complete rows."""

    def __init__(self, system: System, fit: LeastSquares, y: Floats, known: Floats) -> None:
        self.template, self.fit, p = system, fit, system.layout.p
        self.first_rows = None
        if system.layout.regressors:
            first = int(complete_runs(y, p).argmax())
            y, known = y[first - p :], known[first - p :]
            self.first_rows = y[:p]
        irregular = ~complete_runs(y, p + 1)[1:]
        needed = np.convolve(irregular, np.ones(p + 1))[p:] > 0  # with the p rows before each
        if self.first_rows is not None:
            irregular[:p] = needed[:p] = False
        self.y, self.known = y[needed], known[needed]
        self.cells = irregular[needed, None] & ~np.isnan(self.y)
        self.lower = np.tril_indices(system.layout.k)
        self.n_free = fit.root.shape[1] * system.layout.k
        check_design_size(2 * int(self.cells.sum()) + self.n_free, self.n_free + len(self.lower[0]))

    def maximize(self) -> Maximum:
        """Take scoring steps, halving each until it gains."""
        point, n_iter = self._start(), 0
        value = self._deviance(point)
        while True:
            n_iter += 1
            gradient, information = self._score(point)
            step = -np.linalg.solve(information, gradient)
            promised = -float(gradient @ step)
            if promised < _TOLERANCE or n_iter == _MAX_ITERATIONS:
                break
            better = self._search(point, value, step, promised)
            if better is None:
                break
            point, value = better
        n_cells = self.fit.n_rows * len(point.factor) + int(self.cells.sum())
        loglik = -0.5 * (value + n_cells * math.log(2.0 * math.pi))
        n_rows = self.fit.n_rows + int(self.cells.any(axis=1).sum())
        root = self._root(point, information)
        return Maximum(self._system(point), root, loglik, n_rows, promised < _GOOD_ENOUGH, n_iter)

    def _start(self) -> _Point:
        """Take least squares, with any roots that the stationary start forbids moved out."""
        fit, layout = self.fit, self.template.layout
        offset = np.zeros((fit.root.shape[1], layout.k))
        point = _Point(offset, np.linalg.cholesky(fit.squares / fit.n_rows))
        if self._innovations(point) is not None:
            return point
        radius = np.abs(np.linalg.eigvals(self.template.companion())).max()
        shares = np.repeat((0.99 / radius) ** np.arange(1, layout.p + 1), layout.k)
        change = (shares[:, None] - 1.0) * fit.values[layout.n_known :]
        offset = np.linalg.lstsq(fit.root[layout.n_known :], change, rcond=None)[0]
        point = _Point(offset, np.linalg.cholesky((fit.squares + offset.T @ offset) / fit.n_rows))
        if self._innovations(point) is None:
            raise ValueError(f"{layout} is too explosive for method='ml'. Use method='ols'.")
        return point

    def _search(
        self, point: _Point, value: float, step: Floats, promised: float
    ) -> tuple[_Point, float] | None:
        for halvings in range(30):
            share = 0.5**halvings
            moved = self._moved(point, share * step)
            if (lower := self._deviance(moved)) < value - 0.25 * share * promised:
                return moved, lower
        return None

    def _system(self, point: _Point) -> System:
        coefficients = self.fit.values + self.fit.root @ point.offset
        return self.template._replace(
            coefficients=coefficients, noise=point.factor @ point.factor.T
        )

    def _moved(self, point: _Point, step: Floats) -> _Point:
        """Step in units in which the least-squares rows give an information of about 1."""
        change = np.zeros(point.factor.shape)
        change[self.lower] = step[self.n_free :] / math.sqrt(self.fit.n_rows)
        np.fill_diagonal(change, np.exp(np.clip(change.diagonal(), -5.0, 5.0)))
        offset = point.offset + step[: self.n_free].reshape(point.offset.shape) @ point.factor.T
        return _Point(offset, point.factor @ change)

    def _innovations(self, point: _Point) -> Floats | None:
        """Return the error and variance of each irregular cell; None at an invalid point."""
        system, rows = self._system(point), self.first_rows
        state = system.stationary_start() if rows is None else system.start_from(rows, 0)
        if state is None:
            return None
        found = system.filter(state, self.y, self.known)[1][2:, self.cells]
        return found if np.isfinite(found).all() and (found[1] > 0.0).all() else None

    def _whitened(self, point: _Point) -> tuple[Floats, Floats]:
        """Return the offset and the regular rows' sums of products, in units of the noise."""
        inverse = np.linalg.inv(point.factor)
        offset = point.offset @ inverse.T
        return offset, inverse @ self.fit.squares @ inverse.T + offset.T @ offset

    def _deviance(self, point: _Point) -> float:
        """Return minus twice the log-likelihood, less its constant."""
        if (innovations := self._innovations(point)) is None:
            return math.inf
        errors, variances = innovations
        regular = 2.0 * self.fit.n_rows * np.log(point.factor.diagonal()).sum()
        regular += self._whitened(point)[1].trace()
        return float(regular + np.sum(np.log(variances) + errors * errors / variances))

    def _score(self, point: _Point) -> tuple[Floats, Floats]:
        """Return the gradient of half the deviance, and the information (Harvey 1989)."""
        n, (offset, products) = self.fit.n_rows, self._whitened(point)
        noise_slopes = (n * np.eye(len(products)) - products)[self.lower] / math.sqrt(n)
        gradient = np.concatenate((offset.ravel(), noise_slopes))
        curvatures = np.append(np.ones(self.n_free), 1.0 + (self.lower[0] == self.lower[1]))
        innovations = self._innovations(point)
        assert innovations is not None
        errors, variances = innovations
        steps = np.eye(len(gradient))
        slopes = np.array([self._slope(point, innovations, step) for step in steps])
        of_error, of_variance = slopes[:, 0] / np.sqrt(variances), slopes[:, 1] / variances
        gradient += of_error @ (errors / np.sqrt(variances))
        gradient += 0.5 * of_variance @ (1.0 - errors * errors / variances)
        information = of_error @ of_error.T + 0.5 * of_variance @ of_variance.T
        return gradient, information + np.diag(curvatures)

    def _slope(self, point: _Point, innovations: Floats, direction: Floats) -> Floats:
        for nudge in (_NUDGE, -_NUDGE):  # the first may cross the boundary
            if (moved := self._innovations(self._moved(point, nudge * direction))) is not None:
                return (moved - innovations) / nudge
        return np.zeros(innovations.shape)

    def _root(self, point: _Point, information: Floats) -> Floats:
        steps = square_root(np.linalg.inv(information)[: self.n_free, : self.n_free])
        offsets = steps.reshape(len(steps), *point.offset.shape) @ point.factor.T
        return np.ascontiguousarray((self.fit.root @ offsets).T)
