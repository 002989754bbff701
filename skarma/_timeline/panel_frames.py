"""A panel's y and X, in any of their shapes, as two long tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.layouts import PanelLayout, require_columns
from skarma._timeline.libraries import has_date_type, library_of, to_pandas
from skarma._timeline.long_table import LongTable
from skarma._timeline.reading import have_swapped_shapes, warn_swapped


class PanelFrames(NamedTuple):
    """y and X, and the layout with all that they showed."""

    y: LongTable
    X: LongTable | None
    layout: PanelLayout
    has_labels: bool  # False if y's rows were only numbered here


def read_panel_frames(
    X: Any, y: Any, layout: PanelLayout, multi_output: bool, all_times: pd.Index | None
) -> PanelFrames:
    """Read ``(X, y)``, ``(None, y)`` or ``(y, None)``."""
    if X is None and y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if y is None:
        return read_panel_frames(None, X, layout, multi_output, all_times)
    if have_swapped_shapes(X, y):
        warn_swapped()
    X_frame = _as_pandas(X)
    y_frame = _target_frame(_as_pandas(y), X_frame, layout)
    is_wide = not layout.names_series(y_frame) and layout.kind != "single"
    if is_wide:
        _check_may_be_wide(multi_output)
        y_frame = layout.as_wide(y_frame)
    if X_frame is not None and not hasattr(X_frame, "iloc"):
        X_frame = _regressors_labelled_like(X_frame, y_frame, layout)
    if is_wide:
        target = layout.read_wide(y_frame)
        layout = layout._replace(kind="wide")
    else:
        target, beside, layout = _read_stacked(y_frame, layout, multi_output, all_times)
        X_frame = _one_source(X_frame, beside)
    layout = _with_library(layout._replace(style=target.style), (y, X), target.times.name)
    regressors = read_panel_regressors(X_frame, layout)
    if regressors is not None and not regressors.columns:
        regressors = None
    layout = layout._replace(regressors=() if regressors is None else regressors.columns)
    is_numbered = isinstance(y_frame.index, pd.RangeIndex) and not layout.is_long(y_frame)
    return PanelFrames(target, regressors, layout, hasattr(y, "iloc") or not is_numbered)


def read_panel_regressors(X: Any, layout: PanelLayout) -> LongTable | None:
    """Read X, which has rows for each series or rows that all share."""
    if X is None:
        return None
    given = _as_pandas(X)
    frame = layout.trimmed(pd.DataFrame(given))
    if isinstance(given, np.ndarray | list) and frame.shape[1] == len(layout.regressors):
        frame = frame.set_axis(list(layout.regressors), axis=1)  # an array has no names to check
    if layout.is_long(frame):
        frame = frame.drop(columns=list(layout.targets), errors="ignore")
    return layout.read(frame, "X")


def _as_pandas(data: Any) -> Any:
    """Convert another library's frame. Its lone column has no labels, so that stays an array."""
    converted = to_pandas(data)
    is_lone_column = library_of(data) and isinstance(converted, pd.Series)
    return converted.to_numpy() if is_lone_column else converted


def _target_frame(y: Any, X: Any, layout: PanelLayout) -> pd.DataFrame:
    """Make a frame of y. One column of bare values takes the labels of X, row by row."""
    if not (hasattr(y, "iloc") or np.ndim(y) in (1, 2)):
        raise TypeError(f"y must be a pandas or polars frame, or an array; got {type(y)}.")
    if layout.names_series(X) and not layout.names_series(y) and _is_column_of(y, X):
        column = {layout.targets[0]: np.asarray(y)}
        if layout.is_long(X):
            return X[layout.label_columns].assign(**column)
        return pd.DataFrame(column, X.index)
    if isinstance(y, pd.Series):
        return y.to_frame("y" if y.name is None else y.name)
    return y if isinstance(y, pd.DataFrame) else pd.DataFrame(y)


def _is_column_of(y: Any, X: Any) -> bool:
    if np.ndim(y) != 1 or len(y) != len(X):
        return False
    return not hasattr(y, "iloc") or bool(y.index.equals(X.index))


def _regressors_labelled_like(X: Any, y: pd.DataFrame, layout: PanelLayout) -> pd.DataFrame:
    if np.ndim(X) != 2 or len(X) != len(y):
        raise ValueError(f"An X without labels needs two dimensions and y's {len(y)} rows.")
    frame = pd.DataFrame(X, y.index)
    for name in layout.label_columns:
        if name in y.columns:
            frame[name] = y[name].array
    return frame


def _check_may_be_wide(multi_output: bool) -> None:
    if multi_output:
        raise ValueError(
            "A panel for a multi-output estimator needs a (series..., time) index, or a "
            "long frame with a list as target_col."
        )


def _read_stacked(
    y: pd.DataFrame, layout: PanelLayout, multi_output: bool, all_times: pd.Index | None
) -> tuple[LongTable, pd.DataFrame | None, PanelLayout]:
    """Return the target, the frame with any regressors beside it, and the layout of y."""
    y = layout.trimmed(y)
    targets = _target_columns(y, layout, multi_output)
    labels = []
    if layout.is_long(y):
        kind = "long"
        require_columns(y, [layout.time], "time_col")
        labels = layout.label_columns
    else:
        kind = "single" if y.index.nlevels == 1 else "index"
    layout = layout._replace(kind=kind, targets=targets)
    if y.shape[1] <= len(labels) + len(targets):
        return layout.read(y, "y", all_times), None, layout
    target = layout.read(y[[*labels, *targets]], "y", all_times)
    return target, y.drop(columns=list(targets)), layout


def _target_columns(y: pd.DataFrame, layout: PanelLayout, multi_output: bool) -> tuple[Any, ...]:
    targets = layout.targets
    if layout.is_long(y):
        require_columns(y, targets, "target_col")
    elif multi_output or not all(name in y.columns for name in targets):
        targets = tuple(y.columns)
    if not targets or (len(targets) > 1 and not multi_output):
        raise ValueError(
            f"y has the columns {list(targets)}, but this estimator takes one for each series. "
            "Pick one or name it with target_col=, and pass regressors as X."
        )
    return targets


def _one_source(X: Any, beside_y: pd.DataFrame | None) -> Any:
    if X is not None and beside_y is not None:
        raise ValueError(
            "y has columns besides its labels and target, which are regressors, and X was "
            "given too. Put all regressors in one of them."
        )
    return X if beside_y is None else beside_y


def _with_library(layout: PanelLayout, given: tuple[Any, Any], time: Any) -> PanelLayout:
    """Note the library of the first frame that is not pandas, to give results back in it."""
    for data in given:
        if library_of(data) and hasattr(data, "schema"):
            layout = layout._replace(library=library_of(data), as_dates=has_date_type(data, time))
            return layout if time is None else layout._replace(time=time)
    return layout
