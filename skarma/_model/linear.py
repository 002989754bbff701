"""Regression with ARIMA errors at given estimates: filtering, forecasts and simulation."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skarma._model.equations import process_equation, regression_equation
from skarma._model.inference import Uncertainty, square_root
from skarma._model.linear_view import LinearView
from skarma._model.model import Description, Estimates, Model, Noise
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.recursion import Recursion
from skarma._model.smoothing import arima_view
from skarma._model.specification import TREND_NAMES, Specification
from skarma._numerics.polynomials import lag_polynomial, roots
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats

NUDGE = 1e-3  # standard errors, for the derivatives of a forecast
_FEWEST_DOF = 3.0  # keeps a variance that is barely known from giving absurd intervals


class LinearState(NamedTuple):
    """Where a linear model stands in a series."""

    recursion: Recursion
    n_seen: int
    offset: Any  # taken off a differenced series, so that its level costs no digits


class _Perturbations(NamedTuple):
    """Changes to the values: none, the shift, then the shift and each direction."""

    changes: Floats
    uncertainty: Uncertainty | None


def _weigh(coefficients: Floats, regressors: Floats) -> Floats:
    """Return ``coefficients @ regressors`` for each lane and series."""
    weighted: Floats = (coefficients[..., None, :] @ regressors)[..., 0, :]
    return weighted


@dataclass(frozen=True, eq=False)
class LinearModel(Model):
    """``y = trend + X b + u``, with ``estimates.values`` laid out as `spec` says.

    With `exact`, u starts from its stationary distribution. Otherwise the first rows
    are conditioned on, and the AR part may have any roots.

    `advance` and `predict` also serve a batch of series without gaps: y, the values and
    sigma2 then have a row for each.
    """

    spec: Specification
    estimates: Estimates
    exact: bool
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
        columns = self.spec.with_regressors(y, X, state.n_seen if state else 0)
        known, u, first = _weigh(self._regression, columns[..., 1:, :]), columns[..., 0, :], 0
        u -= known
        if state is None:
            first = int(np.isnan(y).argmin())
            offset = u[..., first : first + 1].copy() if self.spec.n_lost else 0.0
            state = LinearState(self._start(), 0, offset)
        u -= state.offset
        recursion, out = state.recursion.feed(np.ascontiguousarray(columns[..., first:]))
        mean, variance = (
            np.pad(out[:, 0], ((0, 0), (first, 0)), constant_values=np.nan) if first else out[:, 0]
        )
        mean = mean + state.offset + known
        std = np.where(np.isnan(mean), np.nan, np.sqrt(variance * self.estimates.sigma2))
        return LinearState(recursion, state.n_seen + len(X), state.offset), LocationScale(mean, std)

    def predict(self, state: LinearState, X: Floats) -> Predictive:
        mean, errors, variances = self._forecast(state, X)
        plug_in = variances[0] * self.estimates.sigma2 + 0.0 * mean  # NaN with the mean
        uncertainty = self._lanes.uncertainty
        if uncertainty is None:
            return LocationScale(mean, np.sqrt(plug_in))
        total = variances[1] * uncertainty.sigma2 + (errors * errors).sum(axis=0)
        # Satterthwaite's degrees of freedom, from the error of the variance's estimate.
        slopes = (variances[2:] / variances[1] - 1.0) / NUDGE
        dof = 1.0 / (1.0 / uncertainty.dof + 0.5 * (slopes * slopes).sum(axis=0))
        std = np.sqrt(np.maximum(total, plug_in))
        return LocationScale(mean, std, np.fmax(dof, min(_FEWEST_DOF, uncertainty.dof)))

    def simulate(self, state: LinearState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        mean, errors, _ = self._forecast(state, X)
        uncertainty = self._lanes.uncertainty
        lane, sigma2 = (1, uncertainty.sigma2) if uncertainty else (0, self.estimates.sigma2)
        shared = errors.T @ noise.rng.standard_normal((len(errors), n_paths))
        own = state.recursion.forecast_errors(lane, noise.draw(len(X), n_paths), noise.rng)
        paths: Floats = mean[:, None] + shared + np.sqrt(sigma2) * own
        return paths

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        return arima_view(self.spec, self.estimates.values, self.estimates.sigma2, y, X)

    def describe(self, target: str) -> Description:
        values, names, n_arma = self.estimates.values, self.estimates.names, self.spec.n_arma
        n_trend = len(TREND_NAMES[self.spec.trend])
        regression = regression_equation(target, names[n_arma:], values[n_arma:], n_trend)
        return Description(self.title(), (regression, process_equation(self.spec, values)))

    def _forecast(self, state: LinearState, X: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the forecast, its independent errors from the estimates, and the variances."""
        means, variances = state.recursion.forecast(len(X))
        regressors = self.spec.regressors(X, state.n_seen)
        mean = means[0] + state.offset + _weigh(self._regression, regressors)
        means = means + _weigh(self._lanes.changes[..., self.spec.n_arma :], regressors)
        if len(means) > 1 and np.count_nonzero(lost := np.isnan(variances[..., :1])):
            for lanes in (means, variances):  # some were nudged over the boundary
                np.copyto(lanes, np.where(lost[1], lanes[0], lanes[1]), where=lost)
        errors = means[1:] - means[1:2]
        errors[1:] /= NUDGE
        errors[:1] = means[1:2] - means[0]
        return mean, errors, variances

    @lazy
    def _lanes(self) -> _Perturbations:
        none = np.zeros((1, *self.estimates.values.shape))
        if not (self.parameter_uncertainty and np.count_nonzero(self.estimates.sigma2)):
            return _Perturbations(none, None)
        uncertainty = self.uncertainty()
        shift = uncertainty.shift[None]
        changes = np.concatenate((none, shift, shift + NUDGE * uncertainty.directions))
        return _Perturbations(changes, uncertainty)

    def _start(self) -> Recursion:
        changes, n_arma = self._lanes.changes, self.spec.n_arma
        weights = np.concatenate((np.ones((*changes.shape[:-1], 1)), -changes[..., n_arma:]), -1)
        values = self.estimates.values[..., :n_arma] + changes[..., :n_arma]
        return Recursion.of(self.spec, self.exact, values, weights)

    @property
    def _regression(self) -> Floats:
        return self.estimates.values[..., self.spec.n_arma :]

    def _factor(self, index: int) -> Floats:
        return self.estimates.values[self.spec.factors[index]].copy()

    def _trend(self, name: str) -> float:
        names = TREND_NAMES[self.spec.trend]
        return float(self._regression[names.index(name)]) if name in names else 0.0

    def _roots(self, side: int) -> NDArray[np.complex128]:
        """Find the roots factor by factor, which stays exact for a long season."""
        sign, period = (-1.0, 1.0)[side], self.spec.period
        plain, seasonal = (roots(lag_polynomial(sign * self._factor(i))) for i in (side, side + 2))
        turns = np.exp(2j * np.pi * np.arange(period) / period)
        found = np.concatenate((plain, np.outer(seasonal ** (1.0 / period), turns).ravel()))
        return found[np.argsort(np.abs(found), kind="stable")]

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
