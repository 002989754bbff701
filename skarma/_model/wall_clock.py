"""A model whose lags count local time, for rows that count elapsed time.

When the clocks change, 24 rows back is no longer the same hour of yesterday. So the inner
model gets a step for each local time. One that spring skips is a missing value. Of one that
autumn repeats it takes in the second row, and the first is predicted but leaves no trace.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skarma._model.clock import Clock
from skarma._model.components import Components
from skarma._model.linear_view import LinearView
from skarma._model.model import Model, Noise, Sample, Wrapper
from skarma._model.predictive import Joined, Predictive, SelectedRows
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Floats, Ints


class WallRows(NamedTuple):
    """Rows that go to the inner model together, and the rising steps that they take there."""

    rows: Ints
    steps: Ints

    def target(self, y: Floats) -> Floats:
        """Return y at every step, with NaN at those that have no row."""
        placed = np.full((self.steps[-1] + 1, *y.shape[1:]), np.nan)
        placed[self.steps] = y[self.rows]
        return placed

    def regressors(self, X: Floats) -> Floats:
        """Return X at every step. One without a row takes the next, as a recursion needs some."""
        following = np.searchsorted(self.steps, np.arange(self.steps[-1] + 1))
        return X[self.rows[following]]


class WallSteps(NamedTuple):
    """The inner model's step for each of some rows, counted from its next one."""

    steps: Ints
    is_final: Bools  # False for a row whose local time comes again

    @classmethod
    def of(cls, clock: Clock, first: int, stop: int, origin: int | None = None) -> "WallSteps":
        """Place these rows. `origin` is the wall step that is to be 0; by default the earliest."""
        two_hours = int(clock.cycles.get("day", clock.cycles["week"]) / 12) + 2
        steps = clock.wall_steps(first, stop + two_hours)
        earliest_to_come = np.minimum.accumulate(steps[::-1])[::-1]
        count = stop - first
        is_final = steps[:count] < earliest_to_come[1 : count + 1]
        return cls(steps[:count] - (earliest_to_come[0] if origin is None else origin), is_final)

    @property
    def is_plain(self) -> bool:
        """Whether no clock change touches the rows."""
        return bool(self.is_final.all() and self.steps[-1] == len(self.steps) - 1)

    def final(self) -> WallRows:
        """Return the rows that the model takes in."""
        rows = np.flatnonzero(self.is_final)
        return WallRows(rows, self.steps[rows])

    def passes(self) -> list[WallRows]:
        """List the runs of the inner model that predict all the rows.

        One has the final rows. If an hour repeats, another has its first rows in their place.
        """
        runs = [self.final()] if self.is_final.any() else []
        if not self.is_final.all():
            steps, earliest = np.unique(self.steps, return_index=True)
            runs.append(WallRows(earliest, steps))
        return runs


class WallState(NamedTuple):
    """The inner model's state, and how far the rows and the wall clock have come."""

    inner: Any
    n_rows: int
    next_step: int


@saved("wall-clock-model")
@dataclass(frozen=True, eq=False)
class WallClockModel(Wrapper):
    """`inner`, kept on local time across clock changes."""

    clock: Clock

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        state = state or self._start
        placed = self._place(state, len(y))
        if placed.is_plain:
            inner, one_step = self.inner.advance(state.inner, y, X)
            return WallState(inner, state.n_rows + len(y), state.next_step + len(y)), one_step
        results = [
            self.inner.advance(state.inner, run.target(y), run.regressors(X))
            for run in placed.passes()
        ]
        later = state._replace(n_rows=state.n_rows + len(y))
        if placed.is_final.any():
            inner, one_step = results[0]
            later = later._replace(inner=inner, next_step=state.next_step + len(one_step.mean))
        return later, _by_row(placed, [one_step for _, one_step in results])

    def predict(self, state: Any, X: Floats) -> Predictive:
        placed = self._place(state, len(X))
        if placed.is_plain:
            return self.inner.predict(state.inner, X)
        parts = [self.inner.predict(state.inner, run.regressors(X)) for run in placed.passes()]
        return _by_row(placed, parts)

    def predict_total(self, state: Any, X: Floats) -> Predictive:
        if self._place(state, len(X)).is_plain:
            return self.inner.predict_total(state.inner, X)
        return Model.predict_total(self, state, X)  # the inner totals count other hours

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        placed = self._place(self._start, len(y))
        parts = [
            self.inner.what_if(run.target(y), run.regressors(X), run.regressors(other_X))
            for run in placed.passes()
        ]
        return _by_row(placed, parts)

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        placed = self._place(self._start, len(y) + len(future))
        all_y = np.concatenate((y, np.full(len(future), np.nan)))
        all_X = np.concatenate((X, future))
        parts = []
        for run in placed.passes():
            n_past = run.steps[run.rows < len(y)].max() + 1
            past, ahead = np.split(run.regressors(all_X), [n_past])
            parts.append(self.inner.components(run.target(all_y)[:n_past], past, ahead))
        positions = _positions(placed)

        def by_row(values: Iterable[Floats]) -> Floats:
            return np.concatenate(list(values), axis=-1)[..., positions]

        return Components(
            trend=by_row(part.trend for part in parts),
            calendar={k: by_row(part.calendar[k] for part in parts) for k in parts[0].calendar},
            regressors=by_row(part.regressors for part in parts),
            process=by_row(part.process for part in parts),
        )

    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        placed = self._place(state, len(X))
        parts = [
            self.inner.simulate(state.inner, run.regressors(X), n_paths, noise)
            for run in placed.passes()
        ]
        return np.concatenate(parts)[_positions(placed)]

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        placed = self._place(self._start, len(y))
        parts = []
        is_gap = []
        for run in placed.passes():
            parts.append(self.inner.interpolate(run.target(y), run.regressors(X)))
            is_gap.append(np.isnan(run.target(y)))
        gap_numbers = np.cumsum(np.concatenate(is_gap)) - 1
        return _Rearranged(Joined(parts), gap_numbers[_positions(placed)[np.isnan(y)]])

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        return Model.linear_view(self, y, X)  # the rows are not the steps of one process

    def for_means(self) -> Model:
        return replace(self, inner=self.inner.for_means())

    def taken_in(self, n_rows: int) -> WallRows:
        """Return which of the first `n_rows` rows the inner model has, and at what steps."""
        return self._place(self._start, n_rows).final()

    @lazy
    def _start(self) -> WallState:
        # A series that starts in a repeated hour goes back to before its first row.
        return WallState(None, 0, -int(WallSteps.of(self.clock, 0, 1).steps[0]))

    def _place(self, state: WallState, count: int) -> WallSteps:
        return WallSteps.of(self.clock, state.n_rows, state.n_rows + count, state.next_step)


def fit_on_wall_clock(fit: Callable[[Sample], Model], sample: Sample) -> Model:
    """Fit a model to the local times of a sample whose clock changes."""
    assert sample.clock is not None
    placed = WallSteps.of(sample.clock, 0, len(sample.y))
    if not placed.is_final.any():  # too short for any season
        return fit(sample)
    run = placed.final()
    clock = sample.clock.on_wall().shifted(-int(placed.steps[0]))
    local = sample._replace(y=run.target(sample.y), X=run.regressors(sample.X), clock=clock)
    try:
        model = fit(local)
    except ValueError:
        if len(local.y) == len(run.rows):
            raise
        # Some methods take no missing value, and the user's series has none at the skipped hour.
        model = fit(local._replace(y=run.regressors(sample.y)))
    return WallClockModel(model, sample.clock)


def off_wall_clock(model: Model) -> Model:
    """Return the model that an estimator's own `_fit_model` made."""
    return model.inner if isinstance(model, WallClockModel) else model


class _Rearranged(SelectedRows):
    """Distinct rows of a distribution, which keep its way of standardising errors."""

    def __init__(self, whole: Predictive, positions: Ints) -> None:
        super().__init__(whole, positions, positions[:0])

    def standardize(self, y: Floats) -> Floats:
        placed = np.full(self.whole.mean.shape, np.nan)
        placed[self.positions] = y
        return self.whole.standardize(placed)[self.positions]


def _by_row(placed: WallSteps, parts: list[Predictive]) -> Predictive:
    return _Rearranged(Joined(parts), _positions(placed))


def _positions(placed: WallSteps) -> Ints:
    """Find each row among the results of all the passes, laid end to end."""
    positions = placed.steps.copy()
    if placed.is_final.any():
        positions[~placed.is_final] += placed.final().steps[-1] + 1
    return positions
