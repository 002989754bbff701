"""The same criterion with many regressors, which cost a column each in place of a lane.

For fixed ARMA parameters the errors are linear in the regression's weights. Their derivatives
are then the whitened basis itself, which one filter gives with its gain shared.
"""

import math
from collections.abc import Mapping

import numpy as np

from skarma._kernels import layout
from skarma._kernels.likelihood import LEAST_INNOVATION, MAX_AR_GAIN, STEP
from skarma._model.columns import ColumnFilter
from skarma._model.likelihood import ArimaLikelihood
from skarma._model.recursion import Recursion
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._utils.typing import Floats

MANY_REGRESSORS = 6  # fewer are cheaper in the lanes
_SMALL_PROBLEM = 30_000  # rows times squared regressors, below which the lanes cost little


def choose_likelihood(
    spec: Specification, regression: Regression, method: str, fixed: Mapping[str, float]
) -> ArimaLikelihood:
    """Set up the criterion in the way that is cheaper for this many regressors."""
    n_basis = regression.columns.shape[-2] - 1
    if n_basis >= MANY_REGRESSORS and regression.n_observed * n_basis**2 > _SMALL_PROBLEM:
        return WideLikelihood(spec, regression, method, fixed)
    return ArimaLikelihood(spec, regression, method, fixed)


class WideLikelihood(ArimaLikelihood):
    """The criterion for one series, at a cost that is linear in its regressors."""

    def best_weights(self, x: Floats) -> tuple[Floats, float, float]:
        """Return x with the weights of generalised least squares, its criterion and squares."""
        n_arma = self.coordinates.n_arma
        products, log_determinant = self._products(x, np.empty((0, 0)))
        if not math.isfinite(log_determinant):
            return x, math.inf, math.nan
        information = products[1:, 1:]
        # "css" leaves out the first rows, and a regressor may have nothing else.
        ridge = 1e-13 * information.diagonal().max() * np.eye(len(information))
        weights = np.linalg.solve(information + ridge, -products[1:, 0])
        squares = float(products[0, 0] + weights @ products[1:, 0])
        best = np.concatenate((x[:n_arma], weights))
        return best, self._criterion(squares, log_determinant), squares

    def evaluate(self, xs: Floats) -> tuple[Floats, Floats]:
        values = np.empty(len(xs))
        models = np.empty((len(xs), self.k + 1, self.k + 1))
        for index, x in enumerate(xs):
            values[index], models[index] = self._local_model(x)
        return values, models

    def _local_model(self, x: Floats) -> tuple[float, Floats]:
        """Do as the kernel `evaluate`, with lanes for the ARMA parameters alone."""
        k = self.k
        n_arma = self.coordinates.n_arma
        products, log_determinant = self._products(x, self._arma_slopes(x))
        # From (slopes, residuals, basis) to (slopes, basis, errors).
        change = np.zeros((k + 1, k + 1))
        change[:n_arma, :n_arma] = np.eye(n_arma)
        change[n_arma:k, n_arma + 1 :] = np.eye(k - n_arma)
        change[k, n_arma:] = np.append(1.0, x[n_arma:])
        model = change @ products @ change.T
        squares = float(model[k, k])
        if not (np.isfinite(model).all() and math.isfinite(log_determinant)):
            return math.inf, model
        model *= self.n_rows / squares
        model[k, k] = squares
        return self._criterion(squares, log_determinant), model

    def _arma_slopes(self, x: Floats) -> Floats:
        """Differentiate the errors, scaled by the geometric mean of their deviations."""
        coordinates = self.coordinates
        form = coordinates.form
        n_lanes = coordinates.n_arma + 1
        values = self.values(x + STEP * np.eye(n_lanes, self.k, -1))[:, : form.n_arma]
        series = np.append(1.0, x[coordinates.n_arma :]) @ self.regression.columns
        weights = np.ones((n_lanes, 1))
        recursion = Recursion.of(
            coordinates.filtered, form.exact, values, weights, bool(form.guess_gaps)
        )
        _, (predictions, variances) = recursion.feed(series[None], n_lanes)
        used = ~np.isnan(series - predictions[0])
        with np.errstate(invalid="ignore"):  # an invalid point gives NaN
            errors: Floats = np.where(used, (series - predictions) / np.sqrt(variances), 0.0)
            if self.method != "uls":
                log_ratios = np.log(variances[:, used] / variances[0, used]).sum(axis=1)
                errors *= np.exp(log_ratios / (2.0 * self.n_rows))[:, None]
        slopes: Floats = (errors[1:] - errors[0]) / STEP
        return slopes

    def _products(self, x: Floats, slopes: Floats) -> tuple[Floats, float]:
        """Return the products of `slopes` and the whitened columns, and the log-determinant.

        The latter is NaN at an invalid point.
        """
        form = self.coordinates.form
        columns = self.regression.columns
        values = self.values(x[None])[0, : form.n_arma]
        start = ColumnFilter.of(
            self.coordinates.filtered, form.exact, values, len(columns), bool(form.guess_gaps)
        )
        size = len(slopes) + len(columns)
        products = np.zeros((size, size))
        log_determinant = 0.0
        for state, chunk in start.chunks(columns):
            assert state.recursion.bank is not None
            scalars = state.recursion.bank[0, layout.SCALARS, :, 0]
            if not (
                scalars[layout.AR_GAIN] < MAX_AR_GAIN
                and scalars[layout.INNOVATION] > LEAST_INNOVATION
            ):
                return products, math.nan
            rows = chunk.standardized()
            if len(slopes):
                rows = np.concatenate((slopes[:, chunk.rows].T, rows), axis=1)
            products += rows.T @ rows
            log_determinant -= 2.0 * np.log(chunk.weights[chunk.weights > 0.0]).sum()
        return products, log_determinant

    def _criterion(self, squares: float, log_determinant: float) -> float:
        if not squares > 0.0:
            return math.inf
        counted = 0.0 if self.method == "uls" else log_determinant
        return 0.5 * (self.n_rows * math.log(squares) + counted)
