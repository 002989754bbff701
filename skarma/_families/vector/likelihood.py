"""Exact maximum likelihood, by Fisher's scoring from the least-squares fit.

The rows that least squares can use, the *regular* ones, enter through its sums of squares.
Only the rest, at the start and around gaps, go through the filter, so complete data cost the
same at any n.
"""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.vector.system import VarSystem
from skarma._model.inference import square_root
from skarma._numerics.gauss_newton import NewtonStep, gauss_newton
from skarma._numerics.least_squares import LeastSquares, check_design_size, complete_runs
from skarma._utils.typing import Floats

_MAX_ITERATIONS = 200
_NUDGE = 1e-6  # standard errors
_TOLERANCE = 1e-9  # of twice the gain in log-likelihood that a step promises
_GOOD_ENOUGH = 1e-4  # the same, when rounding stops the search
_START_RADIUS = 0.99  # of the largest inverse root, for a start that least squares left unstable
_LARGEST_LOG_STEP = 5.0  # in a standard deviation of the noise


class VarSolution(NamedTuple):
    """A fitted recursion, with the error of its coefficients."""

    system: VarSystem
    root: Floats  # see `VectorModel.root`
    loglik: float
    n_rows: int
    converged: bool = True
    n_iter: int = 1


class _ScoringPoint(NamedTuple):
    offset: Floats  # the coefficients are those of least squares plus ``fit.root @ offset``
    factor: Floats  # Cholesky's, of the noise


class VectorLikelihood:
    """The likelihood from the stationary start; with X, given the first p complete rows."""

    def __init__(self, system: VarSystem, fit: LeastSquares, y: Floats, known: Floats) -> None:
        p = system.layout.p
        self.template = system
        self.fit = fit
        self.first_rows = None
        if system.layout.regressors:
            start = int(complete_runs(y, p).argmax()) - p
            y = y[start:]
            known = known[start:]
            self.first_rows = y[:p]

        irregular = ~complete_runs(y, p + 1)[1:]
        needed = np.convolve(irregular, np.ones(p + 1))[p:] > 0  # with the p rows before each
        if self.first_rows is not None:
            irregular[:p] = needed[:p] = False
        self.y = y[needed]
        self.known = known[needed]
        self.cells = irregular[needed, None] & ~np.isnan(self.y)

        # A step holds the offset's entries, then the lower triangle of the noise's factor.
        self.n_free = fit.root.shape[1] * system.layout.k
        self.lower = np.tril_indices(system.layout.k)
        check_design_size(2 * int(self.cells.sum()) + self.n_free, self.n_free + len(self.lower[0]))

    def maximize(self) -> VarSolution:
        """Take scoring steps, halving each until it gains."""
        descent = gauss_newton(self._start(), self._deviance, self._scoring_step, _MAX_ITERATIONS)
        n_cells = self.fit.n_rows * self.template.layout.k + int(self.cells.sum())
        return VarSolution(
            system=self._system(descent.point),
            root=self._root(descent.point, information=descent.last_step.linear),
            loglik=-0.5 * (descent.loss + n_cells * math.log(2.0 * math.pi)),
            n_rows=self.fit.n_rows + int(self.cells.any(axis=1).sum()),
            converged=descent.last_step.gain < _GOOD_ENOUGH,
            n_iter=descent.n_iter,
        )

    def _start(self) -> _ScoringPoint:
        """Take least squares, with any roots that the stationary start forbids moved out."""
        fit = self.fit
        layout = self.template.layout
        point = self._with_best_noise(np.zeros((fit.root.shape[1], layout.k)))
        if self._innovations(point) is not None:
            return point
        # Multiplying lag i by c**i multiplies every inverse root by c.
        shrinkage = _START_RADIUS / self.template.spectral_radius()
        shares = np.repeat(shrinkage ** np.arange(1, layout.p + 1), layout.k)
        change = (shares[:, None] - 1.0) * fit.values[layout.n_known :]
        offset = np.linalg.lstsq(fit.root[layout.n_known :], change, rcond=None)[0]
        point = self._with_best_noise(offset)
        if self._innovations(point) is None:
            raise ValueError(f"{layout} is too explosive for method='ml'. Use method='ols'.")
        return point

    def _with_best_noise(self, offset: Floats) -> _ScoringPoint:
        """Pair an offset with the noise that it leaves in the regular rows."""
        noise = (self.fit.squares + offset.T @ offset) / self.fit.n_rows
        return _ScoringPoint(offset, np.linalg.cholesky(noise))

    def _scoring_step(self, point: _ScoringPoint) -> NewtonStep[_ScoringPoint, Floats]:
        gradient, information = self._score(point)
        step = -np.linalg.solve(information, gradient)
        promised = -float(gradient @ step)
        return NewtonStep(
            move=lambda share: self._moved(point, share * step),
            linear=information,
            gain=promised,
            negligible=_TOLERANCE,
            required=0.25 * promised,
        )

    def _system(self, point: _ScoringPoint) -> VarSystem:
        coefficients = self.fit.values + self.fit.root @ point.offset
        noise = point.factor @ point.factor.T
        return self.template._replace(coefficients=coefficients, noise=noise)

    def _moved(self, point: _ScoringPoint, step: Floats) -> _ScoringPoint:
        """Step in units in which the regular rows give an information of about 1."""
        change = np.zeros(point.factor.shape)
        change[self.lower] = step[self.n_free :] / math.sqrt(self.fit.n_rows)
        # The diagonal moves by its logarithm, so the noise stays positive definite.
        log_steps = np.clip(change.diagonal(), -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP)
        np.fill_diagonal(change, np.exp(log_steps))
        offset = point.offset + step[: self.n_free].reshape(point.offset.shape) @ point.factor.T
        return _ScoringPoint(offset, point.factor @ change)

    def _innovations(self, point: _ScoringPoint) -> Floats | None:
        """Return the error and variance of each irregular cell; None at an invalid point."""
        system = self._system(point)
        if self.first_rows is None:
            state = system.stationary_start()
        else:
            state = system.start_from(self.first_rows, 0)
        if state is None:
            return None
        _, filtered = system.filter(state, self.y, self.known)
        innovations = filtered[2:, self.cells]
        valid = np.isfinite(innovations).all() and (innovations[1] > 0.0).all()
        return innovations if valid else None

    def _whitened(self, point: _ScoringPoint) -> tuple[Floats, Floats]:
        """Return the offset and the regular rows' sums of products, in units of the noise."""
        inverse = np.linalg.inv(point.factor)
        offset = point.offset @ inverse.T
        return offset, inverse @ self.fit.squares @ inverse.T + offset.T @ offset

    def _deviance(self, point: _ScoringPoint) -> float:
        """Return minus twice the log-likelihood, less its constant."""
        innovations = self._innovations(point)
        if innovations is None:
            return math.inf
        errors, variances = innovations
        _, products = self._whitened(point)
        regular = 2.0 * self.fit.n_rows * np.log(point.factor.diagonal()).sum() + products.trace()
        irregular = np.sum(np.log(variances) + errors * errors / variances)
        return float(regular + irregular)

    def _score(self, point: _ScoringPoint) -> tuple[Floats, Floats]:
        """Return the gradient of half the deviance, and the information (Harvey 1989)."""
        gradient, curvatures = self._regular_score(point)
        innovations = self._innovations(point)
        assert innovations is not None
        errors, variances = innovations
        slopes = np.array([self._slope(point, innovations, step) for step in np.eye(len(gradient))])
        error_slopes = slopes[:, 0] / np.sqrt(variances)
        variance_slopes = slopes[:, 1] / variances
        gradient += error_slopes @ (errors / np.sqrt(variances))
        gradient += 0.5 * variance_slopes @ (1.0 - errors * errors / variances)
        information = error_slopes @ error_slopes.T + 0.5 * variance_slopes @ variance_slopes.T
        return gradient, information + np.diag(curvatures)

    def _regular_score(self, point: _ScoringPoint) -> tuple[Floats, Floats]:
        """Return the regular rows' gradient, and their information, which is diagonal."""
        n = self.fit.n_rows
        offset, products = self._whitened(point)
        noise_slopes = (n * np.eye(len(products)) - products)[self.lower] / math.sqrt(n)
        on_diagonal = self.lower[0] == self.lower[1]
        gradient = np.concatenate((offset.ravel(), noise_slopes))
        return gradient, np.append(np.ones(self.n_free), 1.0 + on_diagonal)

    def _slope(self, point: _ScoringPoint, innovations: Floats, direction: Floats) -> Floats:
        for nudge in (_NUDGE, -_NUDGE):  # the first may cross the boundary
            moved = self._innovations(self._moved(point, nudge * direction))
            if moved is not None:
                return (moved - innovations) / nudge
        return np.zeros(innovations.shape)

    def _root(self, point: _ScoringPoint, information: Floats) -> Floats:
        """Carry the independent errors of a step over to the coefficients."""
        steps = square_root(np.linalg.inv(information)[: self.n_free, : self.n_free])
        offsets = steps.reshape(len(steps), *point.offset.shape) @ point.factor.T
        return np.ascontiguousarray((self.fit.root @ offsets).T)
