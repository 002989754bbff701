"""Forecasts for a panel too large for one machine, on a Dask cluster."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.layouts import Layout, require_columns
from skarma._timeline.panels import read_panel_regressors
from skarma._utils.checks import MAX_HORIZON, check_flag, check_integer
from skarma.base import _interval
from skarma.panel._fitted import Fleet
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
    model = estimator if isinstance(estimator, PanelForecaster) else PanelForecaster(estimator)
    model = PanelForecaster(**{**model.get_params(deep=False), **options})
    layout, h = model._layout(), check_integer("h", h, 1, MAX_HORIZON)
    model = model.set_params(
        **dict(zip(("estimator", "fallback"), model._templates(), strict=False))
    )
    model._policy(layout)  # bad arguments are refused here, not on a worker
    probabilities, both = _interval(level), check_flag("return_errors", return_errors)
    rows = _gather(frame, X, layout, npartitions)
    metas = _empty_results(rows._meta, layout, model.fallback is not None)
    task = delayed(_forecast_partition, nout=2, pure=False)
    results = [task(part, model, h, probabilities, metas) for part in rows.to_delayed()]
    forecasts, errors = (
        dd.from_delayed(list(parts), meta, verify_meta=False)
        for parts, meta in zip(zip(*results, strict=True), metas, strict=True)
    )
    return (forecasts, errors) if both else forecasts


def _gather(frame: Any, X: Any, layout: Layout, npartitions: int | None) -> Any:
    """Bring all rows of each series, and its rows of X, into one partition."""
    if not isinstance(frame, dd.DataFrame):
        raise TypeError(
            f"frame must be a dask DataFrame; got {type(frame).__name__}. For data in memory, "
            "use PanelForecaster."
        )
    together = frame.known_divisions and frame.index.name in layout.ids
    rows = _with_label_columns(frame, layout)
    require_columns(rows, layout.targets, "target_col")
    labels = [*layout.ids, layout.time]
    regressors = [name for name in rows.columns if name not in (*labels, *layout.targets)]
    if bool(regressors) != (X is not None):
        raise ValueError(
            f"The frame's other columns, {regressors}, are its regressors, and X must hold their "
            "future values. Select only the columns to use, and pass X if any are regressors."
        )
    if X is not None:
        future = _with_label_columns(
            dd.from_pandas(X) if isinstance(X, pd.DataFrame) else X, layout
        )
        if missing := [name for name in regressors if name not in future.columns]:
            raise ValueError(f"X lacks the regressors {missing}. Add their future values.")
        future = future[[*labels, *regressors]].assign(**{_FUTURE: True})
        rows = dd.concat([rows.assign(**{_FUTURE: False}), future])
    if together and X is None and npartitions is None:
        return rows
    count = (
        rows.npartitions if npartitions is None else check_integer("npartitions", npartitions, 1)
    )
    return rows.shuffle(list(layout.ids), npartitions=count, ignore_index=True)


def _with_label_columns(frame: Any, layout: Layout) -> Any:
    """Return `frame` with plain id columns, as categories may differ between partitions."""
    if frame.index.name in (*layout.ids, layout.time):
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    require_columns(frame, layout.ids, "id_col")
    require_columns(frame, [layout.time], "time_col")
    dtypes = {name: frame.dtypes[name] for name in layout.ids}
    plain = {n: t.categories.dtype for n, t in dtypes.items() if isinstance(t, pd.CategoricalDtype)}
    return frame.astype(plain) if plain else frame


def _empty_results(rows: pd.DataFrame, layout: Layout, has_fallback: bool) -> tuple[Any, Any]:
    """Return forecasts and errors with no rows, which tell Dask the columns and types."""
    suffixes = [f"_{name}" for name in layout.targets] if len(layout.targets) > 1 else [""]
    names = [name + suffix for name in ("mean", "std", "lower", "upper") for suffix in suffixes]
    columns = dict.fromkeys(names, np.empty(0)) | ({"fallback": False} if has_fallback else {})
    text = dict.fromkeys(("stage", "error", "message"), pd.array([], "string"))
    rows = rows.reset_index(drop=True)
    forecasts = rows[[*layout.ids, layout.time]].assign(**columns)
    return forecasts, rows[list(layout.ids)].assign(**text, fallback=False)


def _forecast_partition(
    rows: pd.DataFrame, model: PanelForecaster, h: int, probabilities: Any, empty: tuple[Any, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Forecast whole series. Unlike in a panel, it is no error if all of them are skipped."""
    future = None
    if _FUTURE in rows.columns:
        is_future, rows = rows[_FUTURE].to_numpy(bool), rows.drop(columns=_FUTURE)
        rows, future = rows[~is_future], rows[is_future]
    if not len(rows):
        return empty
    panel = model._read(None, rows, model._layout())
    layout, policy = panel.layout, model._policy(panel.layout)
    fleet = Fleet.fit(model._templates(), panel, policy)
    X = read_panel_regressors(future, layout)
    forecasts = forecast_next(fleet, policy, h, X, probabilities)
    table = layout.dress(forecast_table(fleet, forecasts)) if len(forecasts.places) else empty[0]
    errors = notes_frame(fleet.errors + forecasts.errors, fleet.keys, "error").reset_index()
    table = table.set_axis(empty[0].columns, axis=1)
    return table.astype(empty[0].dtypes), errors.astype(empty[1].dtypes)
