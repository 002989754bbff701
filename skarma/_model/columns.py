"""The filter at one parameter value, run over many columns that share their gaps.

Columns have the shape (m, n), and a NaN in the first marks a row that all of them miss.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._kernels import layout
from skarma._kernels.columns import filter_columns
from skarma._kernels.lanes import WIDTH
from skarma._kernels.likelihood import LEAST_INNOVATION, MAX_AR_GAIN
from skarma._model.recursion import Recursion, allocate_lanes, ar_lags, count_groups
from skarma._model.specification import Specification
from skarma._utils.typing import Bools, Floats

_UNWANTED = np.empty((0, WIDTH))


class FilteredColumns(NamedTuple):
    """What the filter found in a run of rows. A part that was not asked for is empty."""

    state: "ColumnFilter"
    weights: Floats  # that standardise each row; 0 for one that is not in the likelihood
    errors: Floats  # (m, n)
    products: Floats  # of the errors: (m, m), or (m, 1) for those with the first alone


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

    def feed(
        self,
        columns: Floats,
        *,
        errors: bool = False,
        products: bool = False,
        series: Floats | None = None,
        standardize: bool = True,
    ) -> FilteredColumns:
        """Filter more rows. Unless standardised, a missing row's error is minus its prediction.

        A `series` with the same gaps takes the place of the first column, and then only the
        products with it are found.
        """
        m, n = columns.shape
        recursion = self.recursion
        form = recursion.form
        missing = np.isnan(columns[0])
        leave_a_trace = missing[: form.head] if form.guess_gaps else missing
        bank, spreads = recursion.copy_memory(n, int(np.count_nonzero(leave_a_trace)))
        n_packs = count_groups(m)
        ahead = allocate_lanes((form.size + form.block) * n_packs)
        if self.ahead is not None:
            ahead[...] = self.ahead
        weights = np.zeros(n)
        found = np.zeros((m, n)) if errors else _UNWANTED
        n_pairs = (n_packs + 1) // 2 if series is None else 1
        tiles = np.zeros((n_packs * WIDTH * 2 * n_pairs, WIDTH)) if products else _UNWANTED
        columns = np.ascontiguousarray(columns)
        filter_columns(
            bank[0],
            spreads[0],
            recursion.points[0],
            form,
            ar_lags(recursion.spec),
            columns[0] if series is None else series,
            columns,
            self.ahead is None,
            standardize,
            ahead,
            allocate_lanes(form.block * n_packs + 1),
            weights,
            found,
            tiles,
        )
        if products:
            lower = tiles.reshape(n_packs * WIDTH, -1)[:m, :m]
            tiles = np.where(_lower_triangle(m), lower, lower.T) if series is None else lower[:, :1]
        state = ColumnFilter(recursion._replace(bank=bank, spreads=spreads), m, ahead)
        return FilteredColumns(state, weights, found, tiles)

    def forecast(self, h: int) -> Floats:
        """Return the (m, h) forecasts: the predictions of rows that are all missing."""
        form = self.recursion.form._replace(guess_gaps=1)  # their variances are not wanted
        guessing = self._replace(recursion=self.recursion._replace(form=form))
        future = np.full((self.n_columns, h), np.nan)
        return -guessing.feed(future, errors=True, standardize=False).errors

    @property
    def log_determinant(self) -> float:
        """That of the covariance of the rows so far; NaN if the ARMA values are not valid."""
        assert self.recursion.bank is not None
        scalars = self.recursion.bank[0, layout.SCALARS, :, 0]
        valid = (
            scalars[layout.AR_GAIN] < MAX_AR_GAIN
            and scalars[layout.INNOVATION] > LEAST_INNOVATION
            and scalars[layout.PRODUCT] > 0.0
        )
        if not valid:
            return math.nan
        return float(scalars[layout.LOG_DETERMINANT]) + math.log(scalars[layout.PRODUCT])


@lru_cache(maxsize=16)
def _lower_triangle(m: int) -> Bools:
    return np.tri(m, dtype=bool)


def whiten(spec: Specification, values: Floats, columns: Floats) -> Floats:
    """Return the standardised innovations of each column in levels, under the exact filter.

    They are zero at the gaps, and at the rows that differencing uses up.
    """
    return ColumnFilter.of(spec, True, values, len(columns)).feed(columns, errors=True).errors


def whitened_products(spec: Specification, values: Floats, columns: Floats) -> Floats:
    """Return ``W @ W.T`` for the W of `whiten`, without holding it."""
    return ColumnFilter.of(spec, True, values, len(columns)).feed(columns, products=True).products
