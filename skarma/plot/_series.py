"""A series over time, with its forecasts, outliers or gaps."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skarma._utils.checks import check_level
from skarma.plot._canvas import (
    DATA,
    MARK,
    MODEL,
    check_series,
    get_axes,
    label_series,
    one_series,
    require,
    times,
)

_BACKTEST_COLUMNS = ("origin", "time", "horizon", "actual", "forecast", "lower", "upper")
_OUTLIER_MARKERS = {"additive": "o", "innovation": "D"}


def forecast(
    model: Any,
    h: int,
    X: Any = None,
    *,
    y: Any = None,
    level: Any = (0.5, 0.8, 0.95),
    series: Any = None,
    ax: Any = None,
) -> Any:
    """Draw a series, its forecast, and a fan of intervals.

    Parameters
    ----------
    model : fitted forecaster
    h, X
        As in the model's `forecast`.
    y : Series or array-like, optional
        The data to show: the last few years, say, or held-out values too. By default
        all the rows that the model has seen. Bare values start at its first row.
    level : float or list of float, default=(0.5, 0.8, 0.95)
        The coverage of each band.
    series : str, optional
        The one to draw, for a model of several.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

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
    past = _observed(model, y, series)
    frames = [model.forecast(h, X, level=value) for value in levels]
    mean = one_series(frames[0]["mean"], series)
    ax = get_axes(ax)
    _draw_series(ax, past)
    when = times(mean.index)
    ax.plot(when, mean.to_numpy(), color=MODEL, marker="o" if h == 1 else "", label="forecast")
    for rank, (value, frame) in enumerate(zip(levels, frames, strict=True)):
        lower = one_series(frame["lower"], series)
        upper = one_series(frame["upper"], series)
        alpha = 0.35 - 0.2 * (rank + 1) / len(levels)
        _draw_band(ax, when, lower, upper, alpha, f"{100 * value:g}% interval")
    ax.legend(loc="best", frameon=False)
    return ax


def backtest(
    results: pd.DataFrame,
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
    if not set(_BACKTEST_COLUMNS) <= set(getattr(results, "columns", ())):
        raise TypeError(f"Pass the frame that skarma.backtest returns, with {_BACKTEST_COLUMNS}.")
    if "series" in results:
        series = check_series(series, results["series"].unique().tolist())
        results = results[results["series"] == series]
    actual = results.groupby("time")["actual"].first().rename(series)
    rows = results if horizon is None else results[results["horizon"] == horizon]
    if rows.empty:
        raise ValueError(
            f"horizon must be one of {sorted(set(results['horizon']))}; got {horizon!r}."
        )
    shown = actual if y is None else _labelled(y, None, series)
    ax = get_axes(ax)
    _draw_series(ax, shown)
    when, (mean, lower, upper) = _paths(rows)
    ax.plot(when, mean, ".-", color=MODEL, markersize=4, label="forecast")
    if not np.isnan(lower).all():
        _draw_band(ax, when, lower, upper, 0.2, "interval")
    missed = rows[(rows["actual"] < rows["lower"]) | (rows["actual"] > rows["upper"])]
    _mark(ax, missed["time"], missed["actual"], "o", "outside the interval")
    ax.legend(loc="best", frameon=False)
    return ax


def outliers(model: Any, *, y: Any = None, ax: Any = None) -> Any:
    """Draw a series with its outliers marked by kind, and the series without their effects.

    Parameters
    ----------
    model : fitted OutlierAdjusted
    y, ax
        As in `forecast`.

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
    cleaned = model.cleaned_
    observed = _observed(model, y, None)
    ax = get_axes(ax)
    _draw_series(ax, observed)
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
        when = times(found["time"][found["kind"] == kind])
        spikes = observed[times(observed.index).isin(when)]
        _mark(ax, spikes.index, spikes, marker, f"{kind} outlier")
    ax.legend(loc="best", frameon=False)
    return ax


def gaps(model: Any, *, y: Any = None, level: float = 0.95, ax: Any = None) -> Any:
    """Draw a series with the model's estimate of each missing value.

    Parameters
    ----------
    model : fitted forecaster
        A linear one, which has `interpolate`.
    y, ax
        As in `forecast`.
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
    filled = require(model, "interpolate")()
    observed = _observed(model, y, None)
    ax = get_axes(ax)
    absent = filled.index[~times(filled.index).isin(times(observed.index))]
    if len(absent):  # the line must break at a date that y lacks
        observed = observed.reindex(observed.index.union(absent))
    _draw_series(ax, observed)
    if len(filled):
        mean = filled["mean"].to_numpy()
        errors = reach * filled["std"].to_numpy()
        label = f"interpolated, with {100 * level:g}% interval"
        ax.errorbar(times(filled.index), mean, errors, fmt="o", ms=4, color=MARK, label=label)
    ax.legend(loc="best", frameon=False)
    return ax


def _observed(model: Any, y: Any, series: Any) -> pd.Series:
    seen = one_series(require(model, "observed_"), series)
    if y is None:
        return seen
    given = _labelled(y, seen.index, series)
    return given.rename(seen.name) if given.name is None else given


def _labelled(y: Any, labels: pd.Index | None, series: Any) -> pd.Series:
    """Return the caller's data in time order; bare values take the first of `labels`."""
    if isinstance(y, pd.Series | pd.DataFrame):
        return one_series(y, series).sort_index()
    if np.ndim(y) != 1 or (labels is not None and len(y) > len(labels) and not _counts(labels)):
        raise ValueError("y needs labels to be placed in time. Pass a Series or a DataFrame.")
    return pd.Series(np.asarray(y), None if labels is None or _counts(labels) else labels[: len(y)])


def _counts(labels: pd.Index) -> bool:
    return bool(labels.equals(pd.RangeIndex(len(labels))))


def _draw_series(ax: Any, observed: pd.Series) -> None:
    """Draw a line, with a dot for any value that has no neighbour to be joined to."""
    values = observed.to_numpy(float, na_value=np.nan)
    missing = np.pad(np.isnan(values), 1, constant_values=True)
    alone = missing[:-2] & missing[2:]
    style = {"marker": ".", "markevery": alone} if (alone & ~missing[1:-1]).any() else {}
    ax.plot(times(observed.index), values, color=DATA, linewidth=1.2, label="observed", **style)
    label_series(ax, observed, observed.name)


def _draw_band(ax: Any, when: pd.Index, lower: Any, upper: Any, alpha: float, label: str) -> None:
    style = {"color": MODEL, "alpha": alpha, "label": label}
    if len(when) == 1:
        ax.vlines(when, lower, upper, linewidth=8, **style)
    else:
        ax.fill_between(when, np.asarray(lower), np.asarray(upper), linewidth=0, **style)


def _mark(ax: Any, labels: Any, values: Any, marker: str, label: str) -> None:
    if len(values):
        ax.plot(times(labels), np.asarray(values), marker, color=MARK, mfc="none", label=label)


def _paths(rows: pd.DataFrame) -> tuple[pd.Index, Any]:
    """Lay each origin's forecasts end to end, with NaN between; one horizon is one path."""
    single = rows["horizon"].nunique() == 1
    rows = rows.sort_values(["origin", "horizon"])
    starts = np.flatnonzero(~rows["origin"].duplicated())[1:]
    if single:
        starts = starts[:0]
    values = np.insert(rows[["forecast", "lower", "upper"]].to_numpy(float), starts, np.nan, axis=0)
    return times(rows["time"])[np.insert(np.arange(len(rows)), starts, starts)], values.T
