"""Outliers at times that the user names: from labels to rows, and from rows to candidates."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._model.wall_clock import WallSteps
from skarma._utils.checks import check_choice
from skarma._utils.typing import Bools, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_KINDS = ("additive", "innovation")


class NamedRows(NamedTuple):
    """The label and the kind of each named row; a kind of None leaves it to the data."""

    rows: dict[int, tuple[Any, str | None]]

    def on_wall_clock(self, placed: WallSteps) -> "NamedRows":
        """Count in local times. The model never takes in the first of an hour that repeats."""
        seen = {row: named for row, named in self.rows.items() if placed.is_final[row]}
        return NamedRows({int(placed.steps[row]): named for row, named in seen.items()})

    def candidates(self, informed: Bools) -> Ints:
        """Number them as `Evidence` does, with both kinds where either will do.

        `informed` tells for each candidate whether the data can show it.
        """
        n = len(informed) // 2
        candidates = []
        for row, (label, kind) in self.rows.items():
            asked = [row + n * j for j, name in enumerate(_KINDS) if kind in (None, name)]
            possible = [candidate for candidate in asked if informed[candidate]]
            if not possible:
                warn(
                    DataWarning(
                        f"The outlier at {label} is left out: that row is missing, or the model "
                        "cannot tell such an outlier there from its own start."
                    )
                )
            candidates += possible
        return np.array(sorted(candidates), dtype=np.int64)


def locate_outliers(outliers: Any, labels: pd.Index) -> NamedRows:
    """Find the rows of a list of labels, or of a mapping from label to kind."""
    if hasattr(outliers, "items") and not isinstance(outliers, pd.Series):
        named = list(outliers.items())
    else:
        listed = outliers if pd.api.types.is_list_like(outliers) else [outliers]
        named = [(label, None) for label in listed]
    rows = {}
    outside = []
    for label, kind in named:
        if kind is not None:
            check_choice(f"The kind of the outlier at {label}", kind, _KINDS)
        row = _locate(label, labels)
        if row is None:
            outside.append(str(label))
        elif row in rows:
            raise ValueError(f"outliers names the row {labels[row]} twice. Give it one kind.")
        else:
            rows[row] = (label, kind)
    # That is no error: each fold of a validation sees only a part of the series.
    if outside:
        warn(
            DataWarning(
                f"The outliers at {', '.join(outside)} are left out: the series runs from "
                f"{labels[0]} to {labels[-1]}."
            )
        )
    return NamedRows(rows)


def _locate(label: Any, labels: pd.Index) -> int | None:
    """Return the one row that a label means, or None if it lies outside the series."""
    try:
        # As a slice, text such as "1955-06" covers every row in its span.
        rows = range(len(labels))[labels.slice_indexer(label, label)]
        comparable = pd.api.types.is_number(label) == pd.api.types.is_numeric_dtype(labels)
    except (TypeError, ValueError, KeyError, pd.errors.InvalidIndexError):
        rows = range(0)
        comparable = False
    if comparable and len(rows) == 1:
        return rows[0]
    if comparable and not rows and rows.start in (0, len(labels)):
        return None
    raise ValueError(
        f"outliers names {label!r}, which is not the label of one row. Use labels such as "
        f"{labels[0]} and {labels[-1]}, the first and the last."
    )
