"""Forecast errors that scikit-learn lacks, and scorers for its tools and for skarma's.

Rows where the true value or the forecast is NaN are left out. Several series are averaged.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn import metrics
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.metadata_routing import MetadataRequest

from skarma._contract.holdout import Holdout
from skarma._contract.levels import check_quantiles, interval_probabilities
from skarma._timeline.containers import read_target
from skarma._timeline.reading import read_dataset
from skarma._utils.checks import check_level, check_period, check_weights
from skarma._utils.typing import Floats
from skarma._utils.warn import gather_warnings

__all__ = ["coverage", "get_scorer", "mase", "rmsse", "smape"]

_DECILES = np.arange(1, 10) / 10


def mase(y_true: Any, y_pred: Any, *, y_train: Any, period: int | None = None) -> float:
    """Return the mean absolute error over that of the seasonal naive forecast in training.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (m,) or (m, n_series)
        The true values and their forecasts, matched by position.
    y_train : array-like of shape (n,) or (n, n_series)
        The series up to the origin.
    period : int, optional
        The naive forecast's lag. By default the season of `y_train`'s index, or else 1.

    Returns
    -------
    float

    Examples
    --------
    >>> from skarma.metrics import mase
    >>> mase([8, 10], [7, 10], y_train=[2, 4, 6])
    0.25
    """
    actual, mean = _tables(y_true, y_pred)
    return _scaled_error(actual, mean, *_read_history(y_train, period), power=1)


def rmsse(y_true: Any, y_pred: Any, *, y_train: Any, period: int | None = None) -> float:
    """Return the root mean squared error over that of the seasonal naive forecast in training.

    The arguments are those of `mase`.

    Examples
    --------
    >>> from skarma.metrics import rmsse
    >>> rmsse([8, 10], [7, 11], y_train=[2, 4, 6])
    0.5
    """
    actual, mean = _tables(y_true, y_pred)
    return _scaled_error(actual, mean, *_read_history(y_train, period), power=2)


def smape(y_true: Any, y_pred: Any) -> float:
    """Return the mean of ``2 |error| / (|y_true| + |y_pred|)``, a fraction from 0 to 2.

    The arguments are those of `mase`. A zero that is forecast as zero has no error.

    Examples
    --------
    >>> from skarma.metrics import smape
    >>> smape([3, 0], [1, 0])
    0.5
    """
    return _smape(*_tables(y_true, y_pred))


def coverage(y_true: Any, lower: Any, upper: Any) -> float:
    """Return the share of the true values that lie in their intervals, bounds included.

    Examples
    --------
    >>> from skarma.metrics import coverage
    >>> coverage([1, 5], lower=[0, 0], upper=[2, 2])
    0.5
    """
    return _coverage(*_tables(y_true, lower, upper))


def get_scorer(name: str, **options: Any) -> Callable[..., float]:
    """Return a scorer, ``scorer(estimator, X, y)``, for the `scoring` of any search tool.

    It sees through pipelines and ``TransformedTargetRegressor`` to the forecaster, whose
    training data scale MASE and RMSSE. It takes a `sample_weight` for the rows of y.

    Parameters
    ----------
    name : str
        "neg_mase" or "neg_rmsse" (option `period`, as in `mase`); "neg_smape";
        "neg_pinball_loss" (option `quantiles`, by default the deciles); "coverage"
        (option `level`, by default 0.95); or the name of a scikit-learn scorer.
    **options
        As listed with each name.

    Returns
    -------
    callable

    Examples
    --------
    >>> import skarma
    >>> y = skarma.datasets.load_lake_huron()
    >>> scorer = skarma.metrics.get_scorer("coverage", level=0.9)
    >>> scorer(skarma.ARMA().fit(y[:90]), skarma.time_frame(y[90:]), y[90:])
    1.0
    """
    if name not in _SCORES and name not in metrics.get_scorer_names():
        raise ValueError(
            f"scoring must be one of {', '.join(map(repr, _SCORES))}, or another of "
            f"sklearn.metrics.get_scorer_names(); got {name!r}."
        )
    checks = _OPTIONS.get(name, {})
    for option, value in options.items():
        if option not in checks:
            raise ValueError(f"{name!r} has no option {option!r}; it takes {list(checks)}.")
        checks[option](value)
    return _Scorer(name, options)


@dataclass
class _Scorer:
    """What `get_scorer` returns. A search hands it finished forecasts, through `judge`."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)
    weight_request: bool | str | None = None  # for scikit-learn's metadata routing

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        (actual,) = _tables(y)
        holdout = Holdout.of(estimator, X, actual)
        actual, _ = _tables(y, holdout.mean)
        weights = check_weights(sample_weight, len(actual))
        return self.judge(holdout._replace(actual=actual, weights=weights))

    def set_score_request(self, *, sample_weight: bool | str | None) -> "_Scorer":
        """Ask scikit-learn's metadata routing for weights, as its own scorers do."""
        self.weight_request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """Return what `set_score_request` asked for."""
        request = MetadataRequest(owner=repr(self))
        request.score.add_request(param="sample_weight", alias=self.weight_request)
        return request

    @property
    def needs_quantiles(self) -> bool:
        return self.name in ("neg_pinball_loss", "coverage")

    def judge(self, holdout: Holdout) -> float:
        """Score forecasts that are already made."""
        if self.name in _SCORES:
            return _SCORES[self.name](holdout, **self.options)
        rows = ~np.isnan(holdout.actual).any(axis=1)
        scorer = metrics.get_scorer(self.name)
        options = {} if holdout.weights is None else {"sample_weight": holdout.weights[rows]}
        return float(scorer(_EchoRegressor(), holdout.mean[rows], holdout.actual[rows], **options))

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options.items())
        return f"get_scorer({self.name!r}{options})"

    def __reduce__(self) -> Any:
        return partial(get_scorer, self.name, **self.options), (), vars(self)


class _EchoRegressor(RegressorMixin, BaseEstimator):
    """Hands finished forecasts to a scikit-learn scorer."""

    def predict(self, X: Floats) -> Floats:
        return X


def _tables(y_true: Any, *others: Any) -> list[Floats]:
    """Read each argument with a column for each series; a NaN forecast blanks its true value."""
    tables = [read_target(y_true, multi_output=True, alone=False).values]
    for other in others:  # a forecast or a bound may be infinite
        values = pd.DataFrame(np.asarray(other)).astype("Float64").to_numpy(float, na_value=np.nan)
        if values.shape != tables[0].shape:
            raise ValueError(
                f"y_true has shape {np.shape(y_true)}, but the forecasts have {np.shape(other)}."
            )
        tables[0][np.isnan(values)] = np.nan
        tables.append(values)
    return tables


def _read_history(y_train: Any, period: Any) -> tuple[Floats, int]:
    with gather_warnings():  # absent dates only leave out some naive errors
        sample = read_dataset(None, y_train, multi_output=True).sample
    return sample.y, check_period(period, sample.period)


def _average(losses: Floats, actual: Floats, weights: Floats | None = None) -> float:
    """Average over the observed targets, so that a NaN forecast of one gives NaN."""
    observed = ~np.isnan(actual)
    kept = losses[observed]
    if not kept.size:
        raise ValueError("No row has both an observed y and a forecast, so there is no score.")
    if weights is None:
        return float(kept.sum()) / kept.size
    by_target = kept.reshape(len(kept), -1).mean(axis=1)  # over any quantiles
    return float(np.average(by_target, weights=weights[np.nonzero(observed)[0]]))


def _norms(errors: Floats, counts: Any, power: int) -> Floats:
    """Return the power mean of each column, in which each error counts so many times."""
    total = (counts * np.abs(errors) ** power).sum(axis=0, where=counts > 0)
    norms: Floats = (total / counts.sum(axis=0)) ** (1.0 / power)
    return norms


def _scaled_error(
    actual: Floats,
    mean: Floats,
    history: Floats,
    period: int,
    power: int,
    weights: Floats | None = None,
) -> float:
    """Return MASE (power 1) or RMSSE (power 2)."""
    history = history.reshape(len(history), -1)
    if history.shape[1] != actual.shape[1]:
        raise ValueError(f"y_train has {history.shape[1]} columns, and y_true {actual.shape[1]}.")
    naive = history[period:] - history[:-period]
    if np.isnan(naive).all(axis=0).any():
        raise ValueError(
            f"The training data have no two values {period} steps apart, so there is no naive "
            "error to scale by. Pass period=1, or train on more rows."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        counts = ~np.isnan(actual) * (1.0 if weights is None else weights[:, None])
        errors = _norms(actual - mean, counts, power)
        scales = _norms(naive, ~np.isnan(naive), power)
        ratios = np.where(errors == 0.0, 0.0, errors / scales)
    any_observed = np.fmax.reduce(actual)  # NaN for a series with no true value at all
    return _average(ratios, any_observed)


def _smape(actual: Floats, mean: Floats, weights: Floats | None = None) -> float:
    sizes = np.abs(actual) + np.abs(mean)
    return _average(
        2.0 * np.abs(actual - mean) / np.where(sizes == 0.0, 1.0, sizes), actual, weights
    )


def _coverage(actual: Floats, lower: Floats, upper: Floats, weights: Floats | None = None) -> float:
    inside = (lower <= actual) & (actual <= upper)
    return _average(np.where(np.isnan(lower) | np.isnan(upper), np.nan, inside), actual, weights)


def _neg_squared(holdout: Holdout) -> float:
    return -_average((holdout.actual - holdout.mean) ** 2, holdout.actual, holdout.weights)


def _neg_absolute(holdout: Holdout) -> float:
    return -_average(np.abs(holdout.actual - holdout.mean), holdout.actual, holdout.weights)


def _neg_scaled(holdout: Holdout, power: int, period: int | None = None) -> float:
    history, season = holdout.history()
    return -_scaled_error(
        holdout.actual, holdout.mean, history, period or season, power, holdout.weights
    )


def _neg_pinball(holdout: Holdout, quantiles: Any = _DECILES) -> float:
    levels = check_quantiles(quantiles)
    actual = holdout.actual
    errors = actual[..., None] - holdout.quantiles(levels).reshape(*actual.shape, -1)
    return -_average(np.maximum(levels * errors, (levels - 1.0) * errors), actual, holdout.weights)


def _covered(holdout: Holdout, level: float = 0.95) -> float:
    bounds = holdout.quantiles(interval_probabilities(level)).reshape(*holdout.actual.shape, 2)
    return _coverage(holdout.actual, bounds[..., 0], bounds[..., 1], holdout.weights)


# The first two are scikit-learn's, whose input checks take longer than a fit.
_SCORES: dict[str, Callable[..., float]] = {
    "neg_mean_squared_error": _neg_squared,
    "neg_mean_absolute_error": _neg_absolute,
    "neg_mase": partial(_neg_scaled, power=1),
    "neg_rmsse": partial(_neg_scaled, power=2),
    "neg_smape": lambda holdout: -_smape(holdout.actual, holdout.mean, holdout.weights),
    "neg_pinball_loss": _neg_pinball,
    "coverage": _covered,
}
_OPTIONS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "neg_mase": {"period": lambda period: check_period(period, 1)},
    "neg_rmsse": {"period": lambda period: check_period(period, 1)},
    "neg_pinball_loss": {"quantiles": check_quantiles},
    "coverage": {"level": check_level},
}
