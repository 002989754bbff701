"""Which of a series' rows of X belong to which of its future steps."""

import numpy as np

from skarma._timeline.long_table import SeriesRows
from skarma._timeline.reading import future_order
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Ints


def rows_for_next(rows: SeriesRows, timeline: Timeline, h: int, strict: bool) -> SeriesRows:
    """Pick the rows of the next `h` steps, by label wherever X has them all.

    Otherwise `h` rows go by position, as for one series. `strict` forbids that for labels
    that mean a time: where series end apart, they are most likely those of another series.
    """
    if timeline.row_numbers is not None and rows.n_rows == h:
        return rows.in_given_order()
    offered = _future_steps(rows, timeline)
    if len(offered) >= h and offered[h - 1] == h - 1:
        return rows.last(len(offered)).take(slice(h))
    if rows.n_rows != h or (strict and _labels_mean_time(rows, timeline, len(offered))):
        raise _lack_of_rows(rows, timeline, np.arange(h), offered)
    if timeline.is_dated:
        future_order(rows.labels, timeline, h)  # warns if the rows have other dates
    return rows.in_given_order() if rows.table.has_bare_integers else rows


def rows_up_to(rows: SeriesRows, timeline: Timeline, steps: Ints) -> tuple[SeriesRows, Ints]:
    """Return the future rows up to the last of `steps`, which they must hold, and their steps.

    Those in between are kept for a model that takes X inside its recursion.
    """
    offered = _future_steps(rows, timeline)
    if not len(offered) and _count_from_zero(rows):  # an array, which sktime has labelled
        if rows.n_rows == len(steps):
            return rows, steps
        if rows.n_rows == steps[-1] + 1:
            return rows, np.arange(rows.n_rows)
    if not np.isin(steps, offered).all():
        raise _lack_of_rows(rows, timeline, steps, offered)
    used = offered <= steps[-1]
    return rows.last(len(offered)).take(used), offered[used]


def _future_steps(rows: SeriesRows, timeline: Timeline) -> Ints:
    """Return the steps of the rows after the end; none if their labels are not on its grid."""
    try:
        return rows.table.locate(rows.after(timeline), timeline)
    except ValueError:
        return np.empty(0, np.int64)


def _labels_mean_time(rows: SeriesRows, timeline: Timeline, n_future: int) -> bool:
    """Tell times from the row numbers of a new frame, which any series may take as its own."""
    is_shared = rows.table.keys is None
    are_integers = rows.table.times.dtype.kind in "iu"
    return is_shared or not are_integers or n_future == rows.n_rows


def _count_from_zero(rows: SeriesRows) -> bool:
    labels = rows.labels
    return bool(labels.dtype.kind in "iu" and labels[0] == 0 and labels[-1] == len(labels) - 1)


def _lack_of_rows(rows: SeriesRows, timeline: Timeline, steps: Ints, offered: Ints) -> ValueError:
    h = int(steps[-1]) + 1
    needed = timeline.future(h)
    first_absent = needed[int(np.setdiff1d(steps, offered)[0])]
    too_few = f"it has {rows.n_rows} rows, but h={h}; " if rows.n_rows < len(steps) else ""
    return ValueError(
        f"X has no row for {first_absent}: {too_few}its labels run from {rows.labels[0]} to "
        f"{rows.labels[-1]}, and the series, which ends at {timeline.last}, needs "
        f"{needed[int(steps[0])]} to {needed[-1]}. Add those rows."
    )
