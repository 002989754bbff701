"""The arguments of `fit`, `update` and `predict`, as consecutive time steps."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._model.model import Sample
from skarma._timeline.containers import Table, read_regressors, read_target
from skarma._timeline.timeline import Timeline, check_unique, read_timeline
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning


@saved("features")
class Features(NamedTuple):
    """The columns that X had in `fit`."""

    n_columns: int
    labels: tuple[Any, ...] | None = None  # None for an array

    @property
    def names(self) -> tuple[str, ...]:
        """Name each column: by its label if that is text, else x0, x1, ..."""
        labels = self.labels or range(self.n_columns)
        return tuple(c if isinstance(c, str) else f"x{j}" for j, c in enumerate(labels))

    def check(self, table: Table | None, owner: str) -> None:
        """Refuse an X with other columns, in scikit-learn's words."""
        if table is None:
            if self.n_columns:
                raise ValueError(
                    f"{owner} was fitted with the regressors {list(self.names)}, so it needs X "
                    "with those columns for these rows too."
                )
        elif self.labels and table.columns is not None and table.columns != self.labels:
            raise ValueError(self._mismatch(table.columns))
        elif table.values.shape[1] != self.n_columns:
            hint = (
                ""
                if self.n_columns
                else " Without regressors, pass time_frame(...) or call forecast(h)."
            )
            raise ValueError(
                f"X has {table.values.shape[1]} features, but {owner} is expecting "
                f"{self.n_columns} features as input: {list(self.names)}.{hint}"
            )

    def _mismatch(self, given: tuple[Any, ...]) -> str:
        expected = self.labels or ()
        lines = ["The feature names should match those that were passed during fit."]
        for title, odd in (
            ("unseen at fit time", set(given) - set(expected)),
            ("seen at fit time, yet now missing", set(expected) - set(given)),
        ):
            if odd:
                lines += [f"Feature names {title}:", *(f"- {c}" for c in sorted(map(str, odd)))]
        if len(lines) == 1:
            lines.append("Feature names must be in the same order as they were in fit.")
        return "\n".join([*lines, f"Got {list(given)}; pass X[{list(expected)}]."])


class Dataset(NamedTuple):
    """A series, read once."""

    sample: Sample
    timeline: Timeline
    features: Features
    positions: Ints | None  # of the user's rows, unless they are 0, 1, 2, ...


def read_dataset(X: Any, y: Any, multi_output: bool = False) -> Dataset:
    """Read the arguments of `fit`."""
    regressors, target, index = read_pair(X, y, multi_output)
    timeline, positions = read_timeline(index, len(target.values))
    features = (
        Features(regressors.values.shape[1], regressors.columns) if regressors else Features(0)
    )
    values, rows = _place(regressors, target, positions, timeline.n)
    if timeline.n > len(target.values):
        _warn_gaps(timeline, positions, 0)
    period = timeline.grid.season()
    sample = Sample(values, rows, features.names, period, _target_names(target))
    return Dataset(sample, timeline, features, positions)


def read_continuation(
    X: Any, y: Any, timeline: Timeline, features: Features, sample: Sample, owner: str
) -> tuple[Floats, Floats, Timeline]:
    """Read the arguments of `update`; return y, X and the longer timeline."""
    multi_output = sample.y.ndim > 1
    regressors, target, index = read_pair(X, y, multi_output)
    features.check(regressors, owner)
    names = _target_names(target)
    if multi_output and (
        len(names) != len(sample.targets) or (target.columns and names != sample.targets)
    ):
        raise ValueError(f"y must have the columns {list(sample.targets)}; got {list(names)}.")
    positions, count = None, len(target.values)
    if index is not None:
        check_unique(index)
        positions = timeline.locate(index) - timeline.n
        if positions.min() < 0:
            raise ValueError(
                f"The rows must continue the series, which ends at {timeline.last}; got the label "
                f"{index[int(positions.argmin())]}. Pass only the new rows, or call fit again."
            )
        count = int(positions.max()) + 1
    values, rows = _place(regressors, target, positions, count)
    longer = timeline.extended(count)
    if count > len(target.values):
        _warn_gaps(longer, positions, timeline.n)
    return values, rows, longer


def read_pair(X: Any, y: Any, multi_output: bool) -> tuple[Table | None, Table, pd.Index | None]:
    """Read ``(X, y)``, ``(None, y)`` or ``(y, None)``, and find their one index."""
    if X is None and y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if y is None or X is None:
        target = read_target(X if y is None else y, multi_output, alone=y is None)
        return None, target, target.labels
    regressors, target = read_regressors(X), read_target(y, multi_output, alone=False)
    if len(regressors.values) != len(target.values):
        raise ValueError(
            f"X has {len(regressors.values)} rows and y has {len(target.values)}: inconsistent "
            "numbers of samples. Give one row of X for each value of y."
        )
    if regressors.labels is None or target.labels is None:
        return regressors, target, target.labels if regressors.labels is None else regressors.labels
    _check_same_index(regressors.labels, target.labels)
    has_freq = getattr(target.labels, "freq", None) is not None
    return regressors, target, target.labels if has_freq else regressors.labels


def _check_same_index(of_X: pd.Index, of_y: pd.Index) -> None:
    if not of_X.equals(of_y):
        pairs = ((a, b) for a, b in zip(of_X, of_y, strict=True) if a != b)
        if (first := next(pairs, None)) is not None:
            raise ValueError(
                f"The index of X has {first[0]!r} where that of y has {first[1]!r}; they must "
                "match. Align them, with X.loc[y.index] or X.set_axis(y.index)."
            )


def _target_names(target: Table) -> tuple[str, ...]:
    labels = target.columns or (None,) * target.values.shape[1]
    if len(labels) == 1:
        return ("y" if labels[0] is None else str(labels[0]),)
    return tuple(f"y{j}" if label is None else str(label) for j, label in enumerate(labels))


def _place(
    regressors: Table | None, target: Table, positions: Ints | None, n: int
) -> tuple[Floats, Floats]:
    """Put the rows at their time steps. A row with a gap in X is missing in y too."""
    y = target.values if target.values.shape[1] > 1 else target.values[:, 0]
    X = np.empty((len(y), 0)) if regressors is None else regressors.values
    if X.size:
        y[np.isnan(X).any(axis=1)] = np.nan
    return (y, X) if positions is None else (scatter(y, positions, n), scatter(X, positions, n))


def scatter(rows: Floats, positions: Ints, n: int) -> Floats:
    """Return `n` rows of NaN with `rows` at their positions."""
    placed = np.full((n, *rows.shape[1:]), np.nan)
    placed[positions] = rows
    return placed


def _warn_gaps(timeline: Timeline, positions: Ints | None, base: int) -> None:
    assert positions is not None
    absent = np.setdiff1d(np.arange(timeline.n - base), positions)
    first = timeline.grid.shift(timeline.first, base + int(absent[0]))
    warn(
        DataWarning(
            f"{len(absent)} time steps are absent from the index, the first at {first}; they count "
            "as missing observations. If a splitter such as KFold took them out, use RollingOrigin."
        )
    )
