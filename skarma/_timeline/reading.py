"""The arguments of `fit`, `update` and `forecast`, as consecutive time steps."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._model.model import Sample
from skarma._timeline.containers import SWAP_ADVICE, Table, read_regressors, read_target
from skarma._timeline.detection import YEARS, could_be_row_numbers
from skarma._timeline.features import Features as Features
from skarma._timeline.grids import DateGrid
from skarma._timeline.labels import holds_dates
from skarma._timeline.openings import OpeningGrid, rare_hours_advice
from skarma._timeline.sheets import as_pandas, shared_index
from skarma._timeline.text_dates import is_date_text
from skarma._timeline.timeline import Timeline, read_timeline
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_SORTED_BY_LABEL = (
    "The index falls in even steps, so the last row is taken as the earliest. If it holds "
    "leftover row numbers, pass y.reset_index(drop=True); if times, y.sort_index()."
)
_RECENT_YEARS = range(2000, 2101)  # where a newest-first table of years begins


class Dataset(NamedTuple):
    """A series, read once."""

    sample: Sample
    timeline: Timeline
    features: Features
    positions: Ints | None  # of the user's rows, unless they are 0, 1, 2, ...


def read_dataset(X: Any, y: Any, multi_output: bool = False) -> Dataset:
    """Read the arguments of `fit`."""
    regressors, target, index = read_pair(X, y, multi_output)
    if regressors is not None and _look_swapped(X, y, regressors, target):
        warn_swapped()
    timeline, positions = read_timeline(index, len(target.values))
    if timeline.name is not None:
        timeline = timeline.in_library_of(y, X)
        _warn_if_no_header(timeline.name)
    if timeline.row_numbers is not None:
        warn_row_numbers(timeline.row_numbers)
    elif positions is not None and _may_run_backwards(index):
        warn(DataWarning(_SORTED_BY_LABEL))
    if timeline.n > len(target.values):
        _warn_gaps(timeline, positions, 0)
    features = Features.of(regressors)
    constant = [label for label, levels in features.levels if len(levels) < 2]
    if constant:
        warn(DataWarning(f"X's columns {constant} have only one level, so they are left out."))
    values, rows = _place(regressors, target, positions, timeline.n)
    period = timeline.grid.season()
    sample = Sample(values, rows, features.names, period, _target_names(target), timeline.clock)
    return Dataset(sample, timeline, features, positions)


def read_continuation(
    X: Any, y: Any, timeline: Timeline, features: Features, sample: Sample, owner: str
) -> tuple[Floats, Floats, Timeline]:
    """Read the arguments of `update`; return y, X and the longer timeline."""
    multi_output = sample.y.ndim > 1
    regressors, target, index = read_pair(X, y, multi_output, features, sample.targets)
    features.check(regressors, owner)
    if multi_output:
        _check_targets(target, sample.targets)
    if index is None:
        longer = timeline.extended(len(target.values))
        steps = None
    else:
        longer, steps = timeline.continued(index)
    count = longer.n - timeline.n
    values, rows = _place(regressors, target, steps, count)
    if count > len(target.values):
        _warn_gaps(longer, steps, timeline.n)
    return values, rows, longer


def read_future(X: Any, h: int, timeline: Timeline, features: Features, owner: str) -> Table | None:
    """Read X for the next `h` steps, and put its rows in the order of those steps."""
    table = features.read(X, owner)
    if table is None or table.labels is None:
        return table
    if _has_missing(table.labels):
        table = table.take(~(table.labels.isna() & np.isnan(table.values).all(axis=1)))
    assert table.labels is not None
    order = future_order(table.labels, timeline, h)
    return table if order is None else table.take(order)


def on_future_labels(X: Any, timeline: Timeline, h: int) -> Any:
    """Give a future X the labels of the next `h` steps, for transformers that read them."""
    if timeline.is_dated:
        X, _ = as_pandas(X, None)
    if not isinstance(X, pd.DataFrame) or len(X) != h:
        return X
    order = future_order(X.index, timeline, h)
    labels = timeline.future(h)
    rows = (X if order is None else X.iloc[order]).set_axis(labels)
    if X.index.name is not None and X.index.name in X.columns and holds_dates(X[X.index.name]):
        rows = rows.copy()
        rows[X.index.name] = labels
    return rows


def future_order(labels: pd.Index, timeline: Timeline, h: int) -> Ints | None:
    """Return the order that makes these labels those of the next `h` steps.

    None means that the rows count as they stand. If they have other dates, this warns.
    """
    if len(labels) != h or could_be_row_numbers(labels):
        return None
    if isinstance(labels, pd.DatetimeIndex) and _are_next(labels, timeline):
        return None
    try:
        steps = timeline.locate(labels) - timeline.n
    except ValueError:  # they are not on the timeline at all
        steps = np.zeros(0, np.int64)
    order = np.argsort(steps)
    if np.array_equal(steps[order], np.arange(h)):
        return order
    if timeline.is_dated and (holds_dates(labels) or len(steps)):
        future = timeline.future(h)
        warn(
            DataWarning(
                f"X's dates, from {labels[0]}, are not those of the forecast, {future[0]} to "
                f"{future[-1]}, so its rows are taken by position. Give X the forecast's dates, "
                "or call predict(X) for its own."
            )
        )
    return None


def read_pair(
    X: Any,
    y: Any,
    multi_output: bool,
    features: Features | None = None,
    targets: Collection[str] = (),
) -> tuple[Table | None, Table, pd.Index | None]:
    """Read ``(X, y)``, ``(None, y)`` or ``(y, None)``, and find their one index.

    After `fit`, give its `features` and `targets`. Rows with neither time nor value are dropped.
    """
    if X is None and y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if y is None or X is None:
        regressors = None
        target = read_target(X if y is None else y, multi_output, y is None, targets)
        index = target.labels
    else:
        regressors = read_regressors(X) if features is None else features.table(X)
        target = read_target(y, multi_output, False, targets)
        index = _one_index(regressors, target)
    if index is None or not _has_missing(index):
        return regressors, target, index
    kept = ~(index.isna() & np.isnan(target.values).all(axis=1))
    if not kept.any():
        raise ValueError("y is empty (0 samples); it needs at least one row with a time.")
    return regressors and regressors.take(kept), target.take(kept), index[kept]


def have_swapped_shapes(X: Any, y: Any) -> bool:
    """Tell whether X is a lone column, and y a table of one."""
    return len(getattr(X, "shape", ())) == 1 and getattr(y, "shape", ())[1:] == (1,)


def warn_swapped(advice: str = SWAP_ADVICE) -> None:
    """Say that X and y seem to have changed places."""
    warn(DataWarning(f"X looks like the series, and y like its regressor. {advice}"))


def scatter(rows: Floats, positions: Ints, n: int) -> Floats:
    """Return `n` rows of NaN with `rows` at their positions."""
    placed = np.full((n, *rows.shape[1:]), np.nan)
    placed[positions] = rows
    return placed


def _are_next(dates: pd.DatetimeIndex, timeline: Timeline) -> bool:
    """Tell at little cost that dates with a stated step go on from the end of the timeline."""
    grid = timeline.grid
    if not isinstance(grid, DateGrid) or grid.zone is not None or dates.freq != grid.step:
        return False
    return bool(dates[0] == timeline.last + grid.step)


def _has_missing(index: pd.Index) -> bool:
    if isinstance(index, pd.RangeIndex | pd.MultiIndex):
        return False
    is_regular = isinstance(index, pd.DatetimeIndex) and index.freq is not None
    return not is_regular and bool(index.hasnans)


def _one_index(regressors: Table, target: Table) -> pd.Index | None:
    if len(regressors.values) != len(target.values):
        raise ValueError(
            f"X has {len(regressors.values)} rows and y has {len(target.values)}: inconsistent "
            "numbers of samples. Give one row of X for each value of y."
        )
    return shared_index(
        regressors.labels, target.labels, regressors.former_index, target.former_index
    )


def _look_swapped(X: Any, y: Any, regressors: Table, target: Table) -> bool:
    """Tell ``fit(y, X)``, as other libraries have it, where it is no error already."""
    if len(getattr(X, "shape", ())) != 1 or target.values.shape[1] != 1:
        return False
    if have_swapped_shapes(X, y):
        return True
    is_dummy = np.isin(target.values, (0.0, 1.0)).all()
    return bool(is_dummy and len(np.unique(regressors.values)) > 2)


def _may_run_backwards(index: Any) -> bool:
    """Tell whether falling labels might be row numbers; a long table's can look like years."""
    if index.dtype.kind not in "iu" or index.name is not None or not index.is_monotonic_decreasing:
        return False
    newest = int(index[0])
    return could_be_row_numbers(index) or (newest in YEARS and newest not in _RECENT_YEARS)


def _warn_if_no_header(name: Any) -> None:
    if isinstance(name, str) and name[-1:].isdigit() and is_date_text(name):
        warn(
            DataWarning(
                f"The time column is named {name!r}, so the file's first row was probably taken "
                "as its header. Read it with header=None."
            )
        )


def _check_targets(target: Table, expected: tuple[str, ...]) -> None:
    names = _target_names(target)
    if len(names) != len(expected) or (target.columns and names != expected):
        raise ValueError(f"y must have the columns {list(expected)}; got {list(names)}.")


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
    if X.size and np.isnan(X).any():
        y[np.isnan(X).any(axis=1)] = np.nan
    if positions is None:
        return y, X
    return scatter(y, positions, n), scatter(X, positions, n)


def warn_row_numbers(numbers: Ints) -> None:
    """Say that these leftover row numbers state no time."""
    warn(
        DataWarning(
            f"The index ({', '.join(map(str, numbers[:3]))}, ...) looks like leftover row numbers, "
            "so the rows are taken in their given order, as consecutive steps. To state the time, "
            "pass df.set_index('date')['y']; to confirm this order, y.reset_index(drop=True)."
        )
    )


def _warn_gaps(timeline: Timeline, positions: Ints | None, base: int) -> None:
    assert positions is not None
    absent = np.setdiff1d(np.arange(timeline.n - base), positions)
    first = timeline.grid.shift(timeline.first, base + int(absent[0]))
    advice = ""
    if isinstance(timeline.grid, OpeningGrid) and not base:
        advice = rare_hours_advice(timeline.grid.labels(timeline.first, timeline.n)[positions])
    advice = advice or "If a splitter such as KFold took them out, use RollingOrigin."
    warn(
        DataWarning(
            f"{len(absent)} time steps are absent from the index, the first at {first}; they count "
            f"as missing observations. {advice}"
        )
    )
