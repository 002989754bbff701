"""The columns that X had in `fit`, which every later X must have too."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.categories import Levels, encoded_names
from skarma._timeline.containers import Table, read_regressors
from skarma._utils.saving import saved

_NO_REGRESSORS = " Without regressors, pass time_frame(...) or call forecast(h)."


@saved("features")
class Features(NamedTuple):
    """X's columns as they were given, and the levels of those that are categories."""

    n_columns: int
    labels: tuple[Any, ...] | None = None  # None for an array
    levels: Levels = ()

    @classmethod
    def of(cls, table: Table | None) -> "Features":
        """Return the columns of a table."""
        return cls(0) if table is None else cls(table.n_columns, table.columns, table.levels)

    @property
    def names(self) -> tuple[str, ...]:
        """Name each column that the model sees, dummies included."""
        return encoded_names(self.labels or range(self.n_columns), self.levels)

    def read(self, X: Any, owner: str) -> Table | None:
        """Read a later X, with the dummies of `fit`, and refuse one with other columns."""
        table = None if X is None else self.table(X)
        self.check(table, owner)
        return table

    def table(self, X: Any) -> Table:
        """Read a later X, with the dummies of `fit`."""
        if not (self.levels and isinstance(X, np.ndarray | list)):
            return read_regressors(X, self.labels or (), self.levels)
        cells = np.asarray(X, dtype=object)
        if cells.shape[1:] != (self.n_columns,):
            return read_regressors(X)
        frame = pd.DataFrame(cells, columns=self.labels)
        return self.table(frame)._replace(labels=None)

    def check(self, table: Table | None, owner: str) -> None:
        """Refuse an X with other columns, in scikit-learn's words."""
        if table is None:
            if self.n_columns:
                raise ValueError(
                    f"{owner} was fitted with the regressors {self._given_names}, so it needs X "
                    "with those columns for these rows too."
                )
        elif self.labels and table.columns is not None and table.columns != self.labels:
            raise ValueError(self._mismatch(table.columns))
        elif table.n_columns != self.n_columns:
            hint = "" if self.n_columns else _NO_REGRESSORS
            raise ValueError(
                f"X has {table.n_columns} features, but {owner} is expecting "
                f"{self.n_columns} features as input: {self._given_names}.{hint}"
            )

    def _mismatch(self, given: tuple[Any, ...]) -> str:
        expected = self.labels or ()
        lines = ["The feature names should match those that were passed during fit."]
        differences = {
            "unseen at fit time": set(given) - set(expected),
            "seen at fit time, yet now missing": set(expected) - set(given),
        }
        for title, odd in differences.items():
            if odd:
                lines += [f"Feature names {title}:", *(f"- {c}" for c in sorted(map(str, odd)))]
        if len(lines) == 1:
            lines.append("Feature names must be in the same order as they were in fit.")
        return "\n".join([*lines, f"Got {list(given)}; pass X[{list(expected)}]."])

    @property
    def _given_names(self) -> list[str]:
        return list(encoded_names(self.labels or range(self.n_columns), ()))
