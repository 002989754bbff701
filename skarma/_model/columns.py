"""The filter at one parameter value, run over many columns that share their gaps.

Columns have the shape (m, n), and a NaN in the first marks a row that all of them miss.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skarma._kernels.columns import filter_columns
from skarma._kernels.lanes import WIDTH
from skarma._model.recursion import Recursion, allocate_lanes, count_groups
from skarma._model.specification import Specification
from skarma._utils.typing import Floats

_CHUNK = 4000  # rows at a time, so that memory does not grow with the series


class ColumnErrors(NamedTuple):
    """The one-step errors of a run of rows."""

    rows: slice
    errors: Floats  # (rows, m); minus the prediction where the row is missing
    weights: Floats  # that standardise each row; 0 for one that is not in the likelihood

    def standardized(self) -> Floats:
        return self.errors * self.weights[:, None]


class ColumnFilter(NamedTuple):
    """The state of the filter in each column. Methods return new states."""

    recursion: Recursion  # works out the gain
    n_columns: int
    ahead: Floats | None = None  # None until the first rows

    @classmethod
    def of(
        cls,
        spec: Specification,
        exact: int,
        values: Floats,
        n_columns: int,
        guess_gaps: bool = False,
    ) -> "ColumnFilter":
        """Set up the filter for these ARMA `values`."""
        recursion = Recursion.of(spec, exact, values[None], np.zeros((1, 1)), guess_gaps)
        return cls(recursion, n_columns)

    def chunks(self, columns: Floats) -> Iterator[tuple["ColumnFilter", ColumnErrors]]:
        """Filter more rows, and yield the state and the errors after each chunk of them."""
        state = self
        length = max(_CHUNK, self.recursion.form.head)
        for first in range(0, columns.shape[1], length):
            state, errors = state._step(columns, slice(first, first + length))
            yield state, errors

    def feed(self, columns: Floats) -> "ColumnFilter":
        """Return the state after more rows."""
        last = self
        for state, _ in self.chunks(columns):
            last = state
        return last

    def forecast(self, h: int) -> Floats:
        """Return the (m, h) forecasts: the predictions of rows that are all missing."""
        form = self.recursion.form._replace(guess_gaps=1)  # their variances are not wanted
        guessing = self._replace(recursion=self.recursion._replace(form=form))
        future = np.full((self.n_columns, h), np.nan)
        for _, chunk in guessing.chunks(future):
            future[:, chunk.rows] = -chunk.errors.T
        return future

    def _step(self, columns: Floats, rows: slice) -> tuple["ColumnFilter", ColumnErrors]:
        data = np.ascontiguousarray(columns[:, rows])
        n = data.shape[1]
        recursion = self.recursion
        form = recursion.form
        missing = np.isnan(data[0])
        leave_a_trace = missing[: form.head] if form.guess_gaps else missing
        bank, spreads = recursion.copy_memory(n, int(np.count_nonzero(leave_a_trace)))
        n_packs = count_groups(self.n_columns)
        ahead = allocate_lanes((form.size + form.block) * n_packs)
        if self.ahead is not None:
            ahead[...] = self.ahead
        errors = allocate_lanes(n, n_packs)
        errors[...] = 0.0
        weights = np.zeros(n)
        fresh = self.ahead is None
        point = recursion.points[0]
        filter_columns(bank[0], spreads[0], point, form, data, fresh, ahead, errors, weights)
        state = ColumnFilter(recursion._replace(bank=bank, spreads=spreads), self.n_columns, ahead)
        unpacked = errors.reshape(n, n_packs * WIDTH)[:, : self.n_columns]
        return state, ColumnErrors(rows, unpacked, weights)


def whiten(spec: Specification, values: Floats, columns: Floats) -> Floats:
    """Return the standardised innovations of each column in levels, under the exact filter.

    They are zero at the gaps, and at the rows that differencing uses up.
    """
    whitened = np.empty(columns.shape)
    for _, chunk in ColumnFilter.of(spec, True, values, len(columns)).chunks(columns):
        whitened[:, chunk.rows] = chunk.standardized().T
    return whitened


def whitened_products(spec: Specification, values: Floats, columns: Floats) -> Floats:
    """Return ``W @ W.T`` for the W of `whiten`, without holding it."""
    products = np.zeros((len(columns), len(columns)))
    for _, chunk in ColumnFilter.of(spec, True, values, len(columns)).chunks(columns):
        whitened = chunk.standardized()
        products += whitened.T @ whitened
    return products
