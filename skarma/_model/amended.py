"""A model that does not see some rows of its series as they are."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skarma._model.calendar.fourier import UNSTARTED, CountedState
from skarma._model.components import Components
from skarma._model.linear_view import LinearView
from skarma._model.model import Description, Model, Noise, Sample, Wrapper
from skarma._model.predictive import Predictive, SelectedRows
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints


@saved("amended")
@dataclass(frozen=True, eq=False)
class AmendedModel(Wrapper):
    """`inner` sees `values` in place of the given `rows`; a NaN leaves the row out."""

    rows: Ints  # rising
    values: Floats
    note: str

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        inner, n_seen = state or UNSTARTED
        inner, one_step = self.inner.advance(inner, self._amend(y, n_seen), X)
        return CountedState(inner, n_seen + len(y)), one_step

    def predict(self, state: CountedState, X: Floats) -> Predictive:
        return self.inner.predict(state.inner, X)

    def predict_total(self, state: CountedState, X: Floats) -> Predictive:
        return self.inner.predict_total(state.inner, X)

    def simulate(self, state: CountedState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        return self.inner.simulate(state.inner, X, n_paths, noise)

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        return self.inner.linear_view(self._amend(y), X)

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        """Estimate the gaps of y itself, from the rows that were not amended."""
        trusted = y.copy()
        trusted[self.rows] = np.nan
        is_own_gap = np.isnan(y)[np.isnan(trusted)]
        smoothed = self.inner.interpolate(trusted, X)
        return SelectedRows(smoothed, np.flatnonzero(is_own_gap), self.rows[:0])

    def for_means(self) -> Model:
        return replace(self, inner=self.inner.for_means())

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        return self.inner.components(self._amend(y), X, future)

    def describe(self, target: str) -> Description:
        description = self.inner.describe(target)
        return description._replace(notes=tuple(filter(None, (*description.notes, self.note))))

    def _amend(self, y: Floats, first: int = 0) -> Floats:
        within = slice(*np.searchsorted(self.rows, [first, first + len(y)]))
        amended = y.copy()
        amended[self.rows[within] - first] = self.values[within]
        return amended


def check_skip(skip: Any, n_rows: int) -> Ints:
    """Return the rows that a `skip` argument names, as far as the series reaches."""
    if skip is None:
        return np.empty(0, np.int64)
    rows = np.asarray(skip)
    if rows.size and (rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < 0):
        raise ValueError(f"skip must list row numbers from 0, such as [17, 18]; got {skip!r}.")
    return np.unique(rows[rows < n_rows]).astype(np.int64)


def without_rows(sample: Sample, rows: Ints) -> Sample:
    """Return the sample with these rows missing."""
    if not len(rows):
        return sample
    y = sample.y.copy()
    y[rows] = np.nan
    return sample._replace(y=y)


def skipping(model: Model, rows: Ints) -> Model:
    """Wrap a model that was fitted `without_rows`."""
    if not len(rows):
        return model
    note = f"{len(rows)} of the rows were skipped: they count as missing."
    return AmendedModel(model, rows, np.full(len(rows), np.nan), note)


def filling(model: Model, y: Floats, seen: Floats, skipped: Ints, note: str = "") -> Model:
    """Wrap a model that was fitted to `seen`: y without the `skipped` rows, with gaps filled."""
    rows = np.union1d(skipped, np.flatnonzero(np.isnan(y) & ~np.isnan(seen)))
    return AmendedModel(model, rows, seen[rows], note) if len(rows) else model
