"""A series over time, with its backtest, outliers or gaps."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skarma._timeline.libraries import to_pandas
from skarma._timeline.sheets import as_frame
from skarma._utils.checks import check_level
from skarma.plot._canvas import (
    MARK,
    MODEL,
    add_legend,
    check_series,
    get_axes,
    require,
    times,
)
from skarma.plot._lines import draw_band, draw_series, mark, read_labelled, read_observed
from skarma.plot._time_axis import TimeAxis

_BACKTEST_COLUMNS = ("origin", "time", "horizon", "actual", "forecast", "lower", "upper")
_OUTLIER_MARKERS = {"additive": "o", "innovation": "D"}


def backtest(
    results: Any,
    *,
    y: Any = None,
    horizon: int | None = None,
    series: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the forecasts from each origin against what came true, and mark the misses.

    Parameters
    ----------
    results : DataFrame
        The result of `skarma.backtest`.
    y : Series or array-like, optional
        The data to show; by default only the values that were forecast.
    horizon : int, optional
        Show only the forecasts of this many steps, as one line.
    series : str, optional
        The one to draw, if there are several.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> y = skarma.datasets.load_lake_huron()
    >>> ax = skarma.plot.backtest(skarma.backtest(skarma.ARMA(), y), y=y[-20:])
    """
    results = to_pandas(results)
    if not set(_BACKTEST_COLUMNS) <= set(getattr(results, "columns", ())):
        raise TypeError(f"Pass the frame that skarma.backtest returns, with {_BACKTEST_COLUMNS}.")
    if "series" in results:
        series = check_series(series, results["series"].unique().tolist())
        results = results[results["series"] == series]
    results, shown = _in_time(results, y, series)
    rows = results if horizon is None else results[results["horizon"] == horizon]
    if rows.empty:
        raise ValueError(
            f"horizon must be one of {sorted(set(results['horizon']))}; got {horizon!r}."
        )
    ax = get_axes(ax)
    draw_series(ax, shown)
    when, (mean, lower, upper) = _paths(rows)
    ax.plot(when, mean, ".-", color=MODEL, markersize=4, label="forecast")
    if not np.isnan(lower).all():
        draw_band(ax, when, lower, upper, 0.2, "interval")
    missed = rows[(rows["actual"] < rows["lower"]) | (rows["actual"] > rows["upper"])]
    mark(ax, missed["time"], missed["actual"], "o", "outside the interval")
    add_legend(ax)
    return ax


def outliers(model: Any, *, y: Any = None, ax: Any = None) -> Any:
    """Draw a series with its outliers marked by kind, and the series without their effects.

    Parameters
    ----------
    model : fitted OutlierAdjusted
    y : Series or array-like, optional
        The data to show; by default all the rows that the model has seen.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> model = skarma.OutlierAdjusted(skarma.ARMA(), threshold=3.0)
    >>> ax = skarma.plot.outliers(model.fit(skarma.datasets.load_nile()))
    """
    found = require(model, "outliers_")
    observed, axis = read_observed(model, y, None)
    cleaned = axis.arrange(model.cleaned_)
    ax = get_axes(ax)
    draw_series(ax, observed)
    cleaned = cleaned[times(cleaned.index).isin(times(observed.dropna().index))]
    ax.plot(
        times(cleaned.index),
        cleaned.to_numpy(),
        color=MODEL,
        linewidth=1,
        label="cleaned",
        zorder=1.9,
    )
    for kind, marker in _OUTLIER_MARKERS.items():
        when = times(axis.place(found["time"][found["kind"] == kind]))
        spikes = observed[times(observed.index).isin(when)]
        mark(ax, spikes.index, spikes, marker, f"{kind} outlier")
    add_legend(ax)
    return ax


def gaps(model: Any, *, y: Any = None, level: float = 0.95, ax: Any = None) -> Any:
    """Draw a series with the model's estimate of each missing value.

    Parameters
    ----------
    model : fitted forecaster
        A linear one, which has `interpolate`.
    y : Series or array-like, optional
        The data to show; by default all the rows that the model has seen.
    ax : matplotlib Axes, optional
    level : float, default=0.95
        The coverage of the error bars, which take the estimates as normal.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> ax = skarma.plot.gaps(skarma.ARMA(1, 0).fit(skarma.datasets.load_presidents()))
    """
    reach = special.ndtri(0.5 + 0.5 * check_level(level))
    filled = as_frame(require(model, "interpolate")())
    observed, axis = read_observed(model, y, None)
    filled = axis.arrange(filled)
    ax = get_axes(ax)
    absent = filled.index[~times(filled.index).isin(times(observed.index))]
    if len(absent):  # the line must break at a date that y lacks
        observed = observed.reindex(observed.index.union(absent))
    draw_series(ax, observed)
    if len(filled):
        mean = filled["mean"].to_numpy()
        errors = reach * filled["std"].to_numpy()
        label = f"interpolated, with {100 * level:g}% interval"
        ax.errorbar(times(filled.index), mean, errors, fmt="o", ms=4, color=MARK, label=label)
    add_legend(ax)
    return ax


def _in_time(results: pd.DataFrame, y: Any, series: Any) -> tuple[pd.DataFrame, pd.Series]:
    """Put a backtest's rows, and the data to show with them, on one axis."""
    labels = pd.Index(results["time"].unique())
    if labels.is_monotonic_increasing:
        labels = labels.rename("time")  # the holes between tests are no sign of row numbers
    given = None if y is None else read_labelled(y, None, series)
    axis = TimeAxis(labels if given is None else given.index)
    results = results.assign(time=axis.place(labels)[labels.get_indexer(results["time"])])
    if given is None:
        return results, results.groupby("time")["actual"].first().rename(series)
    return results, axis.arrange(given)


def _paths(rows: pd.DataFrame) -> tuple[pd.Index, Any]:
    """Lay each origin's forecasts end to end, with NaN between; one horizon is one path."""
    single = rows["horizon"].nunique() == 1
    first_time = rows.groupby("origin")["time"].transform("min")
    rows = rows.assign(origin=first_time).sort_values(["origin", "horizon"])
    starts = np.flatnonzero(~rows["origin"].duplicated())[1:]
    if single:
        starts = starts[:0]
    values = np.insert(rows[["forecast", "lower", "upper"]].to_numpy(float), starts, np.nan, axis=0)
    return times(rows["time"])[np.insert(np.arange(len(rows)), starts, starts)], values.T
