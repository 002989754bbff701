"""The rows that the sktime adapter has seen, which `update` may be sent again."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._utils.typing import Bools, Floats
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning


def starts_with(y: Floats, seen: pd.DataFrame) -> bool:
    """Tell whether an array starts with the values seen, judging by its first series."""
    first_seen = seen.iloc[:, 0]
    if seen.index.nlevels > 1:
        series = seen.index.droplevel(-1)
        first_seen = first_seen[series.isin(series[:1])]
    # sktime's panels are (series, column, time), and its other arrays have the time first.
    values = y[0, 0] if y.ndim == 3 else y.reshape(len(y), -1)[:, 0]
    if len(values) < len(first_seen):
        return False
    is_same = _are_equal(values[: len(first_seen)], first_seen)
    return bool(is_same.mean() > 0.5)  # a few may have been revised since


def warn_if_revised(seen: pd.DataFrame, y: pd.DataFrame) -> None:
    """Say so if rows that are sent again have other values, since those are ignored."""
    again = y[y.index.isin(seen.index)].dropna()
    if not len(again) or again.shape[1] != seen.shape[1] or not seen.index.is_unique:
        return
    differs = ~_are_equal(again, seen.loc[again.index]).all(axis=1)
    if differs.any():
        warn(
            DataWarning(
                f"update ignores {differs.sum()} rows that have other values than before, the "
                f"first at {again.index[differs][0]}. Label new rows after the end of the series; "
                "to revise the past, call fit."
            )
        )


def rows_of(X: pd.DataFrame | None, y: pd.DataFrame) -> pd.DataFrame | None:
    """Return the rows of X that have a label of y."""
    return None if X is None else X[X.index.isin(y.index)]


def joined(old: pd.DataFrame | None, new: pd.DataFrame | None) -> Any:
    """Append rows with the same columns. Either may be None."""
    if old is None or new is None:
        return old
    if not old.columns.equals(new.columns):
        raise ValueError(f"update needs the columns {list(old.columns)}; got {list(new.columns)}.")
    return pd.concat([old, new.rename_axis(old.index.names)])


def _are_equal(values: Any, others: Any) -> Bools:
    """Compare up to the rounding that a transformer may add."""
    first = np.asarray(values, np.float64)
    second = np.asarray(others, np.float64)
    return np.isclose(first, second, rtol=1e-9, atol=0.0, equal_nan=True)
