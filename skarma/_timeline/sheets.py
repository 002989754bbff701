"""Frames as they come from files: with the time in a column, and empty cells around the data."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.date_parts import index_by_parts
from skarma._timeline.digit_dates import are_digits
from skarma._timeline.labels import holds_dates, normalize
from skarma._timeline.libraries import library_of, to_pandas
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

# What pandas, polars and Arrow call a column without a header.
_NO_HEADER = re.compile(r"|None|Unnamed: \d+|_duplicated_\d+|column_\d+|__UNNAMED__\d+")
_INDEX_HEADERS = ("Unnamed: 0", "", "__UNNAMED__0")
_ARROW_INDEX = "__index_level_0__"  # the row numbers of a sorted or filtered pandas frame
_TIME_NAME = re.compile(
    r"(?i)(date|time|period|year|quarter|month|week|day|ds|yyyy|mm|ww|dd|iso|id|key|[-_ ])+"
    r"|.*[-_ ]date|date[-_ ].*|(?-i:.*[a-z]Date)|dt|datum|fecha|timestamp"
)


def as_frame(data: Any, keep: Collection[Any] = (), role: str = "y") -> Any:
    """Return any library's frame as a pandas one with the time as its index; the rest as it is.

    `keep` and `role` are as in `index_by_time`.
    """
    data = to_pandas(data)
    return index_by_time(data, keep, role) if isinstance(data, pd.DataFrame) else data


def time_labels(X: Any, y: Any) -> pd.Index | None:
    """Return the dates of X or y, parsed; else the first index that either has, or None."""
    frames = (_with_time_index(X, "X")[0], _with_time_index(y, "y")[0])
    indexes = [frame.index for frame in frames if hasattr(frame, "iloc")]
    for index in indexes:
        if _states_time(index):
            return normalize(index)[0]
    return indexes[0] if indexes else None


def as_pandas(X: Any, y: Any) -> tuple[Any, Any]:
    """Return X and y such that each, if it is a frame or column, has the time as its index.

    This is for code that cuts rows and hands them to a pipeline. So X keeps its date column,
    which a step may ask for, and data without dates stay as they are. Either may be None.
    """
    X, X_former = _with_time_index(X, "X")
    y, y_former = _with_time_index(y, "y")
    X_index, y_index = (part.index if hasattr(part, "iloc") else None for part in (X, y))
    if X is not None and y is not None and np.shape(X)[:1] != np.shape(y)[:1]:
        return X, y  # reading them states both lengths
    if isinstance(y, pd.DataFrame):
        y = without_empty_columns(y, (), least=1)
    index = shared_index(X_index, y_index, X_former, y_former)
    if index is None or index.nlevels > 1:
        return X, y
    if X_index is not None and not X_index.equals(index) and X_former is None:
        X = X.set_axis(index)
    if y_index is not None and not y_index.equals(index):
        y = y.set_axis(index)
    if y is None or not index.hasnans:
        return X, y
    is_blank = pd.isna(np.asarray(y)).reshape(len(index), -1).all(axis=1)
    kept = ~(index.isna() & is_blank)
    return None if X is None else _rows(X, kept), _rows(y, kept)


def on_native_dates(data: Any, role: str) -> Any:
    """Return a frame with its date column, parsed, as the index; any other data as they are."""
    frame = to_pandas(data)
    timed = as_frame(frame, role=role)
    if timed is frame or not holds_dates(timed.index):
        return data
    timed = timed[timed.index.notna() | timed.notna().any(axis=1).to_numpy()]
    return timed.set_axis(normalize(timed.index)[0])


def shared_index(
    of_X: pd.Index | None,
    of_y: pd.Index | None,
    X_former: pd.Index | None = None,
    y_former: pd.Index | None = None,
) -> pd.Index | None:
    """Return the one index of X and y, which have as many rows, or refuse two that differ.

    The former indexes are those that a date column took the place of.
    """
    if of_X is None or of_y is None:
        return of_y if of_X is None else of_X
    if of_X.equals(of_y):
        return of_y if getattr(of_y, "freq", None) is not None else of_X
    for timed, former, other in ((of_X, X_former, of_y), (of_y, y_former, of_X)):
        if other.dtype.kind in "iu" and (former is not None or _outranks(timed, other)):
            if former is not None:
                shared_index(former, other)  # the row numbers must still agree
            elif other.name is not None:
                _check_same(of_X, of_y)
            return timed
    if _is_default(of_y) and of_X.is_monotonic_increasing:
        return of_X  # scikit-learn's target transformers number y's rows anew
    if of_X.dtype != of_y.dtype and not (of_X.hasnans or of_y.hasnans):
        _check_same(normalize(of_X)[0], normalize(of_y)[0])
    else:
        _check_same(of_X, of_y)
    return of_X


def index_by_time(frame: pd.DataFrame, keep: Collection[Any], role: str) -> pd.DataFrame:
    """Move the frame's time, if it is in columns, to the index; else return `frame` itself.

    The columns in `keep` are known to be data. `role` is "y" for series, or "X" for regressors.
    """
    timed = _by_date_column(frame, keep)
    return index_by_parts(timed, keep) if role == "y" else timed


def is_named_as_time(label: Any) -> bool:
    """Tell a column name such as "date" or "year_week" from one such as "weekly_sales"."""
    return isinstance(label, str) and _TIME_NAME.fullmatch(label) is not None


def without_empty_columns(frame: pd.DataFrame, keep: Collection[Any], least: int) -> pd.DataFrame:
    """Drop the empty columns at the end of a sheet, down to the `least` that it must have."""
    while frame.shape[1] > least and frame.columns[-1] not in keep:
        if frame.iloc[:, -1].notna().any():
            break
        name = frame.columns[-1]
        if not _NO_HEADER.fullmatch(str(name).strip()):
            warn(DataWarning(f"The last column, {name!r}, is empty, so it is left out."))
        frame = frame.iloc[:, :-1]
    return frame


def _by_date_column(frame: pd.DataFrame, keep: Collection[Any]) -> pd.DataFrame:
    dated = [
        position
        for position, dtype in enumerate(frame.dtypes)
        if dtype.kind in "MOU"
        and frame.columns[position] not in keep
        and holds_dates(frame.iloc[:, position])
    ]
    dated = dated or _digit_columns(frame, keep)
    if not dated or frame.index.nlevels > 1:
        return frame
    if holds_dates(frame.index):  # any other dates are data, but a copy of the index is not
        copies = [k for k in dated if pd.Index(frame.iloc[:, k]).equals(frame.index)]
        return _without_columns(frame, copies + _saved_index(frame, keep)) if copies else frame
    # Beside real dates, text such as "2024-01" is a category.
    dated = [k for k in dated if frame.dtypes.iloc[k].kind == "M"] or dated
    if len(dated) > 1:
        names = frame.columns[dated].tolist()
        raise ValueError(
            f"The columns {names} all hold dates, and only one can be the time. Drop the others, "
            f"such as with frame.drop(columns={names[1:]})."
        )
    data = _without_columns(frame, dated + _saved_index(frame, keep))
    return data.set_axis(pd.Index(frame.iloc[:, dated[0]]))


def _digit_columns(frame: pd.DataFrame, keep: Collection[Any]) -> list[int]:
    """Find the columns that have both the name and the numbers of dates such as 20240131."""
    return [
        position
        for position, label in enumerate(frame.columns)
        if is_named_as_time(label) and label not in keep and are_digits(frame.iloc[:, position])
    ]


def _saved_index(frame: pd.DataFrame, keep: Collection[Any]) -> list[int]:
    """Find the row numbers that `to_csv` and `to_excel` write first, and Arrow last."""
    position = frame.shape[1] - 1 if frame.columns[-1] == _ARROW_INDEX else 0
    name = frame.columns[position]
    if name not in (*_INDEX_HEADERS, _ARROW_INDEX) or name in keep or frame.shape[1] < 3:
        return []
    numbers = frame.iloc[:, position].dropna()
    are_whole = numbers.dtype.kind in "iuf" and not (numbers % 1).any()
    return [position] if are_whole and numbers.is_unique else []


def _without_columns(frame: pd.DataFrame, positions: list[int]) -> pd.DataFrame:
    return frame.iloc[:, np.delete(np.arange(frame.shape[1]), positions)]


def _with_time_index(data: Any, role: str) -> tuple[Any, pd.Index | None]:
    """Index a frame by its date column, which X keeps; also return a pandas index so lost."""
    frame = to_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        return data, None
    timed = index_by_time(frame, (), role)
    if timed is frame:
        return data, None
    former = None if library_of(data) or timed.index.equals(frame.index) else frame.index
    return frame.set_axis(timed.index) if role == "X" else timed, former


def _states_time(index: pd.Index) -> bool:
    """Tell whether labels are dates, or integers whose name says that they are times."""
    return holds_dates(index) or (index.dtype.kind in "iu" and is_named_as_time(index.name))


def _outranks(index: pd.Index, integers: pd.Index) -> bool:
    """Tell whether an index is the time, beside integers that are then row numbers."""
    if holds_dates(index):
        return True
    return integers.name is None and _states_time(index) and are_digits(index.to_series())


def _rows(data: Any, kept: Any) -> Any:
    if hasattr(data, "iloc"):
        return data.iloc[kept]
    return data.filter(kept) if library_of(data) else np.asarray(data)[kept]


def _is_default(index: pd.Index) -> bool:
    return index.name is None and bool(index.equals(pd.RangeIndex(len(index))))


def _check_same(of_X: pd.Index, of_y: pd.Index) -> None:
    for in_X, in_y in zip(of_X, of_y, strict=True):
        if in_X != in_y and not (pd.isna(in_X) is True and pd.isna(in_y) is True):
            raise ValueError(
                f"The index of X has {in_X!r} where that of y has {in_y!r}; they must "
                "match. Align them, with X.loc[y.index] or X.set_axis(y.index)."
            )
