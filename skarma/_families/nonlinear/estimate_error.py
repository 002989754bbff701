"""What the error of the estimates adds to a simulated forecast.

As for the linear models (Fuller 8.5), the point forecast is that of the estimates, and its
derivative in them carries their error into the intervals. A threshold makes each single path
jump, so the derivative is not taken along the paths. It is their covariance with the score of
their own likelihood, which needs no second simulation and sends no path out of bounds.
"""

import numpy as np
from scipy import special

from skarma._families.nonlinear.dynamics import Dynamics, LaggedRows
from skarma._families.nonlinear.paths import PathListener
from skarma._model.predictive import Predictive
from skarma._model.sampled import Sampled
from skarma._utils.typing import Bools, Floats, Ints

_NUDGE = 1e-4  # standard errors
_PATHS_PER_STEP = 5  # of memory, which holds the simulation's error to about parameters / (5 rows)
_SHORTEST_MEMORY = 50  # steps


class ForecastSlopes(PathListener):
    """Follows the paths, and finds how far each direction of error moves the mean of each step.

    Parameters
    ----------
    directions : ndarray of shape (m, values)
        The independent errors in the values of the dynamics, each of one standard error.
    in_seen : ndarray of shape (m, rows)
        What each does, through the regression, to the rows of u that the paths start from.
    """

    def __init__(self, dynamics: Dynamics, directions: Floats, in_seen: Floats, n_paths: int):
        self.dynamics = dynamics
        self.directions = directions
        self.in_seen = in_seen
        self.in_lags = in_seen[:, : dynamics.n_lags][:, ::-1]
        self.scores = np.zeros((n_paths, len(directions)))
        # Old scores say little about a late step, and their noise would pile up for ever.
        self.memory = max(n_paths // _PATHS_PER_STEP, _SHORTEST_MEMORY)
        self.slopes: list[Floats] = []  # one for each row that the paths have passed

    def expect(self, past: LaggedRows, mean: Floats) -> Floats:
        self.in_mean = self.dynamics.gradient(past) @ self.directions.T
        for j in np.flatnonzero(self.in_lags.any(axis=1)):
            self.in_mean[:, j] += self._through_lags(past, mean, self.in_lags[j])
        # The step's own equation moves, and so do the odds of the pasts that lead to it.
        direct = self.in_mean.mean(axis=0)
        carried = (mean - mean.mean()) @ self.scores / len(mean)
        self.slopes.append(np.nan_to_num(direct + carried, posinf=0.0, neginf=0.0))
        return mean

    def arrive(self, values: Floats, mean: Floats, std: Floats, seen_row: int | None) -> Floats:
        in_value = np.zeros(len(self.directions)) if seen_row is None else self.in_seen[:, seen_row]
        if len(self.slopes) > self.memory:
            self.scores *= 1.0 - 1.0 / self.memory
        self.scores += ((values - mean) / std / std)[:, None] * (self.in_mean - in_value)
        self.in_lags = np.column_stack((in_value, self.in_lags))[:, :-1]
        return values

    def keep(self, paths: Bools | Ints) -> None:
        self.scores = self.scores[paths]

    def _through_lags(self, past: LaggedRows, mean: Floats, change: Floats) -> Floats:
        """Differentiate the mean as the lags change, on the side where no regime is crossed."""
        up, down = (
            (self.dynamics.mean(past._replace(lags=past.lags + nudge * change)) - mean) / nudge
            for nudge in (_NUDGE, -_NUDGE)
        )
        return np.where(np.abs(up) < np.abs(down), up, down)


class DrawnParameters(PathListener):
    """Gives each path parameters of its own, to first order: how format 1 files forecast.

    The arguments are as for `ForecastSlopes`, with a row for each path.
    """

    def __init__(self, dynamics: Dynamics, errors: Floats, in_seen: Floats, in_future: Floats):
        self.dynamics = dynamics
        self.errors = errors
        self.in_seen = in_seen
        self.in_future = in_future

    def start(self, lags: Floats) -> Floats:
        shifted: Floats = lags + self.in_seen[:, : lags.shape[1]][:, ::-1]
        return shifted

    def expect(self, past: LaggedRows, mean: Floats) -> Floats:
        shifted: Floats = mean + np.einsum("ij,ij->i", self.dynamics.gradient(past), self.errors)
        return shifted

    def arrive(self, values: Floats, mean: Floats, std: Floats, seen_row: int | None) -> Floats:
        return values if seen_row is None else values + self.in_seen[:, seen_row]

    def keep(self, paths: Bools | Ints) -> None:
        self.errors = self.errors[paths]
        self.in_seen = self.in_seen[paths]
        self.in_future = self.in_future[paths]

    def record(self, values: Floats, step: int) -> Floats:
        shifted: Floats = values + self.in_future[:, step]
        return shifted


class StudentPaths(Predictive):
    """Paths about a given mean, with the tails of Student's t for a variance that is estimated."""

    def __init__(self, paths: Floats, mean: Floats, dof: float) -> None:
        self.sampled = Sampled(paths)
        self.mean = mean
        self.std = self.sampled.std
        self.dof = dof

    def quantiles(self, probabilities: Floats) -> Floats:
        found = self.sampled.quantiles(np.append(probabilities, 0.5))
        median = found[:, -1:]
        normal = special.ndtri(probabilities)
        student = special.stdtrit(self.dof, probabilities)
        stretch = np.divide(student, normal, out=np.ones(len(normal)), where=normal != 0.0)
        result: Floats = median + (found[:, :-1] - median) * stretch
        return result
