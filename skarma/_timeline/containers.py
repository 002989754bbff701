"""Lists, arrays and data frames, read as float64 tables."""

import warnings
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from skarma._utils.checks import MAX_REGRESSORS
from skarma._utils.typing import Floats


class Table(NamedTuple):
    """A copy of the user's values, with whatever labelled them."""

    values: Floats  # (rows, columns)
    labels: pd.Index | None
    columns: tuple[Any, ...] | None

    def label(self, row: int) -> str:
        """Name a row for a message."""
        return f"row {row}" if self.labels is None else f"label {self.labels[row]}"

    def column(self, position: int) -> str:
        """Name a column for a message."""
        return f"column {position if self.columns is None else self.columns[position]!r}"


def read_regressors(X: Any) -> Table:
    """Read X. A frame may have no columns, as `time_frame` gives; an array may not."""
    table, ndim = _read(X, "X")
    if ndim == 1 and table.columns is None:
        raise ValueError(
            "X must have two dimensions. Reshape your data with X.reshape(-1, 1) if it is one "
            "regressor; if it is the series itself, pass it as y."
        )
    if table.columns is None and table.values.shape[1] == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape={table.values.shape}) while a minimum of 1 is required. "
            "For no regressors pass None, or skarma.time_frame(y)."
        )
    if table.values.shape[1] > MAX_REGRESSORS:
        raise ValueError(
            f"X has {table.values.shape[1]:,} columns; the limit is {MAX_REGRESSORS:,}."
        )
    return table


def read_target(y: Any, multi_output: bool, alone: bool) -> Table:
    """Read y. `alone` says that it came as the only argument, and so may be a stray X."""
    table, ndim = _read(y, "y")
    n_columns = table.values.shape[1]
    if n_columns == 0 or (n_columns > 1 and not multi_output):
        advice = (
            "Pass one series as y, or use PanelForecaster or VAR for several."
            if n_columns
            else "If it came from a file, check sep= and index_col=."
        )
        lead = "This estimator requires y to be passed, but the target y is None: the one argument"
        raise ValueError(f"{lead if alone else 'y'} has {n_columns} columns. {advice}")
    if ndim == 2 and table.columns is None and not (multi_output or alone):
        message = "A column-vector y was passed when a 1d array was expected; pass y.ravel()."
        warnings.warn(message, DataConversionWarning, stacklevel=4)
    return table


def _read(data: Any, role: str) -> tuple[Table, int]:
    raw, index, columns = _unwrap(data, role)
    if raw.ndim not in (1, 2):
        hint = " To forecast h steps, call forecast(h)." if role == "X" and raw.ndim == 0 else ""
        raise ValueError(f"{role} must be a column or a table; got {raw.ndim} dimensions.{hint}")
    if len(raw) == 0:
        raise ValueError(f"{role} is empty (0 samples); it needs at least one row.")
    table = Table(raw[:, None] if raw.ndim == 1 else raw, index, columns)
    if raw.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: pass the real part of {role}.")
    if raw.dtype.kind in "fiub":
        values = np.array(table.values, dtype=np.float64, order="C")
    else:
        values = _from_objects(table, role)
    if np.count_nonzero(np.isinf(values)):
        row, column = np.argwhere(np.isinf(values))[0].tolist()
        raise ValueError(
            f"{role} has an infinite value in {table.column(column)} at {table.label(row)}. "
            "Replace it by NaN to treat it as missing."
        )
    return Table(values, index, columns), raw.ndim


def _unwrap(data: Any, role: str) -> tuple[Any, pd.Index | None, tuple[Any, ...] | None]:
    """Split a container into an array, its index and its column names."""
    if type(data) is np.ndarray:
        return data, None, None
    if isinstance(data, pd.Series):
        return data.to_numpy(), data.index, (data.name,)
    if isinstance(data, pd.DataFrame):
        return data.to_numpy(), data.index, tuple(data.columns.tolist())
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(np.float64), np.nan), None, None
    if sparse.issparse(data):
        raise TypeError(f"{role} is sparse, which is not supported; pass {role}.toarray().")
    if type(data).__module__.partition(".")[0] == "polars":
        names = data.columns if hasattr(data, "columns") else [data.name or None]
        temporal = any(t.is_temporal() for t in getattr(data, "dtypes", ()))
        return np.array(data.rows(), object) if temporal else data.to_numpy(), None, tuple(names)
    try:
        raw = np.asarray(data)
    except ValueError:
        raise ValueError(f"The rows of {role} differ in length; pad them with NaN.") from None
    return np.asarray(data, dtype=object) if raw.dtype.kind in "US" else raw, None, None


def _from_objects(table: Table, role: str) -> Floats:
    """Convert mixed or nullable columns. Text is refused even if it looks like a number."""
    raw = table.values
    if raw.dtype.kind in "mM":
        raise _not_a_number(table, role, 0, 0)
    cells = np.where(pd.isna(raw), np.nan, raw.astype(object))
    for column in range(raw.shape[1]):
        if pd.api.types.infer_dtype(cells[:, column]) not in _NUMERIC:
            odd = [row for row, cell in enumerate(cells[:, column]) if not _is_number(cell)]
            if odd:
                worst = next((row for row in odd if not _looks_numeric(cells[row, column])), odd[0])
                raise _not_a_number(table, role, worst, column)
    converted: Floats = np.ascontiguousarray(cells, dtype=np.float64)
    return converted


_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean"}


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
    return ValueError(
        f"{where}, which is not a number. Read the file with the right decimal=, thousands=, "
        "na_values= and skiprows=, or convert with pd.to_numeric; put dates in the index, and "
        "encode categories."
    )
