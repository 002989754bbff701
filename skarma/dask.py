"""Forecasts for a panel too large for one machine, on a Dask cluster."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._contract.levels import interval_probabilities
from skarma._timeline.layouts import PanelLayout, require_columns
from skarma._timeline.panels import read_panel_regressors
from skarma._utils.checks import MAX_HORIZON, check_flag, check_integer
from skarma.panel._fitted import FittedPanel
from skarma.panel._forecaster import PanelForecaster
from skarma.panel._policy import notes_frame
from skarma.panel._prediction import forecast_next
from skarma.panel._tables import forecast_table

try:
    import dask.dataframe as dd
    from dask import delayed
except ImportError as error:
    raise ImportError(
        "skarma.dask needs the dask extra. Install it with: pip install 'skarma[dask]'"
    ) from error

__all__ = ["forecast"]

_FUTURE = "__skarma_future__"  # marks the rows of X while they travel with their series


def forecast(
    estimator: Any,
    frame: Any,
    h: int,
    X: Any = None,
    *,
    level: float = 0.95,
    npartitions: int | None = None,
    return_errors: bool = False,
    **options: Any,
) -> Any:
    """Fit and forecast each series of a partitioned long frame, lazily.

    The rows are first shuffled so that each series lies in one partition. A task then
    fits one partition and keeps only its forecasts.

    Parameters
    ----------
    estimator : estimator
        Whatever `PanelForecaster` takes, or a `PanelForecaster` itself.
    frame : dask DataFrame
        Id, time and target columns, in any row order. Other columns are regressors.
    h : int
        The number of steps.
    X : dask or pandas DataFrame, optional
        The id and time columns and the regressors, with `h` future rows for each series.
    level : float, default=0.95
        The coverage of the interval.
    npartitions : int, optional
        The number of partitions after the shuffle; by default as before it.
    return_errors : bool, default=False
        Whether to return the failed series too. Compute both results in one call.
    **options
        `on_error`, `fallback`, `id_col`, `time_col`, `target_col` or `n_jobs`, as in
        `PanelForecaster`.

    Returns
    -------
    forecasts : dask DataFrame
        The rows of `PanelForecaster.forecast`, with the series in no set order.
    errors : dask DataFrame
        The id columns and those of `PanelForecaster.errors_`. Only with `return_errors`.

    Examples
    --------
    >>> import dask.dataframe as dd, skarma
    >>> rows = skarma.datasets.load_nile().rename("y").rename_axis("ds").reset_index()
    >>> frame = dd.from_pandas(rows.assign(unique_id="nile"), npartitions=3)
    >>> skarma.dask.forecast(skarma.ARMA(1, 1), frame, 2).compute()["mean"].round().tolist()
    [800.0, 817.0]
    """
    model = _checked_model(estimator, options)
    layout = model._layout()
    h = check_integer("h", h, 1, MAX_HORIZON)
    probabilities = interval_probabilities(level)
    return_errors = check_flag("return_errors", return_errors)
    rows = _gather(frame, X, layout, npartitions)
    empty = _empty_results(rows._meta, layout, model.fallback is not None)
    task = delayed(_forecast_partition, nout=2, pure=False)
    results = [task(part, model, h, probabilities, empty) for part in rows.to_delayed()]
    forecasts = dd.from_delayed([result[0] for result in results], empty[0], verify_meta=False)
    errors = dd.from_delayed([result[1] for result in results], empty[1], verify_meta=False)
    return (forecasts, errors) if return_errors else forecasts


def _checked_model(estimator: Any, options: dict[str, Any]) -> PanelForecaster:
    """Return an unfitted copy, so that bad arguments are refused here and not on a worker."""
    given = estimator if isinstance(estimator, PanelForecaster) else PanelForecaster(estimator)
    model = PanelForecaster(**{**given.get_params(deep=False), **options})
    model._policy(model._layout())
    templates = zip(("estimator", "fallback"), model._templates(), strict=False)
    checked: PanelForecaster = model.set_params(**dict(templates))
    return checked


def _gather(frame: Any, X: Any, layout: PanelLayout, npartitions: int | None) -> Any:
    """Bring all rows of each series, and its rows of X, into one partition."""
    if not isinstance(frame, dd.DataFrame):
        raise TypeError(
            f"frame must be a dask DataFrame; got {type(frame).__name__}. For data in memory, "
            "use PanelForecaster."
        )
    is_together = frame.known_divisions and frame.index.name in layout.ids
    rows = _with_label_columns(frame, layout)
    require_columns(rows, layout.targets, "target_col")
    rows = _with_future(rows, X, layout)
    if npartitions is None:
        if is_together and X is None:
            return rows
        npartitions = rows.npartitions
    npartitions = check_integer("npartitions", npartitions, 1)
    return rows.shuffle(list(layout.ids), npartitions=npartitions, ignore_index=True)


def _with_future(rows: Any, X: Any, layout: PanelLayout) -> Any:
    """Append the rows of X, marked as future ones."""
    labels = layout.label_columns
    regressors = [name for name in rows.columns if name not in (*labels, *layout.targets)]
    if bool(regressors) != (X is not None):
        raise ValueError(
            f"The frame's other columns, {regressors}, are its regressors, and X must hold their "
            "future values. Select only the columns to use, and pass X if any are regressors."
        )
    if X is None:
        return rows
    future = _with_label_columns(dd.from_pandas(X) if isinstance(X, pd.DataFrame) else X, layout)
    missing = [name for name in regressors if name not in future.columns]
    if missing:
        raise ValueError(f"X lacks the regressors {missing}. Add their future values.")
    future = future[[*labels, *regressors]].assign(**{_FUTURE: True})
    return dd.concat([rows.assign(**{_FUTURE: False}), future])


def _with_label_columns(frame: Any, layout: PanelLayout) -> Any:
    """Return `frame` with plain id columns, as categories may differ between partitions."""
    if frame.index.name in layout.label_columns:
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    require_columns(frame, layout.ids, "id_col")
    require_columns(frame, [layout.time], "time_col")
    plain = {
        name: frame.dtypes[name].categories.dtype
        for name in layout.ids
        if isinstance(frame.dtypes[name], pd.CategoricalDtype)
    }
    return frame.astype(plain) if plain else frame


def _empty_results(rows: pd.DataFrame, layout: PanelLayout, has_fallback: bool) -> tuple[Any, Any]:
    """Return forecasts and errors with no rows, which tell Dask the columns and types."""
    rows = rows.reset_index(drop=True)
    suffixes = [f"_{name}" for name in layout.targets] if len(layout.targets) > 1 else [""]
    names = [name + suffix for name in ("mean", "std", "lower", "upper") for suffix in suffixes]
    forecasts = rows[layout.label_columns].assign(**dict.fromkeys(names, np.empty(0)))
    if has_fallback:
        forecasts = forecasts.assign(fallback=False)
    text = dict.fromkeys(("stage", "error", "message"), pd.array([], "string"))
    errors = rows[list(layout.ids)].assign(**text, fallback=False)
    return forecasts, errors


def _forecast_partition(
    rows: pd.DataFrame, model: PanelForecaster, h: int, probabilities: Any, empty: tuple[Any, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Forecast whole series. Unlike in a panel, it is no error if all of them are skipped."""
    past, future = _split_future(rows)
    if not len(past):
        return empty
    no_forecasts, no_errors = empty
    data = model._read(None, past, model._layout())
    policy = model._policy(data.layout)
    panel = FittedPanel.fit(model._templates(), data, policy)
    X = read_panel_regressors(future, data.layout)
    forecasts = forecast_next(panel, policy, h, X, probabilities)
    table = no_forecasts
    if len(forecasts.places):
        table = data.layout.dress(forecast_table(panel, forecasts))
        table = table.set_axis(no_forecasts.columns, axis=1).astype(no_forecasts.dtypes)
    errors = notes_frame(panel.errors + forecasts.errors, panel.keys, "error").reset_index()
    return table, errors.astype(no_errors.dtypes)


def _split_future(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Undo `_with_future`."""
    if _FUTURE not in rows.columns:
        return rows, None
    is_future = rows[_FUTURE].to_numpy(bool)
    rows = rows.drop(columns=_FUTURE)
    return rows[~is_future], rows[is_future]
