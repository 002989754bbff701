"""Regression with ARIMA errors at given estimates: filtering, forecasts and simulation."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skarma._kernels.delta_method import (
    FIRST_ERROR,
    FROM_ESTIMATES,
    FROM_SHOCKS,
    MEAN,
    NUDGE,
    PLAIN,
    PLUG_IN,
    SHIFTED,
    WOBBLE,
    combine_lanes,
)
from skarma._model.columns import ColumnFilter
from skarma._model.components import Components
from skarma._model.equations import process_equation, regression_equation
from skarma._model.inference import Uncertainty, square_root
from skarma._model.linear_view import LinearView
from skarma._model.model import Description, Estimates, Model, Noise
from skarma._model.origins import linear_means
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.recursion import Recursion
from skarma._model.smoothing import arima_view
from skarma._model.specification import TREND_NAMES, Specification
from skarma._model.wide_likelihood import MANY_REGRESSORS
from skarma._numerics.polynomials import lag_polynomial, roots
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints

_FEWEST_DOF = 3.0  # keeps a variance that is barely known from giving absurd intervals


class LinearState(NamedTuple):
    """Where a linear model stands in a series."""

    recursion: Recursion
    n_seen: int
    offset: Any  # taken off a differenced series, so that its level costs no digits
    columns: ColumnFilter | None = None  # of y and the regressors, where there are many


class _Perturbations(NamedTuple):
    """The changes to the values whose effects on a forecast give its error from the estimates."""

    changes: Floats  # one for each lane: none, the shift, then the shift and each direction
    uncertainty: Uncertainty | None
    # Further directions, which move the regression alone and so need no lane.
    regression_directions: Floats | None = None


def _weigh(coefficients: Floats, regressors: Floats) -> Floats:
    """Return ``coefficients @ regressors`` for each lane and series."""
    weighted: Floats = (coefficients[..., None, :] @ regressors)[..., 0, :]
    return weighted


@dataclass(frozen=True, eq=False)
class LinearModel(Model):
    """``y = trend + X b + u``, with ``estimates.values`` laid out as `spec` says.

    With `exact` True, u starts from its stationary distribution. With False or `EXACT_MA`
    the first rows are conditioned on, and the AR part may have any roots.

    `advance` and `predict` also serve a batch of series with the same gaps: y, the values
    and sigma2 then have a row for each.
    """

    spec: Specification
    estimates: Estimates
    exact: int
    parameter_uncertainty: bool

    @abstractmethod
    def title(self) -> str:
        """Name the model and how it was fitted."""

    def uncertainty(self) -> Uncertainty:
        """Describe the estimates' error for intervals; by default from `covariance`."""
        estimates = self.estimates
        dof = max(estimates.n_rows - estimates.n_params + 1, 1)
        sigma2 = estimates.sigma2 * estimates.n_rows / dof
        directions = square_root(self.covariance())
        return Uncertainty(np.zeros(len(estimates.values)), directions, sigma2, dof)

    def advance(
        self, state: LinearState | None, y: Floats, X: Floats
    ) -> tuple[LinearState, Predictive]:
        first = 0
        if state is None:
            state = self._start()  # before the columns are built, to keep the peak memory low
            first = int(np.isnan(y).argmin())  # the filter starts at the first observed row
        columns = self.spec.with_regressors(y, X, state.n_seen)
        u = columns[..., 0, :]
        known: Any = 0.0
        if columns.shape[-2] > 1:
            known = _weigh(self._regression, columns[..., 1:, :])
            u -= known
        offset = state.offset
        if self.spec.n_lost:
            offset = u[..., first : first + 1].copy() if offset is None else offset
            u -= offset
            known = known + offset
        columns = np.ascontiguousarray(columns[..., first:])
        recursion, out = state.recursion.feed(columns)
        out = out[:, PLAIN]
        if first:
            out = np.concatenate((np.full((*out.shape[:-1], first), np.nan), out), axis=-1)
        mean = out[0] + known
        std = np.sqrt(out[1] * self.estimates.sigma2)
        std[np.isnan(mean)] = np.nan
        column_filter = None if state.columns is None else state.columns.feed(columns).state
        after = LinearState(recursion, state.n_seen + len(X), offset, column_filter)
        return after, LocationScale(mean, std)

    def predict(self, state: LinearState, X: Floats) -> Predictive:
        return self._distribution(self._forecast(state, X))

    def predict_total(self, state: LinearState, X: Floats) -> Predictive:
        return self._distribution(self._forecast(state, X, totals=True))

    def simulate(self, state: LinearState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        parts = self._forecast(state, X)
        errors = parts[FIRST_ERROR:]
        uncertainty = self._perturbations.uncertainty
        lane = SHIFTED if uncertainty else PLAIN
        sigma2 = uncertainty.sigma2 if uncertainty else self.estimates.sigma2
        from_estimates = errors.T @ noise.rng.standard_normal((len(errors), n_paths))
        from_shocks = state.recursion.forecast_errors(lane, noise.draw(len(X), n_paths), noise.rng)
        paths: Floats = parts[MEAN, :, None] + from_estimates + np.sqrt(sigma2) * from_shocks
        return paths

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        return arima_view(self.spec, self.estimates.values, self.estimates.sigma2, y, X)

    def describe(self, target: str) -> Description:
        values = self.estimates.values
        n_arma = self.spec.n_arma
        names = self.estimates.names[n_arma:]
        n_trend = len(TREND_NAMES[self.spec.trend])
        regression = regression_equation(target, names, values[n_arma:], n_trend)
        return Description(self.title(), (regression, process_equation(self.spec, values)))

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        state, one_step = self.advance(None, y, X)
        predictions = one_step.mean
        if len(future):
            predictions = np.append(predictions, self.predict(state, future).mean)
        terms = self._regression[:, None] * self.spec.regressors(np.vstack((X, future)))
        return Components.split(predictions, terms, len(TREND_NAMES[self.spec.trend]))

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        known = np.nan_to_num(X)
        _, one_step = self.advance(None, y, known)
        return LocationScale(one_step.mean + (other_X - known) @ self.coef, one_step.std)

    def for_means(self) -> Model:
        return replace(self, parameter_uncertainty=False)

    def means_from_origins(
        self, models: Sequence[Any], y: Floats, X: Floats, origins: Sequence[tuple[int, Ints]]
    ) -> list[Floats] | None:
        return linear_means(models, y, X, origins)

    def _distribution(self, parts: Floats) -> Predictive:
        """Put the parts that `_forecast` returns together."""
        plug_in = parts[PLUG_IN] * self.estimates.sigma2
        uncertainty = self._perturbations.uncertainty
        if uncertainty is None:
            return LocationScale(parts[MEAN].copy(), np.sqrt(plug_in))
        # The delta method of Fuller (8.5): the estimates' error adds to that of the shocks.
        total = parts[FROM_SHOCKS] * uncertainty.sigma2 + parts[FROM_ESTIMATES]
        # Satterthwaite's degrees of freedom, from the error of the variance's estimate.
        dof = 1.0 / (1.0 / uncertainty.dof + parts[WOBBLE])
        dof = np.fmax(dof, np.minimum(_FEWEST_DOF, uncertainty.dof))
        return LocationScale(parts[MEAN].copy(), np.sqrt(np.maximum(total, plug_in)), dof)

    def _forecast(self, state: LinearState, X: Floats, totals: bool = False) -> Floats:
        """Return the rows that the kernel `combine_lanes` gives; with `totals`, for those."""
        changes, _, regression_directions = self._perturbations
        h = len(X)
        regressors = self.spec.regressors(X, state.n_seen)
        known = state.offset
        if totals:
            regressors = regressors.cumsum(axis=1)
            known = known * np.arange(1.0, h + 1)
        if len(regressors):
            known = known + _weigh(self._regression, regressors)
        n_series = math.prod(changes.shape[1:-1])
        parts = np.empty((n_series, FIRST_ERROR + len(changes) - 1, h))
        parts[:, MEAN] = known
        lanes = state.recursion.forecast_by_series(h, totals)
        by_series = changes.reshape(len(changes), n_series, changes.shape[-1])
        combine_lanes(lanes, np.ascontiguousarray(by_series), regressors, parts)
        parts = parts[0] if changes.ndim == 2 else parts.swapaxes(0, 1)
        if state.columns is None or regression_directions is None:
            return parts
        # A coefficient matters as far as its regressor departs from its own forecast.
        expected = np.nan_to_num(state.columns.forecast(h)[1:])
        departures = regressors - (expected.cumsum(axis=1) if totals else expected)
        errors = regression_directions @ departures
        parts[FROM_ESTIMATES] += (errors * errors).sum(axis=0)
        return np.concatenate((parts, errors))

    @lazy
    def _perturbations(self) -> _Perturbations:
        none = np.zeros((1, *self.estimates.values.shape))
        if not (self.parameter_uncertainty and np.count_nonzero(self.estimates.sigma2)):
            return _Perturbations(none, None)
        uncertainty = self.uncertainty()
        n_arma = self.spec.n_arma
        directions = uncertainty.directions
        regression_directions = None
        if len(directions) - n_arma >= MANY_REGRESSORS:
            # Any rotation has the same covariance. After this one, only the first few
            # directions move an ARMA value.
            rotation, _ = np.linalg.qr(directions[:, :n_arma], mode="complete")
            directions = rotation.T @ directions
            regression_directions = directions[n_arma:, n_arma:]
            directions = directions[:n_arma]
        shift = uncertainty.shift[None]
        changes = np.concatenate((none, shift, shift + NUDGE * directions))
        return _Perturbations(changes, uncertainty, regression_directions)

    def _start(self) -> LinearState:
        """Return the state before any row. An offset of None is set by the first row."""
        changes, _, regression_directions = self._perturbations
        n_arma = self.spec.n_arma
        values = self.estimates.values[..., :n_arma] + changes[..., :n_arma]
        # Each lane filters u, less what its change to the regression explains.
        weights = np.empty((*changes.shape[:-1], 1 + changes.shape[-1] - n_arma))
        weights[..., 0] = 1.0
        weights[..., 1:] = -changes[..., n_arma:]
        recursion = Recursion.of(self.spec, self.exact, values, weights)
        columns = None
        if regression_directions is not None:
            columns = ColumnFilter.of(self.spec, self.exact, values[SHIFTED], weights.shape[1])
        return LinearState(recursion, 0, None if self.spec.n_lost else 0.0, columns)

    @property
    def _regression(self) -> Floats:
        return self.estimates.values[..., self.spec.n_arma :]

    def _factor(self, index: int) -> Floats:
        return self.estimates.values[self.spec.factors[index]].copy()

    def _trend(self, name: str) -> float:
        names = TREND_NAMES[self.spec.trend]
        return float(self._regression[names.index(name)]) if name in names else 0.0

    def _roots(self, side: int) -> NDArray[np.complex128]:
        """Find the AR (0) or MA (1) roots factor by factor, which stays exact for a long season."""
        sign = 1.0 if side else -1.0
        parts = [roots(lag_polynomial(sign * self._factor(side)))]
        for index in range(side + 2, len(self.spec.factors), 2):
            period = self.spec.factor_periods[index]
            powers = roots(lag_polynomial(sign * self._factor(index)))  # of z**period
            turns = np.exp(2j * np.pi * np.arange(period) / period)
            parts.append(np.outer(powers ** (1.0 / period), turns).ravel())
        found = np.concatenate(parts)
        return found[np.argsort(np.abs(found), kind="stable")]

    @property
    def periods(self) -> tuple[int, ...]:
        """The length of every season in use, the shortest first."""
        return tuple(sorted(period for *_, period in self.spec.seasons if period > 1))

    ar = property(lambda self: self._factor(0))
    ma = property(lambda self: self._factor(1))
    seasonal_ar = property(lambda self: self._factor(2))
    seasonal_ma = property(lambda self: self._factor(3))
    ar_roots = property(lambda self: self._roots(0))
    ma_roots = property(lambda self: self._roots(1))
    mean = property(lambda self: self._trend("mean"))
    drift = property(lambda self: self._trend("drift"))
    coef = property(lambda self: self._regression[len(TREND_NAMES[self.spec.trend]) :].copy())
    period = property(lambda self: self.spec.period)
