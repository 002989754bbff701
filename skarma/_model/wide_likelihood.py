"""The same criterion with many regressors, which cost a column each in place of a lane.

For fixed ARMA parameters the errors are linear in the regression's weights. Their derivatives
are then the whitened basis itself, which one filter gives with its gain shared.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from skarma._kernels.likelihood import STEP
from skarma._model.columns import ColumnFilter, FilteredColumns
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


class WeightsFit(NamedTuple):
    """The regression by generalised least squares."""

    weights: Floats
    criterion: float
    squares: float
    factor: Floats  # Cholesky's, of the weights' information


class WideLikelihood(ArimaLikelihood):
    """The criterion for one series, at a cost that is linear in its regressors."""

    def best_weights(self, x: Floats) -> WeightsFit | None:
        """Fit the weights by generalised least squares under the ARMA part of x, if it is valid."""
        from scipy.linalg.lapack import dposv

        filtered = self._filter(x, errors=False)
        products = filtered.products
        # "css" leaves out the first rows, and a regressor may have nothing else.
        information = products[1:, 1:].copy()
        information.flat[:: len(information) + 1] += 1e-13 * information.trace()
        factor, weights, failed = dposv(information.T, -products[1:, 0], overwrite_a=True)
        squares = float(products[0, 0] + weights @ products[1:, 0])
        criterion = self._criterion(squares, filtered)
        if failed or not math.isfinite(criterion):
            return None
        return WeightsFit(weights, criterion, squares, factor)

    def better_weights(self, x: Floats, earlier: WeightsFit) -> Floats:
        """Take Newton's step from the weights in x, with the information of an earlier fit.

        That costs each regressor one product, in place of one with every other.
        """
        from scipy.linalg.lapack import dpotrs

        gradient = self._filter(x, errors=False, series=self._residuals(x)).products[1:, 0]
        weights: Floats = x[self.coordinates.n_arma :] - dpotrs(earlier.factor, gradient)[0]
        return weights

    def evaluate(self, xs: Floats) -> tuple[Floats, Floats]:
        values = np.empty(xs.shape[:-1])
        models = np.empty((*values.shape, self.k + 1, self.k + 1))
        for index in np.ndindex(values.shape):
            values[index], models[index] = self._local_model(xs[index])
        return values, models

    def _local_model(self, x: Floats) -> tuple[float, Floats]:
        """Do as the kernel `evaluate`, with lanes for the ARMA parameters alone."""
        k = self.k
        n_arma = self.coordinates.n_arma
        filtered = self._filter(x, errors=n_arma > 0)
        weights = np.append(1.0, x[n_arma:])
        with_errors = filtered.products @ weights
        squares = float(weights @ with_errors)
        # The products of the errors' derivatives and, in the last place, the errors.
        model = np.zeros((k + 1, k + 1))
        model[n_arma:k, n_arma:k] = filtered.products[1:, 1:]
        model[k, n_arma:k] = with_errors[1:]
        if n_arma:
            slopes = self._arma_slopes(x)
            with_slopes = filtered.errors @ slopes.T
            model[:n_arma, :n_arma] = slopes @ slopes.T
            model[n_arma:k, :n_arma] = with_slopes[1:]
            model[:n_arma, n_arma:k] = with_slopes[1:].T
            model[k, :n_arma] = weights @ with_slopes
        value = self._criterion(squares, filtered) if np.isfinite(model).all() else math.inf
        if math.isfinite(value):
            model *= self.n_rows / squares
        model[k, k] = squares
        return value, model

    def _arma_slopes(self, x: Floats) -> Floats:
        """Differentiate the errors, scaled by the geometric mean of their deviations."""
        coordinates = self.coordinates
        form = coordinates.form
        n_lanes = coordinates.n_arma + 1
        values = self.values(x + STEP * np.eye(n_lanes, self.k, -1))[:, : form.n_arma]
        series = self._residuals(x)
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

    def _residuals(self, x: Floats) -> Floats:
        columns = self.regression.columns
        residuals: Floats = columns[0] + x[self.coordinates.n_arma :] @ columns[1:]
        return residuals

    def _filter(self, x: Floats, errors: bool, series: Floats | None = None) -> FilteredColumns:
        """Whiten the residuals and the basis under the ARMA part of x."""
        form = self.coordinates.form
        columns = self.regression.columns
        values = self.values(x[None])[0, : form.n_arma]
        start = ColumnFilter.of(
            self.coordinates.filtered, form.exact, values, len(columns), bool(form.guess_gaps)
        )
        return start.feed(columns, errors=errors, products=True, series=series)

    def _criterion(self, squares: float, filtered: FilteredColumns) -> float:
        log_determinant = filtered.state.log_determinant
        if not (squares > 0.0 and math.isfinite(log_determinant)):
            return math.inf
        counted = 0.0 if self.method == "uls" else log_determinant
        return 0.5 * (self.n_rows * math.log(squares) + counted)
