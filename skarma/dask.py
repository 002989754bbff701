"""Forecasts for a panel too large for one machine, on a Dask cluster."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

try:
    import dask.dataframe as dd
    from dask import delayed
except ImportError as error:
    raise ImportError(
        "skarma.dask needs the dask extra. Install it with: pip install 'skarma[dask]'"
    ) from error

from skarma._timeline.layouts import PanelLayout, require_columns
from skarma._utils.checks import check_flag, check_integer
from skarma.panel._forecaster import PanelForecaster
from skarma.panel._partition import IS_FUTURE, PartitionTask, distinct_times
from skarma.panel._queries import ForecastQuery, SimulationQuery

__all__ = ["forecast", "simulate"]


def forecast(
    estimator: Any,
    frame: Any,
    h: int,
    X: Any = None,
    *,
    level: float | Sequence[float] = 0.95,
    cumulative: bool = False,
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
        The id and time columns and the regressors, for the next `h` dates of each series.
    level : float or list of float, default=0.95
        The coverage of the interval, or of each of several.
    cumulative : bool, default=False
        Whether a series' row k describes the total of its first k steps.
    npartitions : int, optional
        The number of partitions after the shuffle; by default as before it.
    return_errors : bool, default=False
        Whether to return the failed series too. Compute both results in one call.
    **options
        `freq`, `absent`, `on_error`, `fallback`, `id_col`, `time_col`, `target_col` or
        `n_jobs`, as in `PanelForecaster`.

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
    query = ForecastQuery.of(h, level, cumulative)
    return _submit(model, query, frame, X, npartitions, return_errors)


def simulate(
    estimator: Any,
    frame: Any,
    h: int,
    X: Any = None,
    *,
    n_paths: int = 1,
    bootstrap: bool = False,
    random_state: Any = None,
    npartitions: int | None = None,
    return_errors: bool = False,
    **options: Any,
) -> Any:
    """Fit each series of a partitioned long frame and draw future paths, lazily.

    Parameters
    ----------
    estimator, frame, h, X, npartitions, return_errors, **options
        As in `forecast`.
    n_paths, bootstrap, random_state
        As in `PanelForecaster.simulate`. The partitions do not affect the paths.

    Returns
    -------
    paths : dask DataFrame
        The id and time columns, and the paths in columns ``"0"``, ``"1"``, ...
    errors : dask DataFrame
        Only with `return_errors`.
    """
    model = _checked_model(estimator, options)
    query = SimulationQuery.of(h, n_paths, bootstrap, random_state)
    return _submit(model, query, frame, X, npartitions, return_errors)


def _checked_model(estimator: Any, options: dict[str, Any]) -> PanelForecaster:
    """Return an unfitted copy, so that bad arguments are refused here and not on a worker."""
    given = estimator if isinstance(estimator, PanelForecaster) else PanelForecaster(estimator)
    model = PanelForecaster(**{**given.get_params(deep=False), **options})
    model._policy(model._layout())
    templates = zip(("estimator", "fallback"), model._templates(), strict=False)
    checked: PanelForecaster = model.set_params(**dict(templates))
    return checked


def _submit(
    model: PanelForecaster,
    query: ForecastQuery | SimulationQuery,
    frame: Any,
    X: Any,
    npartitions: int | None,
    return_errors: bool,
) -> Any:
    """Build the graph: a shuffle, and a task for each of its partitions."""
    if not isinstance(frame, dd.DataFrame):
        raise TypeError(
            f"frame must be a dask DataFrame; got {type(frame).__name__}. For data in memory, "
            "use PanelForecaster."
        )
    return_errors = check_flag("return_errors", return_errors)
    layout = model._layout()
    past = _with_label_columns(frame, layout)
    require_columns(past, layout.targets, "target_col")
    rows = _with_future(past, X, layout)
    count = rows.npartitions if npartitions is None else npartitions
    count = check_integer("npartitions", count, 1)
    # Known divisions are no reason to skip this: those read from files can cut a series in two.
    shuffled = rows.shuffle(list(layout.ids), npartitions=count, ignore_index=True)

    task = PartitionTask(model, query, past.dtypes.to_dict())
    all_times = _all_times(past, layout)
    run = delayed(PartitionTask.run, nout=2, pure=False)
    results = [run(task, partition, all_times) for partition in shuffled.to_delayed()]
    tables, error_tables = zip(*results, strict=True)
    table = dd.from_delayed(list(tables), task.no_results, verify_meta=False)
    errors = dd.from_delayed(list(error_tables), task.no_errors, verify_meta=False)
    return (table, errors) if return_errors else table


def _all_times(past: Any, layout: PanelLayout) -> Any:
    """Gather the panel's time labels: no partition alone shows its step or its last date."""
    reduce = delayed(distinct_times, pure=False)
    parts = [reduce([part], layout.freq) for part in past[layout.time].to_delayed()]
    return reduce(parts, layout.freq)


def _with_future(past: Any, X: Any, layout: PanelLayout) -> Any:
    """Append the rows of X, marked so that they can travel with their series."""
    labels = layout.label_columns
    regressors = [name for name in past.columns if name not in (*labels, *layout.targets)]
    if bool(regressors) != (X is not None):
        raise ValueError(
            f"The frame's other columns, {regressors}, are its regressors, and X must hold their "
            "future values. Select only the columns to use, and pass X if any are regressors."
        )
    if X is None:
        return past
    future = _with_label_columns(dd.from_pandas(X) if isinstance(X, pd.DataFrame) else X, layout)
    missing = [name for name in regressors if name not in future.columns]
    if missing:
        raise ValueError(f"X lacks the regressors {missing}. Add their future values.")
    future = _without_categories(future[[*labels, *regressors]], regressors)
    past = _without_categories(past, regressors)
    return dd.concat([past.assign(**{IS_FUTURE: False}), future.assign(**{IS_FUTURE: True})])


def _with_label_columns(frame: Any, layout: PanelLayout) -> Any:
    """Return `frame` with the ids and the time as plain columns."""
    if frame.index.name in layout.label_columns:
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    require_columns(frame, layout.ids, "id_col")
    require_columns(frame, [layout.time], "time_col")
    return _without_categories(frame, layout.label_columns)


def _without_categories(frame: Any, names: Sequence[Any]) -> Any:
    """Give categorical columns the type of their values, as categories differ by partition."""
    plain = {}
    for name in names:
        dtype = frame.dtypes[name]
        if not isinstance(dtype, pd.CategoricalDtype):
            continue
        if not frame[name].cat.known:  # Dask then claims that they are text, whatever they are
            dtype = frame[name].head(0).dtype
        plain[name] = dtype.categories.dtype
    return frame.astype(plain) if plain else frame
