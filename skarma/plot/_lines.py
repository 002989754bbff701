"""Reading the series to show, and drawing it, its bands and its marks."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.sheets import as_frame
from skarma.plot._canvas import DATA, MARK, MODEL, label_series, one_series, require, times
from skarma.plot._time_axis import TimeAxis


def read_observed(model: Any, y: Any, series: Any) -> tuple[pd.Series, TimeAxis]:
    """Return the caller's data, or else the rows that the model has seen; and their axis."""
    seen = one_series(require(model, "observed_"), series)
    axis = TimeAxis(seen.index)
    shown = seen if y is None else read_labelled(y, seen.index, series)
    return axis.arrange(shown.rename(seen.name) if shown.name is None else shown), axis


def read_labelled(y: Any, labels: pd.Index | None, series: Any) -> pd.Series:
    """Return the caller's data as a Series; bare values take the first of `labels`."""
    y = as_frame(y)
    if isinstance(y, pd.Series | pd.DataFrame):
        given = one_series(y, series)
        return given[given.index.notna()]  # a sheet may end in empty rows
    if np.ndim(y) != 1 or (labels is not None and len(y) > len(labels) and not _counts(labels)):
        raise ValueError("y needs labels to be placed in time. Pass a Series or a DataFrame.")
    return pd.Series(np.asarray(y), None if labels is None or _counts(labels) else labels[: len(y)])


def _counts(labels: pd.Index) -> bool:
    return bool(labels.equals(pd.RangeIndex(len(labels))))


def draw_series(ax: Any, observed: pd.Series) -> None:
    """Draw a line, with a dot for any value that has no neighbour to be joined to."""
    values = observed.to_numpy(float, na_value=np.nan)
    missing = np.pad(np.isnan(values), 1, constant_values=True)
    alone = missing[:-2] & missing[2:]
    style = {"marker": ".", "markevery": alone} if (alone & ~missing[1:-1]).any() else {}
    ax.plot(times(observed.index), values, color=DATA, linewidth=1.2, label="observed", **style)
    label_series(ax, observed, observed.name)


def draw_band(ax: Any, when: pd.Index, lower: Any, upper: Any, strength: float, label: str) -> None:
    """Fill between the bounds; a single step has no width, so it gets a bar."""
    from matplotlib.colors import to_rgb

    # Opaque, with the stronger on top: translucent bands would add up, and not match the legend.
    paper = np.array(to_rgb(ax.get_facecolor()))
    colour = paper + strength * (np.array(to_rgb(MODEL)) - paper)
    style = {"color": colour, "zorder": strength, "label": label}
    if len(when) == 1:
        ax.vlines(when, lower, upper, linewidth=8, **style)
    else:
        ax.fill_between(when, np.asarray(lower), np.asarray(upper), linewidth=0, **style)


def mark(ax: Any, labels: Any, values: Any, marker: str, label: str) -> None:
    """Ring the values, if there are any."""
    if len(values):
        ax.plot(times(labels), np.asarray(values), marker, color=MARK, mfc="none", label=label)
