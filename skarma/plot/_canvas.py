"""What the plots share: axes, colours, time on the x axis, and names as plain text."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skarma._utils.checks import check_integer

# The colours, by role.
DATA = "0.2"
MODEL = "C0"
MARK = "C3"
GUIDE = "0.6"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # $x$ in a name is not a formula
_LEGEND: dict[str, Any] = {
    "loc": "upper left",
    "frameon": False,
    "fontsize": "small",
    "columnspacing": 1.2,
    "handlelength": 1.5,
    "borderaxespad": 0.2,
}
_HEADROOM = 1.3  # times the legend's height
_MOST_HEADROOM = 0.6  # of the axes' height


def new_axes(size: tuple[float, float], shape: tuple[int, int] = (1, 1)) -> Any:
    """Open a figure, or say how to get matplotlib."""
    try:
        from matplotlib import pyplot
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "skarma.plot needs matplotlib. Install the plot extra: pip install 'skarma[plot]'.",
            name="matplotlib",
        ) from error
    return pyplot.subplots(*shape, figsize=size, layout="constrained")[1]


def get_axes(ax: Any, size: tuple[float, float] = (8.0, 3.6)) -> Any:
    """Return the caller's axes, or new ones."""
    if ax is None:
        return new_axes(size)
    if not hasattr(ax, "plot"):
        raise TypeError(f"ax must be one matplotlib Axes; got a {type(ax).__name__}.")
    return ax


def get_many_axes(ax: Any, count: int, size: tuple[float, float], n_columns: int) -> Any:
    """Return `count` axes: the caller's, or a new grid in which each has this `size`."""
    if ax is not None:
        if np.size(ax) != count:
            raise ValueError(f"ax must hold {count} Axes, one for each plot; got {np.size(ax)}.")
        return np.array([get_axes(one) for one in np.ravel(ax)])
    n_rows = math.ceil(count / n_columns)
    axes = np.ravel(new_axes((size[0] * n_columns, size[1] * n_rows), (n_rows, n_columns)))
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def add_legend(ax: Any) -> None:
    """Lay the legend out along the top, and raise the y limit until the data stay below it.

    A legend outside the axes could cover a neighbour, or fall off the caller's figure.
    """
    box = ax.get_window_extent()
    n_entries = len(ax.get_legend_handles_labels()[1])
    for n_rows in range(1, n_entries + 1):
        legend = ax.legend(ncols=math.ceil(n_entries / n_rows), **_LEGEND)
        extent = legend.get_window_extent()
        if extent.width < box.width:
            break
    legend.set_in_layout(False)
    # The layout may still shrink the axes, so the legend gets more room than it takes now.
    share = min(_HEADROOM * (box.y1 - extent.y0) / box.height, _MOST_HEADROOM)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(ax.dataLim.intervaly)
    if np.isfinite(high - low):
        margin = ax.margins()[1]
        span = (high - low) / ((1.0 - share) * (1.0 + 2.0 * margin) - margin)
        top = scale.inverted().transform([max(low + span, high)])[0]
        ax.update_datalim([(ax.dataLim.x0, top)], updatex=False)
        ax.autoscale_view()


def count_shown(history: Any, n_rows: int, usual: int) -> int:
    """Return how many past rows to draw; by default the `usual` number, if there are many more."""
    if history is None:
        return usual if n_rows > 1.5 * usual else n_rows
    if isinstance(history, str) and history == "all":
        return n_rows
    return min(check_integer("history, unless it is 'all',", history, 1), n_rows)


def times(labels: Any) -> pd.Index:
    """Return time labels as dates or numbers, which matplotlib can place."""
    index = pd.Index(labels)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds()
    return index if index.dtype.kind in "iufM" else pd.to_datetime(index)


def label_series(ax: Any, series: pd.Series, name: Any) -> None:
    """Name the y axis, and keep the dates on the x axis short."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    index = times(series.index)
    if isinstance(index, pd.DatetimeIndex):
        # About a label an inch, so that they stay apart in a small plot too.
        inches = ax.get_window_extent().width / ax.figure.dpi
        locator = AutoDateLocator(index.tz, minticks=2, maxticks=max(round(1.3 * inches), 6))
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, index.tz))
        # The corner names the last tick's year, so keep ticks from falling beyond the data.
        ax.margins(x=0.015)
    elif isinstance(series.index, pd.TimedeltaIndex):
        ax.set_xlabel("seconds")
    ax.set_ylabel("" if name is None else str(name), **PLAIN)


def require(model: Any, attribute: str) -> Any:
    """Return what a fitted forecaster has, or say that this is not one."""
    if not hasattr(type(model), attribute):
        raise TypeError(
            f"This plot needs a fitted skarma forecaster with {attribute}; "
            f"got a {type(model).__name__}."
        )
    return getattr(model, attribute)


def one_series(data: Any, series: Any) -> pd.Series:
    """Pick the column that `series` names, where there are several."""
    if isinstance(data.index, pd.MultiIndex):
        raise ValueError("A plot shows one series of a panel: pass the model of that series.")
    if isinstance(data, pd.Series):
        return data
    return data[check_series(series, list(data.columns))]


def check_series(series: Any, names: list[Any]) -> Any:
    """Return the name of the series to draw."""
    if len(names) == 1:
        return names[0]
    for name in names:
        if series is not None and str(name) == str(series):
            return name
    raise ValueError(f"There are several series, so series must be one of {names}; got {series!r}.")
