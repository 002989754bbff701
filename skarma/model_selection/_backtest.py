"""Forecasts from past origins, beside what came true."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn import config_context, get_config

from skarma._contract.levels import read_levels
from skarma._contract.wrappers import takes_arrays
from skarma._timeline.frames import in_library
from skarma._timeline.reading import have_swapped_shapes, warn_swapped
from skarma._utils.checks import check_integer
from skarma._utils.parallel import map_in_threads, progress
from skarma._utils.typing import Floats
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import SkarmaWarning
from skarma.model_selection._folds import Fold, History
from skarma.model_selection._runs import ArrayRun, PublicRun


def backtest(
    estimator: Any,
    y: Any,
    X: Any = None,
    cv: Any = None,
    refit: bool | int = True,
    *,
    level: float | Sequence[float] = 0.95,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Forecast from each origin with the data known at that time.

    Parameters
    ----------
    estimator : estimator
        A forecaster, or a pipeline or ``TransformedTargetRegressor`` around one. It is
        not changed. A regressor without intervals gets NaN for their bounds.
    y : array-like of shape (n,) or (n, n_series)
        The series.
    X : array-like of shape (n, n_features), optional
        Regressors. Their values after each origin count as known.
    cv : splitter, int or list of (train, test), optional
        The origins; by default ``RollingOrigin()``. An integer is its `n_splits`.
    refit : bool or int, default=True
        Estimate the parameters at every origin, at the first only, or at every
        `refit`-th. In between, `update` takes in the new rows.
    level : float or list of float, default=0.95
        The coverage of the intervals. A list gives columns as in ``forecast``.
    n_jobs : int, optional
        The number of threads; -1 is one for each core.

    Returns
    -------
    DataFrame
        A row for each forecast, with the columns ``origin`` (the last label known),
        ``time``, ``horizon`` (the steps between them), ``actual``, ``forecast``,
        ``lower`` and ``upper``. With several series, ``series`` follows ``horizon``.

    Examples
    --------
    >>> import skarma
    >>> y = skarma.datasets.load_lake_huron()
    >>> frame = skarma.backtest(skarma.ARMA(), y, cv=skarma.RollingOrigin(2, 1))
    >>> frame.set_index(["origin", "time"]).round(1)
                           horizon  actual  forecast  lower  upper
    origin     time
    1970-01-01 1971-01-01        1   579.9     579.0  577.6  580.4
               1972-01-01        2   580.0     579.0  576.9  581.1
    """
    if not hasattr(estimator, "fit") or isinstance(estimator, type):
        raise TypeError(
            f"backtest takes an estimator, such as ARIMA(), and then y; got {estimator!r}."
        )
    if y is None or np.shape(y)[1:] == (0,):
        raise ValueError("backtest takes y before X: call backtest(estimator, y, X).")
    if hasattr(estimator, "backtest"):  # a panel has origins for each series
        return estimator.backtest(y, X, cv, refit, level=level, n_jobs=n_jobs)
    if have_swapped_shapes(X, y):
        warn_swapped("The order is backtest(estimator, y, X).")
    probabilities, bound_names = read_levels(level)
    config = get_config()
    history = History(X, y)
    folds = history.split(cv)
    blocks = _blocks(folds, refit)

    def run(block: list[Fold]) -> list[_OriginForecast]:
        with config_context(**config):  # scikit-learn keeps its settings for each thread
            return _run_block(estimator, history, block, probabilities)

    by_block = map_in_threads(run, blocks, n_jobs, "Origins")
    results = [result for block in by_block for result in block]
    _warn_once(results)
    values = np.concatenate([result.values for result in results])
    return _tidy(history, folds, values, ("forecast", *bound_names))


class _OriginForecast(NamedTuple):
    """The forecasts from one origin."""

    values: Floats  # (test rows, series, statistics): the forecast, then its bounds
    warnings: list[SkarmaWarning]


def _blocks(folds: list[Fold], refit: Any) -> list[list[Fold]]:
    """Group the folds that share one fit."""
    if isinstance(refit, bool | np.bool_):
        size = 1 if refit else len(folds)
    else:
        size = check_integer("refit, unless it is True or False,", refit, 1)
    if size > 1 and any(later.stop < fold.stop for fold, later in pairwise(folds)):
        raise ValueError("Without a refit at each origin, cv must give the earliest origin first.")
    return [folds[first : first + size] for first in range(0, len(folds), size)]


def _run_block(
    estimator: Any, history: History, block: list[Fold], probabilities: Floats
) -> list[_OriginForecast]:
    """Fit at the first origin, and update to each later one."""
    run_class = ArrayRun if takes_arrays(estimator) else PublicRun
    run = run_class(estimator, history)
    results = []
    n_seen = 0
    for fold in progress(block, len(block), "Origins"):
        with gather_warnings() as warnings:
            _move_to(run, fold, n_seen)
            values = _forecast(run, fold, probabilities)
        n_seen = fold.stop
        results.append(_OriginForecast(values, warnings))
    return results


def _move_to(run: ArrayRun | PublicRun, fold: Fold, n_seen: int) -> None:
    """Bring a run that has seen `n_seen` time steps to the fold's origin."""
    try:
        if not n_seen:
            run.fit(fold)
        elif fold.stop > n_seen:
            run.update(n_seen, fold.stop)
    except ValueError as error:
        origin = run.history.timeline.labels()[fold.stop - 1]
        error.add_note(f"This was at the origin {origin}.")
        raise


def _forecast(run: ArrayRun | PublicRun, fold: Fold, probabilities: Floats) -> Floats:
    holdout = run.forecast(fold)
    shape = holdout.mean.shape
    values = np.full((*shape, 1 + len(probabilities)), np.nan)
    values[..., 0] = holdout.mean
    if run.has_quantiles:
        values[..., 1:] = holdout.quantiles(probabilities).reshape(*shape, -1)
    return values


def _warn_once(results: list[_OriginForecast]) -> None:
    warned = [result.warnings[0] for result in results if result.warnings]
    if warned:
        count = f"{len(warned)} of {len(results)} origins gave a warning."
        warn(type(warned[0])(f"{count} The first: {warned[0]}"))


def _tidy(
    history: History, folds: list[Fold], values: Floats, names: tuple[str, ...]
) -> pd.DataFrame:
    """Lay out a row for each origin, test step and series."""
    labels = history.timeline.labels()
    n_series = len(history.targets)
    rows = np.concatenate([fold.test for fold in folds])
    origins = np.concatenate([np.full(len(fold.test) * n_series, fold.stop - 1) for fold in folds])
    times = np.repeat(history.steps[rows], n_series)
    columns = {"origin": labels[origins], "time": labels[times], "horizon": times - origins}
    if n_series > 1:
        columns["series"] = list(history.targets) * len(rows)
    columns["actual"] = history.actual[rows].ravel()
    columns.update(zip(names, values.reshape(-1, len(names)).T, strict=True))
    return in_library(pd.DataFrame(columns), history.timeline)
