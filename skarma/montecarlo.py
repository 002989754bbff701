"""Simulation studies: draw series from known processes, fit estimators, tabulate the errors."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from skarma._utils.checks import (
    MAX_CANDIDATES,
    MAX_HORIZON,
    MAX_SIMULATED,
    check_integer,
    check_level,
)
from skarma._utils.parallel import map_in_threads
from skarma._utils.sampling import make_rng
from skarma._utils.typing import Floats
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import FitWarning
from skarma.process import Process

__all__ = ["replicate", "run", "summarize"]

_MAX_FITS = 1_000_000
_MEASURES = ["run", "parameter", "truth", "estimate", "covered", "warned", "failure"]


class _StudiedEstimator(NamedTuple):
    """An estimator with one setting of the grid, and its columns in the results."""

    labels: dict[str, Any]
    estimator: Any


class _Replication(NamedTuple):
    """One series, which every candidate is fitted to."""

    label: Any
    process: Process
    n: int
    run: int
    seed: int
    noncausal: bool  # whether AR roots inside the circle give a stationary series


class _Measurement(NamedTuple):
    """One quantity of one fit."""

    parameter: str
    truth: float
    estimate: float = np.nan
    covered: float = np.nan  # 1 or 0, where there is an interval


def run(process: Any, estimators: Any, n: Any, **options: Any) -> pd.DataFrame:
    """Run a simulation study: ``summarize(replicate(...))``.

    Parameters
    ----------
    process, estimators, n, **options
        As in `replicate`.

    Returns
    -------
    DataFrame
        As in `summarize`.

    Examples
    --------
    >>> import skarma
    >>> table = skarma.montecarlo.run(
    ...     skarma.Process(ar=[0.5]), skarma.ARMA(1, 0), [50, 800], n_runs=30, random_state=0
    ... )
    >>> table.query("parameter == 'ar1'")["strong_error"].round(1).tolist()
    [0.1, 0.0]
    """
    return summarize(replicate(process, estimators, n, **options))


def replicate(
    process: Any,
    estimators: Any,
    n: Any,
    *,
    param_grid: Any = None,
    n_runs: int = 100,
    horizon: int = 0,
    level: float = 0.95,
    random_state: Any = None,
    n_jobs: int | None = None,
    **sample_options: Any,
) -> pd.DataFrame:
    """Fit every estimator to the same simulated series, and keep each result.

    Parameters
    ----------
    process : Process, or a list or dict of them
        The true models. A dict's keys label them.
    estimators : estimator, or a list or dict of them
        Forecasters of a single series. Each is cloned for every fit, and takes the process's
        period if its own is None.
    n : int or list of int
        The lengths to fit.
    param_grid : dict or list of dict, optional
        Settings to try on every estimator, as in scikit-learn's ``GridSearchCV``.
    n_runs : int, default=100
        The series drawn for each process and length.
    horizon : int, default=0
        Also forecast this many steps, and compare them with the series' continuation.
    level : float, default=0.95
        The nominal coverage of confidence and forecast intervals.
    random_state : int, Generator, RandomState or None, default=None
        The seed. Run i has the same noise whatever the process, length and `n_jobs`.
    n_jobs : int, optional
        The number of threads.
    **sample_options
        Passed on to `Process.sample`.

    Returns
    -------
    DataFrame
        A row for each fit and quantity, with the columns ``process``, ``estimator``,
        ``param_<name>`` for each grid setting, ``n``, ``run``, ``parameter``, ``truth``,
        ``estimate``, ``covered``, ``warned`` and ``failure`` (the error's text). The truth is
        the twin with its roots outside the circle, unless the estimator can tell twins apart
        (it has ``noninvertible_``) or the series is explosive.
    """
    processes = _processes(process)
    candidates = _candidates(estimators, param_grid)
    lengths = list(dict.fromkeys(check_integer("n", v, 1, MAX_SIMULATED) for v in _listed("n", n)))
    horizon = check_integer("horizon", horizon, 0, MAX_HORIZON)
    level = check_level(level)
    n_cells = len(processes) * len(lengths) * len(candidates)
    n_runs = check_integer(f"With {n_cells:,} settings, n_runs", n_runs, 1, _MAX_FITS // n_cells)
    check_integer("The number of fits times horizon", n_runs * n_cells * horizon, 0, 10 * _MAX_FITS)

    # Every setting shares the runs' seeds, so that chance largely cancels in a comparison.
    seeds = make_rng(random_state).integers(2**32, size=n_runs).tolist()
    noncausal = bool(sample_options.get("noncausal"))
    replications = [
        _Replication(label, truth, length, number, seed, noncausal)
        for label, truth in processes.items()
        for length in lengths
        for number, seed in enumerate(seeds)
    ]

    def attempt(replication: _Replication) -> list[dict[str, Any]]:
        length = replication.n + horizon
        y = replication.process.sample(length, random_state=replication.seed, **sample_options)
        return [row for candidate in candidates for row in _rows(replication, candidate, y, level)]

    results = map_in_threads(attempt, replications, n_jobs, "Simulating")
    draws = pd.DataFrame([row for rows in results for row in rows])
    settings = [name for name in draws if name.startswith("param_")]
    _warn_if_all_failed(draws)
    return draws[["process", "estimator", *settings, "n", *_MEASURES]]


def summarize(draws: pd.DataFrame) -> pd.DataFrame:
    """Reduce the result of `replicate` to a row for each setting and quantity.

    Parameters
    ----------
    draws : DataFrame
        From `replicate`.

    Returns
    -------
    DataFrame
        The setting and ``parameter``; ``truth`` (NaN if it varies) and the ``mean`` estimate;
        the error's mean ``bias``, standard deviation ``spread``, ``rmse``, and mean and median
        size ``strong_error`` and ``median_error``; ``coverage``; and the numbers of ``runs``
        that gave an estimate, of fits that ``warned`` and of ``failures``.
    """
    if not (isinstance(draws, pd.DataFrame) and set(_MEASURES) <= set(draws)):
        raise ValueError(f"draws must come from replicate, with the columns {_MEASURES}.")
    setting = [name for name in draws if name not in _MEASURES]
    rows = []
    for _, cell in draws.groupby(setting, sort=False, dropna=False):
        fits = cell.drop_duplicates("run")
        counts = {"warned": int(fits["warned"].sum()), "failures": int(fits["failure"].count())}
        labels = {name: cell[name].iloc[0] for name in setting}
        for name, part in cell.groupby("parameter", sort=False):
            rows.append({**labels, "parameter": name, **_statistics(part), **counts})
    return pd.DataFrame(rows)


def _statistics(part: pd.DataFrame) -> dict[str, float]:
    errors = part["estimate"] - part["truth"]
    return {
        "truth": part["truth"].iloc[0] if part["truth"].nunique() == 1 else np.nan,
        "mean": part["estimate"].mean(),
        "bias": errors.mean(),
        "spread": errors.std(),
        "rmse": np.sqrt((errors**2).mean()),
        "strong_error": errors.abs().mean(),
        "median_error": errors.abs().dropna().median(),
        "coverage": part["covered"].mean(),
        "runs": int(part["estimate"].count()),
    }


def _rows(
    replication: _Replication, candidate: _StudiedEstimator, y: Floats, level: float
) -> list[dict[str, Any]]:
    """Fit once. A refusal or a numerical error is a failure; any other error is raised."""
    model = _seeded_clone(candidate.estimator, replication.seed)
    _give_period(model, replication.process.period)
    failure = None
    with gather_warnings() as warned:
        try:
            model.fit(None, y[: replication.n])
            found = [
                *_coefficients(model, _truth(replication, model), level),
                *_forecasts(model, y[replication.n :], level),
            ]
        except (ValueError, ArithmeticError) as error:
            failure = f"{type(error).__name__}: {error}"
            truth = _truth(replication, model)
            found = [_Measurement(name, value) for name, value in truth.items()]
    setting = {"process": replication.label, **candidate.labels, "n": replication.n}
    outcome = {"run": replication.run, "warned": bool(warned), "failure": failure}
    return [{**setting, **outcome, **measurement._asdict()} for measurement in found]


def _seeded_clone(estimator: Any, seed: int) -> Any:
    """Clone, and seed whatever has no seed of its own, so that a study can be repeated."""
    model = clone(estimator)
    settings = model.get_params()
    unseeded = [
        name for name in settings if name.endswith("random_state") and settings[name] is None
    ]
    return model.set_params(**dict.fromkeys(unseeded, seed))


def _give_period(model: Any, period: int) -> None:
    """Stand in for the dates that a simulated series lacks, where the period is left to them."""
    settings = model.get_params()
    unset = [name for name in settings if name.endswith("period") and settings[name] is None]
    if period > 1:
        model.set_params(**dict.fromkeys(unset, period))


def _coefficients(model: Any, truth: dict[str, float], level: float) -> Iterator[_Measurement]:
    """Compare each coefficient, and the noise variance, with the truth."""
    errors = getattr(model, "stderr_", {})
    z = special.ndtri(0.5 + 0.5 * level)
    for name, estimate in getattr(model, "params_", {}).items():
        # A linear term that the process lacks is truly 0; any other has no true value.
        linear = name.rstrip("0123456789") in ("ar", "ma", "sar", "sma", "mean", "drift")
        true = truth.get(name, 0.0 if linear else np.nan)
        yield _measure(name, true, estimate, z * errors.get(name, np.nan))
    sigma2 = getattr(model, "sigma2_", np.nan)
    yield _measure("sigma2", truth["sigma2"], sigma2, z * getattr(model, "sigma2_stderr_", np.nan))


def _measure(name: str, true: float, estimate: float, reach: float) -> _Measurement:
    """Judge the interval ``estimate +- reach``, if there is one and a truth to cover."""
    judged = reach > 0.0 and not np.isnan(true)
    covered = float(abs(estimate - true) <= reach) if judged else np.nan
    return _Measurement(name, true, estimate, covered)


def _forecasts(model: Any, future: Floats, level: float) -> Iterator[_Measurement]:
    if len(future):
        forecast = model.forecast(len(future), level=level)[["mean", "lower", "upper"]].to_numpy()
        for step, (true, (mean, lower, upper)) in enumerate(zip(future, forecast, strict=True), 1):
            yield _Measurement(f"forecast{step}", true, mean, float(lower <= true <= upper))


def _truth(replication: _Replication, model: Any) -> dict[str, float]:
    """Name the true values, as far as the model can know them.

    Second moments cannot tell a root from its reflection, so most models estimate the twin.
    An explosive series is the exception: it does show its AR roots.
    """
    process = replication.process
    if hasattr(type(model), "noninvertible_") or hasattr(model, "noninvertible_"):
        ar_side = ma_side = process
    elif replication.noncausal:
        ar_side = ma_side = process.minimum_phase()
    else:
        ar_side = process
        ma_side = Process(
            (), process.ma, process.sigma2, seasonal_ma=process.seasonal_ma, period=process.period
        ).minimum_phase()
    factors = {
        "ar": ar_side.ar,
        "ma": ma_side.ma,
        "sar": ar_side.seasonal_ar,
        "sma": ma_side.seasonal_ma,
    }
    named = {
        f"{prefix}{lag}": value
        for prefix, coefficients in factors.items()
        for lag, value in enumerate(coefficients.tolist(), 1)
    }
    return {**named, "sigma2": ma_side.sigma2}


def _listed(name: str, value: Any) -> list[Any]:
    many = isinstance(value, list | tuple | range | pd.Index | pd.Series) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )
    items = list(value) if many else [value]
    if not items:
        raise ValueError(f"{name} is empty; give at least one.")
    return items


def _labelled(name: str, value: Any) -> dict[Any, Any]:
    if isinstance(value, Mapping):
        return dict(_listed(name, list(value.items())))
    items = _listed(name, value)
    labelled = {" ".join(repr(item).split()): item for item in items}
    if len(labelled) < len(items):
        raise ValueError(f"Two of the {name} print alike. Pass a dict, whose keys label them.")
    return labelled


def _processes(process: Any) -> dict[Any, Process]:
    processes = _labelled("processes", process)
    for item in processes.values():
        if not isinstance(item, Process):
            raise TypeError(f"process must be a skarma.Process, or several; got {item!r}.")
    return processes


def _candidates(estimators: Any, param_grid: Any) -> list[_StudiedEstimator]:
    grid = ParameterGrid(param_grid or {})
    check_integer("The size of param_grid", len(grid), 1, MAX_CANDIDATES)
    candidates = []
    for (label, estimator), settings in product(_labelled("estimators", estimators).items(), grid):
        if isinstance(estimator, type) or not hasattr(estimator, "forecast"):
            raise TypeError(f"estimators must be forecasters, such as ARMA(); got {estimator!r}.")
        shown = {f"param_{k}": v if np.isscalar(v) else repr(v) for k, v in settings.items()}
        model = clone(estimator).set_params(**settings)
        candidates.append(_StudiedEstimator({"estimator": label, **shown}, model))
    return candidates


def _warn_if_all_failed(draws: pd.DataFrame) -> None:
    for label, failures in draws.groupby("estimator", sort=False)["failure"]:
        if failures.notna().all():
            warn(FitWarning(f"Every fit of {label} failed. The first error: {failures.iloc[0]}"))
