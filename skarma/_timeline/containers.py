"""Lists, arrays and data frames, read as float64 tables."""

import math
import warnings
from collections.abc import Collection
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from skarma._timeline.categories import Levels, encode_levels, find_levels
from skarma._timeline.date_parts import part_named
from skarma._timeline.detection import number_conversion
from skarma._timeline.labels import holds_dates
from skarma._timeline.libraries import library_of, to_pandas
from skarma._timeline.sheets import index_by_time, is_named_as_time, without_empty_columns
from skarma._timeline.text_dates import separator_advice
from skarma._utils.checks import MAX_REGRESSORS
from skarma._utils.typing import Floats

SWAP_ADVICE = "If the series came first, swap the arguments: the order is fit(X, y)."
_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean"}


class Table(NamedTuple):
    """A copy of the user's values, with whatever labelled them."""

    values: Floats  # (rows, columns), with dummies in place of a category
    labels: pd.Index | None
    columns: tuple[Any, ...] | None  # as given, apart from the time
    levels: Levels = ()
    encoded: tuple[str, ...] | None = None  # the columns of `values`, if there are dummies
    former_index: pd.Index | None = None  # of a pandas frame whose time was a column

    @property
    def n_columns(self) -> int:
        """The number of columns as given."""
        return self.values.shape[1] if self.columns is None else len(self.columns)

    def take(self, rows: Any) -> "Table":
        """Return some of the rows."""
        labels = None if self.labels is None else self.labels[rows]
        return self._replace(values=self.values[rows], labels=labels)

    def label(self, row: int) -> str:
        """Name a row for a message."""
        return f"row {row}" if self.labels is None else f"label {self.labels[row]}"

    def column(self, position: int) -> str:
        """Name a column of `values` for a message."""
        names = self.encoded or self.columns
        return f"column {position if names is None else names[position]!r}"


def read_regressors(X: Any, known: Collection[Any] = (), levels: Levels | None = None) -> Table:
    """Read X. A frame may have no columns, as `time_frame` gives; an array may not.

    After `fit`, give the columns that are `known` to be regressors, and their `levels`.
    """
    table, ndim = _read(X, "X", known, levels)
    if ndim == 1 and table.columns is None:
        raise ValueError(
            "X must have two dimensions. Reshape your data with X.reshape(-1, 1) if it is one "
            f"regressor; if it is the series itself, pass it as y. {SWAP_ADVICE}"
        )
    n_columns = table.values.shape[1]
    if table.columns is None and n_columns == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape={table.values.shape}) while a minimum of 1 is required. "
            "For no regressors pass None, or skarma.time_frame(y)."
        )
    if n_columns > MAX_REGRESSORS:
        raise ValueError(f"X has {n_columns:,} columns; the limit is {MAX_REGRESSORS:,}.")
    return table


def read_target(
    y: Any, multi_output: bool, alone: bool, known: Collection[Any] | None = None
) -> Table:
    """Read y. `alone` says that it came as the only argument, and so may be a stray X.

    Given the columns that are `known` to be series, this drops any other empty one at the end.
    """
    table, ndim = _read(y, "y", known, levels=())
    n_columns = table.values.shape[1]
    if n_columns == 0 or (n_columns > 1 and not multi_output):
        raise _not_one_series(table, alone)
    if ndim == 2 and table.columns is None and not (multi_output or alone):
        message = "A column-vector y was passed when a 1d array was expected; pass y.ravel()."
        warnings.warn(message, DataConversionWarning, stacklevel=4)
    return table


def _not_one_series(table: Table, alone: bool) -> ValueError:
    n_columns = table.values.shape[1]
    if n_columns == 0:
        advice = "If it came from a file, check sep= and index_col=."
    else:
        advice = "Pass one series as y, or use PanelForecaster or VAR for several."
    if n_columns == 2 and table.columns is not None:
        advice += f" If one is the time, make it dates, or the index: {_as_index(table)}."
    if not alone:
        return ValueError(f"y has {n_columns} columns. {advice} {SWAP_ADVICE}")
    return ValueError(
        "This estimator requires y to be passed, but the target y is None: the one argument has "
        f"{n_columns} columns. {advice}"
    )


def _as_index(table: Table) -> str:
    """Write the line that makes the likelier of two columns the index."""
    assert table.columns is not None
    position = int(is_named_as_time(table.columns[1]) and not is_named_as_time(table.columns[0]))
    name = table.columns[position]
    conversion = number_conversion(table.values[0, position], f"frame.pop({name!r})")
    if conversion and is_named_as_time(name):
        return f"frame = frame.set_index({conversion})"
    return f"frame.set_index({name!r})"


def _read(
    data: Any, role: str, known: Collection[Any] | None, levels: Levels | None
) -> tuple[Table, int]:
    """Return the table, and the number of dimensions that the data had."""
    given = _unwrap(data, role, known, levels)
    raw = given.values
    if raw.ndim not in (1, 2):
        hint = " To forecast h steps, call forecast(h)." if role == "X" and raw.ndim == 0 else ""
        raise ValueError(f"{role} must be a column or a table; got {raw.ndim} dimensions.{hint}")
    if len(raw) == 0:
        raise ValueError(f"{role} is empty (0 samples); it needs at least one row.")
    if raw.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: pass the real part of {role}.")
    cells = raw[:, None] if raw.ndim == 1 else raw
    if raw.dtype.kind in "fiub":
        values = np.array(cells, dtype=np.float64, order="C")
    else:
        values = _from_objects(given._replace(values=cells), role)
    table = Table(values, *given[1:])
    if np.count_nonzero(np.isinf(values)):
        row, column = np.argwhere(np.isinf(values))[0].tolist()
        raise ValueError(
            f"{role} has an infinite value in {table.column(column)} at {table.label(row)}. "
            "Replace it by NaN to treat it as missing."
        )
    return table, raw.ndim


def _unwrap(data: Any, role: str, known: Collection[Any] | None, levels: Levels | None) -> Table:
    """Split a container into its labels and an array, which may be of any type and shape."""
    if type(data) is np.ndarray:
        return Table(data, None, None)
    if isinstance(data, pd.Series):
        if role == "y" or (data.dtype.kind in "fiub" and not levels):
            return Table(data.to_numpy(), data.index, (data.name,))
        return _unwrap_frame(data.to_frame(data.name), role, known, levels)
    if isinstance(data, pd.DataFrame):
        return _unwrap_frame(data, role, known, levels)
    if library_of(data):
        table = _unwrap(to_pandas(data), role, known, levels)
        labels = None if table.former_index is None else table.labels  # it has no index
        return table._replace(labels=labels, former_index=None)
    if isinstance(data, np.ma.MaskedArray):
        return Table(np.ma.filled(data.astype(np.float64), np.nan), None, None)
    if sparse.issparse(data):
        raise TypeError(
            f"{role} is sparse, which is not supported; pass {role}.toarray(). In a pipeline, use "
            "OneHotEncoder(sparse_output=False), or no encoder: skarma reads categories itself."
        )
    try:
        raw = np.asarray(data)
    except ValueError:
        raise ValueError(f"The rows of {role} differ in length; pad them with NaN.") from None
    return Table(np.asarray(data, dtype=object) if raw.dtype.kind in "US" else raw, None, None)


def _unwrap_frame(
    frame: pd.DataFrame, role: str, known: Collection[Any] | None, levels: Levels | None
) -> Table:
    raw = frame.to_numpy()
    columns = tuple(frame.columns.tolist())
    has_parts = role == "y" and any(map(part_named, columns))
    if not raw.size or (not has_parts and _is_tidy(frame, raw, columns, levels)):
        return Table(raw, frame.index, columns)
    timed = index_by_time(frame, known or (), role)
    former_index = None if timed.index.equals(frame.index) else frame.index
    if known is not None:
        timed = without_empty_columns(timed, known, least=0 if role == "X" else 1)
    if levels is None:
        levels = find_levels(timed)
    encoded = encode_levels(timed, levels)
    names = tuple(encoded.columns) if levels else None
    columns = tuple(timed.columns.tolist())
    return Table(encoded.to_numpy(), timed.index, columns, levels, names, former_index)


def _is_tidy(frame: pd.DataFrame, raw: Any, columns: Any, levels: Levels | None) -> bool:
    """Tell at little cost that a frame has no time column, no category and no empty column."""
    if levels or raw.dtype.kind not in "fiub" or any(map(is_named_as_time, columns)):
        return False
    if math.isnan(raw[0, -1]) and np.isnan(raw[:, -1]).all():
        return False
    # A category of integer codes passes for numbers, but is decoded anew on each request.
    # That test comes first because listing the types is slow.
    if levels is not None or np.may_share_memory(raw, frame.to_numpy()):
        return True
    return all(dtype.kind != "O" for dtype in frame.dtypes.values)


def _from_objects(table: Table, role: str) -> Floats:
    """Convert mixed or nullable columns. Text is refused even if it looks like a number."""
    raw = table.values
    if raw.dtype.kind in "mM":
        raise _not_a_number(table, role, 0, 0)
    cells = np.where(pd.isna(raw), np.nan, raw.astype(object))
    for column in range(raw.shape[1]):
        if pd.api.types.infer_dtype(cells[:, column]) in _NUMERIC:
            continue
        odd = [row for row, cell in enumerate(cells[:, column]) if not _is_number(cell)]
        if odd:
            # One cell such as "n/a" turns a whole column into text, so name that one.
            worst = next((row for row in odd if not _looks_numeric(cells[row, column])), odd[0])
            raise _not_a_number(table, role, worst, column)
    converted: Floats = np.ascontiguousarray(cells, dtype=np.float64)
    return converted


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | np.bool_) or type(cell).__name__ == "Decimal"


def _looks_numeric(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True


def _not_a_number(table: Table, role: str, row: int, column: int) -> Exception:
    cell = table.values[row, column]
    where = f"{role} has {cell!r} in {table.column(column)} at {table.label(row)}"
    if isinstance(cell, dict | list | set | tuple):
        return TypeError(f"{where}: each argument must be a string-free real number.")
    advice = separator_advice(cell) or (
        "Read the file with the right decimal=, thousands=, na_values= and skiprows=, or convert "
        "with pd.to_numeric."
    )
    if role == "X":
        advice += " For a category, use a frame and astype('category')."
    elif table.columns is not None and len(table.columns) > 1:
        name = table.columns[column]
        if table.labels is None or not holds_dates(table.labels):
            advice += f" If it is the time, use pd.to_datetime(frame[{name!r}], format=...)."
        advice += f" If it is no series, drop it: frame.drop(columns={name!r})."
    return ValueError(f"{where}, which is not a number. {advice}")
