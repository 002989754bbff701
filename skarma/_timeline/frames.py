"""Arrays dressed as the pandas objects that users get back."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.libraries import from_pandas
from skarma._timeline.sheets import as_frame
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats


def time_frame(y: Any) -> pd.DataFrame:
    """Return a frame with the time labels of `y` and no columns.

    scikit-learn's tools refuse ``X=None``. This is the X to give them when there are no
    regressors: it carries the time labels through splitters and pipelines.

    Parameters
    ----------
    y : Series, DataFrame, Index or array-like
        A series, a frame with a date column, or the labels themselves. Without any labels,
        rows count from 0.

    Returns
    -------
    DataFrame of shape (n, 0)

    Examples
    --------
    >>> import skarma
    >>> skarma.time_frame([3.1, 2.7, 3.4]).shape
    (3, 0)
    """
    y = as_frame(y, role="X")  # it may be given an X, whose years are no time
    if isinstance(y, pd.Series | pd.DataFrame):
        return pd.DataFrame(index=y.index)
    if not hasattr(y, "__len__"):
        raise TypeError(f"time_frame takes a series or an index; got {y!r}.")
    return pd.DataFrame(index=y if isinstance(y, pd.Index) else pd.RangeIndex(len(y)))


def forecast_frame(
    mean: Floats,
    std: Floats,
    bounds: Floats,
    index: pd.Index,
    targets: tuple[str, ...],
    bound_names: tuple[str, ...] = ("lower", "upper"),
) -> pd.DataFrame:
    """Lay out a forecast; several series get (statistic, series) columns."""
    table = np.concatenate((mean[..., None], std[..., None], bounds), axis=-1)
    statistics = _forecast_columns(bound_names).view()
    if mean.ndim == 1:
        return pd.DataFrame(table, index, statistics, copy=False)
    columns = pd.MultiIndex.from_product([statistics, targets])
    return pd.DataFrame(table.swapaxes(1, 2).reshape(len(index), -1), index, columns)


@lru_cache(maxsize=16)  # making an Index of text takes as long as a short forecast
def _forecast_columns(bound_names: tuple[str, ...]) -> pd.Index:
    return pd.Index(["mean", "std", *bound_names])


def paths_frame(paths: Floats, index: pd.Index, targets: tuple[str, ...]) -> pd.DataFrame:
    """Lay out sample paths; several series get (series, path) columns."""
    columns = pd.RangeIndex(paths.shape[-1], name="path")
    if paths.ndim == 3:
        columns = pd.MultiIndex.from_product([targets, columns])
    return pd.DataFrame(paths.reshape(len(index), -1), index, columns)


def like_target(values: Floats, index: pd.Index, targets: tuple[str, ...]) -> Any:
    """Return a Series, or a frame for several series, that owns its values."""
    if values.ndim == 1:
        return pd.Series(values.copy(), index, name=targets[0])
    return pd.DataFrame(values.copy(), index, list(targets))


def in_library(frame: pd.DataFrame, timeline: Timeline) -> Any:
    """Return a result in the library of the frame that had the time as a column.

    Those libraries have no index, so time labels become the first column.
    """
    if not timeline.library:
        return frame
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(["_".join(map(str, name)) for name in frame.columns], axis=1)
    if frame.index.name == timeline.name:
        frame = frame.reset_index()
    return from_pandas(frame, timeline.library, timeline.as_dates)
