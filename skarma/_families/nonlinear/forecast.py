"""Forecasts and sample paths of a fitted nonlinear autoregression, from one state."""

from typing import NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, LaggedRows
from skarma._families.nonlinear.estimate_error import DrawnParameters, ForecastSlopes, StudentPaths
from skarma._families.nonlinear.paths import PathListener, PathSimulation, RecentRows
from skarma._model.model import Noise
from skarma._model.predictive import Joined, LocationScale, Predictive
from skarma._model.sampled import Sampled
from skarma._utils.checks import MAX_SIMULATED
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import ForecastWarning

_FAR_OUTSIDE = 2.0  # on a fitted row of a regression, that ratio is never above 1
_PATHS_FOR_SLOPES = 1000  # when the caller wants paths of its own, and no forecast


@saved("nonlinear-forecasting")
class Forecasting(NamedTuple):
    """How to simulate a forecast, already checked."""

    n_paths: int
    bootstrap: bool
    bound: float
    parameter_uncertainty: bool
    seed: int


class EstimateErrors(NamedTuple):
    """The independent errors of the estimates, one to a row, and what each does at once."""

    in_values: Floats  # of the dynamics
    in_seen: Floats  # the state's rows of u, which are y less the regression
    in_future: Floats  # the regression on the future rows
    scale: float  # takes from the noise's deviation the bias of dividing by all the rows
    dof: int


class FutureRows(NamedTuple):
    """The rows ahead of a state: their X, and the regression's part of y."""

    dynamics: Dynamics
    state: RecentRows
    X: Floats
    known: Floats
    options: Forecasting
    pool: Floats | None

    def noise(self) -> Noise:
        """Return the source of a forecast's shocks, which is the same at every call."""
        return Noise(np.random.default_rng(self.options.seed), self.pool)

    def paths(
        self, n_paths: int, noise: Noise, tidy: bool, listener: PathListener, scale: float = 1.0
    ) -> Floats:
        """Simulate y. With `tidy`, the draws of each step are standardised."""

        def draw() -> Floats:
            shocks = noise.draw(1, n_paths)[0]
            return scale * (standardized(shocks) if tidy else shocks)

        bound = self.options.bound
        simulation = PathSimulation(self.dynamics, self.state, n_paths, bound, draw, listener)
        paths = simulation.run(self.X, noise.rng)
        paths += self.known[:, None]
        return paths

    def first_past(self) -> LaggedRows | None:
        """Return what the first step follows from, if that is known and its noise is normal."""
        state = self.state
        after_gap = len(state.u) > self.dynamics.n_lags
        if after_gap or self.pool is not None or np.isnan(self.X[0]).any():
            return None
        x = np.concatenate((state.X, self.X[:1]))[-1 - self.dynamics.x_delay]
        time = np.array([state.n_seen + 1])
        shock = np.array([[state.shock], [state.shock_share]])
        return LaggedRows(state.u[None, ::-1], x[None], time, shock[0], shock[1])


class PlugInForecast:
    """Takes the estimates as known."""

    def __init__(self, future: FutureRows) -> None:
        self.future = future

    def predict(self) -> Predictive:
        """Return the distribution of each step: the first exactly, where that can be had."""
        past = self.future.first_past()
        if past is None:
            return self._from_paths(0)
        first = self._first_step(past)
        return first if len(self.future.X) == 1 else Joined([first, self._from_paths(1)])

    def own_paths(self) -> Floats:
        """Return the paths that `predict` describes."""
        future = self.future
        return future.paths(future.options.n_paths, future.noise(), True, PathListener())

    def simulate(self, n_paths: int, noise: Noise) -> Floats:
        """Draw independent paths."""
        return self.future.paths(n_paths, noise, False, PathListener())

    def _from_paths(self, first: int) -> Predictive:
        """Return the distribution of the steps from `first` on."""
        return Sampled(self.own_paths()[first:])

    def _first_step(self, past: LaggedRows) -> Predictive:
        dynamics = self.future.dynamics
        return LocationScale(dynamics.mean(past) + self.future.known[:1], dynamics.std(past))


class UncertainForecast(PlugInForecast):
    """Keeps the point forecast, and adds the error that the estimates give it."""

    def __init__(self, future: FutureRows, errors: EstimateErrors) -> None:
        super().__init__(future)
        self.errors = errors

    def own_paths(self) -> Floats:
        return self._widened_paths()[0]

    def simulate(self, n_paths: int, noise: Noise) -> Floats:
        affordable = MAX_SIMULATED // len(self.future.X)
        with gather_warnings():  # the caller's own paths give them
            _, slopes = self._paths_and_slopes(min(_PATHS_FOR_SLOPES, affordable))
        draws = noise.rng.standard_normal((slopes.shape[1], n_paths))
        paths = self.future.paths(n_paths, noise, False, PathListener(), self.errors.scale)
        paths += slopes @ draws
        return paths

    def _from_paths(self, first: int) -> Predictive:
        paths, mean = self._widened_paths()
        return StudentPaths(paths[first:], mean[first:], self.errors.dof)

    def _widened_paths(self) -> tuple[Floats, Floats]:
        """Return the paths with the errors added, and the mean that they had without."""
        n_paths = self.future.options.n_paths
        paths, slopes = self._paths_and_slopes(n_paths)
        # A stream of its own leaves the paths as they are without these errors.
        rng = np.random.default_rng([self.future.options.seed, 1])
        draws = standardized(rng.standard_normal((slopes.shape[1], n_paths)))
        mean = Sampled(paths).mean
        for step, centre, slope in zip(paths, mean, slopes, strict=True):
            step += (self.errors.scale - 1.0) * (step - centre) + slope @ draws
        return paths, mean

    def _first_step(self, past: LaggedRows) -> Predictive:
        plug_in = super()._first_step(past)
        listener = self._listener(1)
        with np.errstate(over="ignore", invalid="ignore"):
            listener.expect(past, self.future.dynamics.mean(past))
        noise = self.errors.scale * plug_in.std
        _warn_if_extrapolated(float(np.linalg.norm(listener.slopes[0]) / noise[0]))
        slopes = listener.slopes[0] + self.errors.in_future[:, 0]
        std = np.hypot(noise, np.linalg.norm(slopes))
        return LocationScale(plug_in.mean, std, np.full(1, float(self.errors.dof)))

    def _listener(self, n_paths: int) -> ForecastSlopes:
        errors = self.errors
        return ForecastSlopes(self.future.dynamics, errors.in_values, errors.in_seen, n_paths)

    def _paths_and_slopes(self, n_paths: int) -> tuple[Floats, Floats]:
        """Return paths at the estimates, and how far each error moves each step's mean."""
        future = self.future
        listener = self._listener(n_paths)
        paths = future.paths(n_paths, future.noise(), True, listener)
        n_gap_rows = len(future.state.u) - future.dynamics.n_lags
        slopes = self.errors.in_future.T.copy()
        for row, through_u in zip(slopes, listener.slopes[n_gap_rows:], strict=False):
            row += through_u
        return paths, slopes


class DrawnParameterForecast(PlugInForecast):
    """The paths of `DrawnParameters`, for a saved model that forecast with them."""

    def __init__(self, future: FutureRows, errors: EstimateErrors) -> None:
        super().__init__(future)
        self.errors = errors

    def predict(self) -> Predictive:
        return self._from_paths(0)

    def own_paths(self) -> Floats:
        return self._paths(self.future.options.n_paths, self.future.noise(), True)

    def simulate(self, n_paths: int, noise: Noise) -> Floats:
        return self._paths(n_paths, noise, False)

    def _paths(self, n_paths: int, noise: Noise, tidy: bool) -> Floats:
        errors = self.errors
        draws = noise.rng.standard_normal((len(errors.in_values), n_paths))
        draws = (standardized(draws) if tidy else draws).T
        listener = DrawnParameters(
            self.future.dynamics,
            draws @ errors.in_values,
            draws @ errors.in_seen,
            draws @ errors.in_future,
        )
        return self.future.paths(n_paths, noise, tidy, listener, errors.scale)


def _warn_if_extrapolated(ratio: float) -> None:
    """Take the first step's error from the estimates, as a multiple of that from the noise."""
    if ratio > _FAR_OUTSIDE:
        warn(
            ForecastWarning(
                "The forecast starts far from any rows that the equation was fitted to: the error "
                f"of the estimates is {ratio:.1f} times the noise. A nonlinear equation can go "
                "wild there. Difference y, fit a trend, or use a linear model."
            )
        )


def standardized(draws: Floats) -> Floats:
    """Give draws a mean of exactly 0 and a variance of 1, which removes most simulation error."""
    centred = draws - draws.mean(axis=-1, keepdims=True)
    size = centred.std(axis=-1, keepdims=True)
    return centred / np.where(size > 0.0, size, 1.0)
