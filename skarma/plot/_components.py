"""The parts of a fit and of its forecast, one above the other."""

import math
import re
from typing import Any

import pandas as pd

from skarma._timeline.sheets import as_frame
from skarma.plot._canvas import (
    DATA,
    GUIDE,
    MODEL,
    PLAIN,
    add_legend,
    count_shown,
    get_many_axes,
    label_series,
    require,
    times,
)
from skarma.plot._forecast import FEWEST_ROWS, HORIZONS
from skarma.plot._time_axis import TimeAxis

_MOST_PARTS = 8
_MOST_CYCLES = 40  # more of them run together into a band
_FEW_CYCLES = 4
_ROW = (8.0, 1.55)  # inches


def components(
    model: Any, h: int = 0, X: Any = None, *, history: int | str | None = None, ax: Any = None
) -> Any:
    """Draw each of a model's `components`: trend, seasons, holidays, regressors and process.

    A part that is zero throughout is left out. Of more than eight, the smallest are added up.
    A short season is drawn over its last few cycles only, where more would be a blur.

    Parameters
    ----------
    model : fitted ARIMA, ARMA or AutoARIMA
    h, X
        As in the model's `components`.
    history : int or "all", optional
        How many past rows to show. By default the recent part of a long series, which holds
        at least two cycles of the longest season.
    ax : array-like of matplotlib Axes, optional
        One for each part that is drawn.

    Returns
    -------
    ndarray of matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> model = skarma.ARMA(2, 0, trend="ct").fit(skarma.datasets.load_lake_huron())
    >>> [ax.get_ylabel() for ax in skarma.plot.components(model, 10)]
    ['trend', 'process']
    """
    parts = _worth_drawing(as_frame(require(model, "components")(h, X)))
    n_past = len(parts) - h
    parts = TimeAxis(parts.index[:n_past]).arrange(parts)
    periods = [_period(name) for name in parts]
    usual = max(FEWEST_ROWS, HORIZONS * h, math.ceil(2 * max(periods)))
    n_shown = count_shown(history, n_past, usual)

    axes = get_many_axes(ax, len(periods), _ROW, 1)
    for one, name, period in zip(axes, parts, periods, strict=True):
        past = parts[name].iloc[n_past - n_shown : n_past]
        future = parts[name].iloc[n_past:]
        is_blur = 0.0 < period < (n_shown + h) / _MOST_CYCLES
        if is_blur:
            n_rows = math.ceil(_FEW_CYCLES * period)
            future = future.iloc[: n_rows // 2]
            past = past.iloc[len(future) - n_rows :]
            one.set_title("close-up", loc="right", fontsize="small", color=GUIDE, **PLAIN)
        _draw_part(one, past, future)
    if h:
        add_legend(axes[0])
    if ax is None:
        axes[0].figure.align_ylabels()
    return axes


def _worth_drawing(parts: pd.DataFrame) -> pd.DataFrame:
    """Leave out the parts that are zero, and add up the smallest of too many."""
    parts = parts.loc[:, parts.fillna(0.0).any() | (parts.columns == "process")]
    if parts.shape[1] <= _MOST_PARTS:
        return parts
    smallest = parts.std().drop("process").nsmallest(parts.shape[1] - _MOST_PARTS + 1).index
    others = parts[smallest].sum(axis=1, skipna=False).rename(f"{len(smallest)} others")
    return pd.concat([parts.drop(columns=smallest), others], axis=1)


def _period(name: Any) -> float:
    """Return the length of the season that a column is named for; 0 for any other column."""
    match = re.fullmatch(r"season_(\d+(\.\d+)?)", str(name))
    return float(match[1]) if match else 0.0


def _draw_part(ax: Any, past: pd.Series, future: pd.Series) -> None:
    ax.plot(times(past.index), past.to_numpy(), color=DATA, linewidth=1.0, label="fitted")
    if len(future):
        joined = pd.concat([past.iloc[-1:], future])
        ax.plot(
            times(joined.index), joined.to_numpy(), color=MODEL, linewidth=1.2, label="forecast"
        )
    label_series(ax, past, past.name)
