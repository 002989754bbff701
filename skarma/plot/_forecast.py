"""A forecast with its fan of intervals: of one series, or a grid of them for a panel."""

import math
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from skarma._contract.levels import read_levels
from skarma._timeline.frames import like_target
from skarma._timeline.libraries import to_pandas
from skarma._timeline.sheets import as_frame
from skarma._utils.checks import check_level
from skarma.plot._canvas import (
    MODEL,
    PLAIN,
    add_legend,
    count_shown,
    get_axes,
    get_many_axes,
    one_series,
    times,
)
from skarma.plot._lines import draw_band, draw_series, read_observed
from skarma.plot._time_axis import TimeAxis

# The past that a forecast is shown with: a week of hours and more, or some horizons.
FEWEST_ROWS = 200
HORIZONS = 5
_FEWEST_ROWS_IN_GRID = 60
_USUAL_GRID = 12  # series
_LARGEST_GRID = 100
_GRID_CELL = (3.8, 2.3)  # inches


def forecast(
    model: Any,
    h: int,
    X: Any = None,
    *,
    y: Any = None,
    level: Any = (0.5, 0.8, 0.95),
    history: int | str | None = None,
    series: Any = None,
    ax: Any = None,
) -> Any:
    """Draw a series, its forecast, and a fan of intervals; for a panel, a grid of them.

    Parameters
    ----------
    model : fitted forecaster or PanelForecaster
    h, X
        As in the model's `forecast`.
    y : Series or array-like, optional
        The data to show, such as held-out values too. Bare values start at the model's first
        row. For a panel it is a long table as in `fit`, is indexed by series and time, or has a
        column for each series.
    level : float or list of float, default=(0.5, 0.8, 0.95)
        The coverage of each band.
    history : int or "all", optional
        How many rows to show before the forecast. By default all of `y` if it is given, and
        otherwise the recent part of a long series: 200 rows, or five times `h`.
    series : str or list, optional
        The one to draw, for a model of several. For a panel, the keys to draw; by default the
        first 12.
    ax : matplotlib Axes, optional
        For a panel, one for each series.

    Returns
    -------
    matplotlib Axes
        For a panel, an array of them.

    Examples
    --------
    >>> import skarma
    >>> ax = skarma.plot.forecast(skarma.ARMA().fit(skarma.datasets.load_lake_huron()), 10)
    >>> ax.get_ylabel()
    'level'
    """
    levels = sorted({check_level(value) for value in (level if np.ndim(level) else [level])})
    if not levels:
        raise ValueError("level needs at least one coverage, such as 0.95.")
    if history is None and y is not None:
        history = "all"
    if hasattr(type(model), "_outlooks"):
        return _grid(model, h, X, y, levels, history, series, ax)
    observed, axis = read_observed(model, y, series)
    fan = axis.arrange(_one_fan(as_frame(model.forecast(h, X, level=levels)), series))
    observed = _recent(observed, fan, history, FEWEST_ROWS)
    ax = get_axes(ax)
    _draw_fan(ax, observed, fan, levels)
    add_legend(ax)
    return ax


def _grid(
    panel: Any, h: int, X: Any, y: Any, levels: list[float], history: Any, series: Any, ax: Any
) -> Any:
    """Draw a small plot for each series, and for each of its targets if it has several."""
    keys = _choose_keys(panel, series)
    given = None if y is None else _by_series(y, panel, keys)
    cells = []
    for key, (seen, frame) in zip(keys, panel._outlooks(keys, h, X, levels), strict=True):
        axis = TimeAxis(seen.index)
        shown = axis.arrange(seen if given is None else given[key])
        for target in seen.columns if seen.ndim > 1 else [None]:
            fan = axis.arrange(_one_fan(frame, target))
            observed = _recent(one_series(shown, target), fan, history, _FEWEST_ROWS_IN_GRID)
            parts = [*(key if isinstance(key, tuple) else [key]), target]
            cells.append(
                (", ".join(str(part) for part in parts if part is not None), observed, fan)
            )

    n_columns = min(math.ceil(math.sqrt(len(cells))), 3)
    axes = get_many_axes(ax, len(cells), _GRID_CELL, n_columns)
    for one, (title, observed, fan) in zip(axes, cells, strict=True):
        _draw_fan(one, observed.rename(None), fan, levels)
        one.set_title(title, fontsize="medium", **PLAIN)
    if ax is None and n_columns > 1:
        handles, labels = axes[0].get_legend_handles_labels()
        axes[0].figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
        n_series = len(panel.estimators_)
        if series is None and n_series > len(keys):
            axes[0].figure.suptitle(f"The first {len(keys)} of {n_series:,} series")
    else:
        add_legend(axes[0])
    return axes


def _choose_keys(panel: Any, series: Any) -> list[Any]:
    if series is None:
        return list(islice(panel.estimators_, _USUAL_GRID))
    # A tuple is one key with several levels.
    is_many = pd.api.types.is_list_like(series) and not isinstance(series, tuple)
    keys = list(series) if is_many else [series]
    if not 1 <= len(keys) <= _LARGEST_GRID:
        raise ValueError(f"series must list 1 to {_LARGEST_GRID} of the panel's; got {len(keys)}.")
    return keys


def _by_series(y: Any, panel: Any, keys: list[Any]) -> dict[Any, Any]:
    """Take these series out of the caller's data."""
    table = to_pandas(y)
    layout = panel._layout()
    columns = [*layout.ids, layout.time, *layout.targets]
    if not set(columns) <= set(getattr(table, "columns", ())):
        return {key: _rows_of(y, key) for key in keys}
    # The panel reads a long table itself, so that absent rows mean what they did in the fit.
    data = panel._read(None, table[columns], layout)
    found = {}
    for key in keys:
        if key not in data.keys:
            raise ValueError(f"y has no rows for the series {key!r}.")
        rows = data.whole(data.keys.get_loc(key))
        values, _ = rows.arrays(())
        found[key] = like_target(values, rows.timeline.labels(), rows.targets)
    return found


def _rows_of(y: Any, key: Any) -> Any:
    """Take one series out of the caller's panel."""
    is_stacked = isinstance(getattr(y, "index", None), pd.MultiIndex)
    try:
        return y.loc[key] if is_stacked else y[key]
    except (KeyError, IndexError, AttributeError, TypeError):
        raise ValueError(
            f"y has no series {key!r}. Give it a (series, time) index, or a column for each series."
        ) from None


def _one_fan(frame: pd.DataFrame, series: Any) -> pd.DataFrame:
    """Keep one series of a forecast whose columns may be (statistic, series)."""
    names = frame.columns.get_level_values(0).unique()
    return pd.DataFrame({name: one_series(frame[name], series) for name in names})


def _recent(observed: pd.Series, fan: pd.DataFrame, history: Any, fewest: int) -> pd.Series:
    """Drop the early rows; any that overlap the forecast stay."""
    n_before = len(observed)
    if history is not None and history != "all":  # the caller's y may run on past the model's
        n_before = int(np.count_nonzero(times(observed.index) < times(fan.index)[0]))
    n_shown = count_shown(history, n_before, max(fewest, HORIZONS * len(fan)))
    return observed.iloc[n_before - n_shown :]


def _draw_fan(ax: Any, observed: pd.Series, fan: pd.DataFrame, levels: list[float]) -> None:
    draw_series(ax, observed)
    when = times(fan.index)
    marker = "o" if len(fan) == 1 else ""
    ax.plot(
        when, fan["mean"].to_numpy(), color=MODEL, linewidth=1.3, marker=marker, label="forecast"
    )
    for rank, level in enumerate(levels, 1):
        lower, upper = read_levels([level]).names
        strength = 0.65 - 0.47 * rank / len(levels)  # the wider, the paler
        draw_band(ax, when, fan[lower], fan[upper], strength, f"{100 * level:g}% interval")
