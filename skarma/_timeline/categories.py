"""Categorical and text regressors, as a dummy for each level but the first."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skarma._utils.checks import MAX_REGRESSORS

Levels = tuple[tuple[Any, tuple[Any, ...]], ...]  # each such column's label, with its levels

_NUMBER = re.compile(r"[\s$€£(+−-]*[.,]?\d[\d\s.,'’]*([eE][+-]?\d+)?[\s%)$€£-]*")
_BLANK = ""  # the level of the empty cells in a column of events
_MOST_RARE_LEVELS = 12  # more levels than this, with under two rows each, are free text


def find_levels(frame: pd.DataFrame) -> Levels:
    """List the levels that occur in each categorical or text column, in their order."""
    found = []
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "OU":
            continue
        column = frame.iloc[:, position]
        if isinstance(dtype, pd.CategoricalDtype):
            levels = column.cat.remove_unused_categories().cat.categories.tolist()
        elif _is_arrow_dictionary(dtype) or _is_words(column):
            levels = sorted(map(_plain, column.dropna().unique().tolist()))
        else:
            continue
        if len(levels) > min(MAX_REGRESSORS, max(_MOST_RARE_LEVELS, len(column) / 2)):
            raise ValueError(
                f"X has {len(levels):,} different values in column {column.name!r}, such as "
                f"{levels[0]!r}: past the limit for a category. Drop it, with "
                f"X.drop(columns={column.name!r}), or convert it to numbers or dates."
            )
        if _lists_events(column, len(levels)):
            levels = [_BLANK, *levels]
        found.append((frame.columns[position], tuple(dict.fromkeys(map(_plain, levels)))))
    return tuple(found)


def encoded_names(labels: Sequence[Any], levels: Levels) -> tuple[str, ...]:
    """Name each column after encoding: by its label if that is text, else x0, x1, ..."""
    by_label = dict(levels)
    names: list[str] = []
    for position, label in enumerate(labels):
        name = label if isinstance(label, str) else f"x{position}"
        if label in by_label:
            names += [f"{name}_{level}" for level in by_label[label][1:]]
        else:
            names.append(name)
    return tuple(names)


def encode_levels(frame: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    """Replace these columns by their dummies, which are NaN where the level is unknown."""
    if not levels:
        return frame
    by_label = dict(levels)
    names = encoded_names(frame.columns.tolist(), levels)
    if len(names) > MAX_REGRESSORS:
        raise ValueError(
            f"X has {len(names):,} columns with its dummies; the limit is {MAX_REGRESSORS:,}."
        )
    columns: list[Any] = []
    for label, column in frame.items():
        columns += _dummies(column, by_label[label]) if label in by_label else [column.array]
    encoded = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(frame)))
    return encoded.set_axis(list(names), axis=1).set_axis(frame.index)


def _dummies(column: pd.Series, levels: tuple[Any, ...]) -> list[Any]:
    codes, values = pd.factorize(column)
    numbers = {level: number for number, level in enumerate(levels)}
    given = [_plain(value) for value in values.tolist()]
    for value in given:
        if value not in numbers:
            raise ValueError(
                f"X has the level {value!r} in column {column.name!r}, which fit did not see, so "
                f"its effect is unknown. Replace it by one of {list(levels[:20])}."
            )
    # A missing value has the code -1, and so takes the last entry.
    level_numbers = np.array([*(numbers[value] for value in given), numbers.get(_BLANK, -1)])[codes]
    return [np.where(level_numbers < 0, np.nan, level_numbers == k) for k in range(1, len(levels))]


def _lists_events(column: pd.Series, n_levels: int) -> bool:
    """Tell whether empty cells mean that nothing happened, rather than that it is unknown."""
    share = column.isna().mean()
    return bool(share > 0.5 or (share > 0 and n_levels == 1))


def _is_words(column: pd.Series) -> bool:
    """Tell text from numbers that were read as text, such as "1,5" with some "n/a"."""
    values = column.dropna().to_numpy(object)
    if not len(values):  # no event in these rows of a table
        return True
    if pd.api.types.infer_dtype(values) != "string":
        return False
    counts = pd.Series(values).value_counts()
    is_number = np.array([bool(_NUMBER.fullmatch(text)) for text in counts.index])
    return bool(is_number.mean() < 0.5 and counts[is_number].sum() < len(values) / 2)


def _is_arrow_dictionary(dtype: Any) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type")


def _plain(level: Any) -> Any:
    """Keep a level as data that any version can load: a number, or text without padding."""
    if isinstance(level, np.generic):
        level = level.item()
    return level if isinstance(level, int | float) else str(level).strip()
