"""What the plots share: axes, colours, time on the x axis, and names as plain text."""

from typing import Any

import pandas as pd

# The colours, by role.
DATA = "0.2"
MODEL = "C0"
MARK = "C3"
GUIDE = "0.6"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # $x$ in a name is not a formula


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
    from matplotlib.dates import ConciseDateFormatter

    index = times(series.index)
    if isinstance(index, pd.DatetimeIndex):
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), index.tz))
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
