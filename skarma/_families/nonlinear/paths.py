"""Sample paths of a nonlinear autoregression, and the bound that they must keep to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, LaggedRows
from skarma._utils.checks import MAX_MAGNITUDE
from skarma._utils.typing import Bools, Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning, ForecastWarning


class RecentRows(NamedTuple):
    """The last run of ``n_lags`` observed rows of a series, and every row since."""

    u: Floats
    X: Floats
    shock: float  # at the end of that run
    n_seen: int
    low: float  # the least u so far
    high: float
    shock_share: float = 0.0  # the variance of `shock`, as a share of the noise's


class PathListener:
    """Told of each step of the living paths, which it may shift. This one does nothing."""

    def start(self, lags: Floats) -> Floats:
        """Return the lags that the paths start from."""
        return lags

    def expect(self, past: LaggedRows, mean: Floats) -> Floats:
        """Return the conditional mean of the next row."""
        return mean

    def arrive(self, values: Floats, mean: Floats, std: Floats, seen_row: int | None) -> Floats:
        """Return that row's values. They were observed if `seen_row` numbers them in the state."""
        return values

    def keep(self, paths: Bools | Ints) -> None:
        """Go on with these paths only."""

    def record(self, values: Floats, step: int) -> Floats:
        """Return what to report for a future step."""
        return values


class PathSimulation:
    """Paths that go on from a state, step by step. `draw` gives one shock for each path."""

    def __init__(
        self,
        dynamics: Dynamics,
        state: RecentRows,
        n_paths: int,
        bound: float,
        draw: Callable[[], Floats],
        listener: PathListener,
    ) -> None:
        self.dynamics = dynamics
        self.state = state
        self.n_paths = n_paths
        self.bound = bound
        self.draw = draw
        self.listener = listener
        self.alive: Ints = np.arange(n_paths)  # the paths that are still within the bound
        self.lags = listener.start(np.tile(state.u[: dynamics.n_lags][::-1], (n_paths, 1)))
        self.shocks = np.full(n_paths, state.shock)
        if state.shock_share:
            self.shocks += np.sqrt(dynamics.sigma2 * state.shock_share) * draw()

    def run(self, future: Floats, rng: np.random.Generator) -> Floats:
        """Return ``len(future)`` steps of u; a path is NaN from where it left the bound."""
        X = np.concatenate((self._known_X(), future))
        n_past = len(self.state.u)
        paths = np.full((len(future), self.n_paths), np.nan)
        n_steps = 0
        with np.errstate(over="ignore", invalid="ignore"):
            for row in range(self.dynamics.n_lags, len(X)):
                if not len(self.alive) or (self.dynamics.reads_x and np.isnan(X[row]).any()):
                    break
                mean, std = self._next(row, X[row - self.dynamics.x_delay])
                if row < n_past and not np.isnan(self.state.u[row]):
                    self._observe(row, mean, std, rng)
                else:
                    self._step(row, mean, std)
                if row >= n_past:
                    step = row - n_past
                    paths[step, self.alive] = self.listener.record(self.latest, step)
                    n_steps = step + 1
        self._report(max(n_steps, 1))
        return paths

    def _next(self, row: int, x: Floats) -> tuple[Floats, Floats]:
        """Return each path's mean and standard deviation at this row."""
        n = len(self.alive)
        time = np.full(n, self.state.n_seen - len(self.state.u) + row + 1)
        past = LaggedRows(
            self.lags, np.broadcast_to(x, (n, len(x))), time, self.shocks, np.zeros(n)
        )
        return self.listener.expect(past, self.dynamics.mean(past)), self.dynamics.std(past)

    def _step(self, row: int, mean: Floats, std: Floats) -> None:
        values = mean + std * self.draw()[self.alive]
        self._push(self.listener.arrive(values, mean, std, None), mean)
        margin = self._margin(row - self.dynamics.n_lags)
        lowest = self.state.low - margin
        highest = self.state.high + margin
        inside = (lowest <= self.latest) & (self.latest <= highest)
        if not inside.all():
            self.alive = self.alive[inside]
            self._keep(inside)

    def _observe(self, row: int, mean: Floats, std: Floats, rng: np.random.Generator) -> None:
        """Resample the paths through a gap by how well they predict the value after it."""
        values = np.full(len(mean), self.state.u[row])
        self._push(self.listener.arrive(values, mean, std, row), mean)
        std = np.maximum(std, 1.0 / MAX_MAGNITUDE)
        scores = np.nan_to_num(-0.5 * (self.shocks / std) ** 2 - np.log(std), nan=-MAX_MAGNITUDE)
        # Systematic resampling: evenly spaced marks on the running total of the weights.
        totals = np.exp(scores - scores.max()).cumsum()
        marks = (np.arange(self.n_paths) + rng.random()) * (totals[-1] / self.n_paths)
        self._keep(np.minimum(np.searchsorted(totals, marks), len(totals) - 1))
        self.alive = np.arange(self.n_paths)

    def _push(self, values: Floats, mean: Floats) -> None:
        self.latest = values
        self.shocks = values - mean
        self.lags = np.column_stack((values, self.lags))[:, :-1]

    def _keep(self, paths: Bools | Ints) -> None:
        self.latest = self.latest[paths]
        self.shocks = self.shocks[paths]
        self.lags = self.lags[paths]
        self.listener.keep(paths)

    def _margin(self, n_steps: int) -> float:
        """Widen the bound as fast as a straight line through the data would grow."""
        high = self.state.high
        width = max(high - self.state.low, 1e-9 * abs(high), 1.0 / MAX_MAGNITUDE)
        return min(self.bound * width * (1.0 + n_steps / self.state.n_seen), MAX_MAGNITUDE)

    def _known_X(self) -> Floats:
        X = self.state.X
        missing = np.isnan(X)
        if not (self.dynamics.reads_x and missing.any()):
            return X
        warn(
            DataWarning(
                "X is missing in the last rows of the series, which the forecast runs through. "
                "Each column is held at its previous value there."
            )
        )
        latest = np.maximum.accumulate(np.where(missing, 0, np.arange(len(X))[:, None]))
        return np.take_along_axis(X, latest, axis=0)

    def _report(self, n_steps: int) -> None:
        n_dropped = self.n_paths - len(self.alive)
        if n_dropped:
            outcome = "The rest are kept" if len(self.alive) else "None is left, so the rest is NaN"
            warn(
                ForecastWarning(
                    f"{100 * n_dropped / self.n_paths:.3g}% of the paths ({n_dropped:,} of "
                    f"{self.n_paths:,}) had left the bound by step {n_steps}, and each was dropped "
                    f"from the step where it did. {outcome}. The bound lies "
                    f"path_bound={self.bound:g} times the range of the data beyond that range."
                )
            )
