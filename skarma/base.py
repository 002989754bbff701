"""The contract that every skarma forecaster keeps."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin

from skarma._contract.fitted import Fitted, FittedAttributes
from skarma._contract.hooks import BatchFitter as BatchFitter
from skarma._contract.hooks import FittingHooks
from skarma._contract.lending import borrow_labels
from skarma._contract.levels import (
    IntervalBounds,
    check_quantiles,
    interval_probabilities,
    read_levels,
)
from skarma._contract.prediction import future_regressors, locate_rows, predict_ahead, predict_rows
from skarma._contract.saving import blank_estimator
from skarma._contract.summary import Summary, summarize
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Noise
from skarma._model.predictive import Predictive
from skarma._timeline.containers import Table
from skarma._timeline.frames import forecast_frame, in_library, paths_frame
from skarma._timeline.reading import read_continuation, read_dataset, read_future, read_pair
from skarma._utils.checks import (
    MAX_HORIZON,
    MAX_SIMULATED,
    check_flag,
    check_integer,
    check_weights,
)
from skarma._utils.public_paths import publish
from skarma._utils.sampling import make_rng
from skarma._utils.typing import Floats
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import DataWarning

__all__ = ["BaseForecaster", "blank_estimator", "expected_failed_checks"]
publish(__name__, blank_estimator)

# Searches and panels go round these methods, unless a subclass has overridden one.
_PUBLIC_METHODS = (
    "fit",
    "update",
    "forecast",
    "predict",
    "predict_interval",
    "predict_quantiles",
    "simulate",
)


class BaseForecaster(RegressorMixin, FittedAttributes, FittingHooks):
    """A scikit-learn regressor whose rows are consecutive time steps.

    The time index is that of X or y, whichever has one. X holds regressors: the model
    is ``y = trend + X b + u``, with u the process.
    """

    _multi_output: ClassVar[bool] = False
    _x_in_recursion: ClassVar[bool] = False  # known before fitting; see `Model.needs_every_row`
    _labels_from_y = False  # whether `fit` had labels on y but none on X, as after a scaler

    @property
    def _model_says_all(self) -> bool:
        """Whether the public methods add nothing to the model from `_fit_model`."""
        own = type(self)
        return all(getattr(own, name) is getattr(BaseForecaster, name) for name in _PUBLIC_METHODS)

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Estimate the model. Call it as ``fit(y)``, ``fit(None, y)`` or ``fit(X, y)``.

        Parameters
        ----------
        X : array-like of shape (n, n_features), optional
            Regressors. A row with a NaN counts as a missing observation.
        y : array-like of shape (n,)
            The series. NaN, and a date absent from a regular index, are missing values.

        Returns
        -------
        self
        """
        y = borrow_labels(X, y)
        sample, timeline, features, _ = read_dataset(X, y, self._multi_output)
        series = FittedSeries(self._for_timeline(timeline)._fit_sample(sample), sample)
        self._fitted = Fitted(series, timeline, features)
        self._labels_from_y = isinstance(X, np.ndarray) and hasattr(y, "iloc")
        return self

    def update(self, X: Any = None, y: Any = None) -> Self:
        """Take in rows that continue the series, and keep the parameters.

        The cost depends on the new rows only. Steps that the labels skip are missing.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        self
        """
        series, timeline, features = self._require_fitted()
        owner = type(self).__name__
        values, rows, longer = read_continuation(X, y, timeline, features, series.training, owner)
        self._fitted = Fitted(series.extended(values, rows), longer, features)
        return self

    def forecast(
        self,
        h: int,
        X: Any = None,
        *,
        level: float | Sequence[float] = 0.95,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """Forecast the next `h` steps.

        Parameters
        ----------
        h : int
            The number of steps.
        X : array-like of shape (h, n_features), optional
            Future regressors. Rows with the forecast's dates may come in any order; all
            others are taken by position.
        level : float or list of float, default=0.95
            The coverage of the interval, or of each of several.
        cumulative : bool, default=False
            Whether row k describes the total of the first k steps, in place of step k.

        Returns
        -------
        DataFrame of h rows
            Columns ``mean``, ``std``, ``lower`` and ``upper``, on the future labels. A list
            of levels gives a pair for each: ``lower_80``, ``upper_80``, ``lower_95``, ...
        """
        series = self._require_fitted().series
        bounds = read_levels(level)
        future = self._future_regressors(h, X)
        ahead = predict_ahead(series, future, check_flag("cumulative", cumulative))
        return self._forecast_frame(ahead, bounds)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the time steps that the rows of X stand for.

        An array means the next ``len(X)`` steps. A frame is read by label: training
        dates give one-step predictions and later ones forecasts, gaps allowed.
        Integer labels may overlap the training rows only if X is the whole training X.

        Parameters
        ----------
        X : array-like of shape (m, n_features)
            Regressors, or ``skarma.time_frame(labels)`` without any.
        return_std : bool, default=False
            Whether to return the standard errors too.

        Returns
        -------
        mean : ndarray of shape (m,)
        std : ndarray of shape (m,)
            Only with `return_std`.
        """
        rows = self._predict_rows(X)
        return (rows.mean, rows.std) if return_std else rows.mean

    def predict_interval(self, X: Any, level: float = 0.95) -> Floats:
        """Return central prediction intervals.

        Parameters
        ----------
        X : array-like of shape (m, n_features)
            As in `predict`.
        level : float, default=0.95
            The coverage.

        Returns
        -------
        ndarray of shape (m, 2)
            The lower and upper bounds.
        """
        return self.predict_quantiles(X, interval_probabilities(level))

    def predict_quantiles(self, X: Any, quantiles: Any) -> Floats:
        """Return quantiles of the predictive distribution.

        Parameters
        ----------
        X : array-like of shape (m, n_features)
            As in `predict`.
        quantiles : float or array-like of shape (k,)
            Probabilities strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (m, k)
        """
        probabilities = check_quantiles(quantiles)
        return self._predict_rows(X).quantiles(probabilities)

    def simulate(
        self,
        h: int,
        X: Any = None,
        *,
        n_paths: int = 1,
        bootstrap: bool = False,
        random_state: Any = None,
    ) -> pd.DataFrame:
        """Draw future sample paths.

        Parameters
        ----------
        h, X
            As in `forecast`.
        n_paths : int, default=1
            The number of paths.
        bootstrap : bool, default=False
            Whether to resample the residuals, in place of the model's noise.
        random_state : int, Generator, RandomState or None, default=None
            The seed.

        Returns
        -------
        DataFrame of shape (h, n_paths)
        """
        series, timeline, _ = self._require_fitted()
        future = self._future_regressors(h, X)
        n_paths = check_integer(f"With h={h}, n_paths", n_paths, 1, MAX_SIMULATED // len(future))
        index = timeline.future(len(future))
        pool = series.residual_pool() if check_flag("bootstrap", bootstrap) else None
        noise = Noise(make_rng(random_state), pool)
        paths = series.model.simulate(series.state, future, n_paths, noise)
        return in_library(paths_frame(paths, index, series.training.targets), timeline)

    def interpolate(self) -> pd.DataFrame:
        """Estimate each missing value from all the rows seen, before it and after it.

        Only a linear model can. The standard errors take its parameters as known.

        Returns
        -------
        DataFrame of shape (n_missing, 2)
            Columns ``mean`` and ``std``, on the labels of the gaps; NaN where X is missing.

        Examples
        --------
        >>> import skarma
        >>> y = skarma.datasets.load_presidents()
        >>> gaps = skarma.ARMA(1, 0).fit(y).interpolate()
        >>> y.fillna(gaps["mean"]).head(2).round().tolist()
        [82.0, 87.0]
        """
        series, timeline, _ = self._require_fitted()
        y, X = series.rows()
        smoothed = series.model.interpolate(y, X)
        labels = timeline.labels()
        unknown = np.isnan(X).any(axis=1)
        if unknown.any():
            where = f"{unknown.sum()} rows, the first at {labels[int(unknown.argmax())]}"
            warn(DataWarning(f"X has NaN in {where}; such rows are interpolated as NaN."))
        gaps = pd.DataFrame({"mean": smoothed.mean, "std": smoothed.std}, labels[np.isnan(y)])
        return in_library(gaps, timeline)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return minus the mean squared error over the observed targets.

        This is not R², which is NaN on a one-step fold: a search would then silently
        take its first candidate.

        Parameters
        ----------
        X : array-like of shape (m, n_features) or None
            As in `predict`. Without X, y's own labels are used.
        y : array-like of shape (m,)
            The true values.
        sample_weight : array-like of shape (m,), optional
            A weight for each row.

        Returns
        -------
        float
        """
        series, _, features = self._require_fitted()
        targets = series.training.targets
        regressors, target, index = read_pair(X, y, self._multi_output, features, targets)
        table = regressors or Table(np.empty((len(target.values), 0)), None, None)
        predicted = self._predict_table(table._replace(labels=index), regressors is None).mean
        errors = (target.values - predicted.reshape(target.values.shape)) ** 2
        scored = ~np.isnan(errors)
        if not scored.any():
            raise ValueError(
                "No row has both an observed y and a prediction, so there is no score."
            )
        weights = check_weights(sample_weight, len(errors))
        if weights is not None:
            weights = weights[np.nonzero(scored)[0]]
        return -float(np.average(errors[scored], weights=weights))

    def summary(self) -> Summary:
        """Describe the fit: its equation, coefficients and criteria.

        Returns
        -------
        summary
            Text when printed, and a table in notebooks.
        """
        series, timeline, _ = self._require_fitted()
        with gather_warnings():  # the summary has them as notes
            span = f"{timeline.first} to {timeline.last}".replace(" 00:00:00", "")
            return summarize(series, span)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        tags.input_tags.allow_nan = True
        tags.target_tags.multi_output = self._multi_output
        return tags

    def _forecast_frame(self, ahead: Predictive, bounds: IntervalBounds) -> pd.DataFrame:
        series, timeline, _ = self._fitted
        index = timeline.future(len(ahead.mean))
        values = ahead.quantiles(bounds.probabilities)
        targets = series.training.targets
        frame = forecast_frame(ahead.mean, ahead.std, values, index, targets, bounds.names)
        return in_library(frame, timeline)

    def _predict_rows(self, X: Any) -> Predictive:
        features = self._require_fitted().features
        if X is None:
            raise ValueError("predict needs X. For the next h steps, call forecast(h).")
        return self._predict_table(features.table(X))

    def _predict_table(self, table: Table, implied: bool = False) -> Predictive:
        series, timeline, features = self._require_fitted()
        features.check(None if implied else table, type(self).__name__)
        positions = locate_rows(series, timeline, table, self._labels_from_y)
        return predict_rows(series, timeline, table, positions)

    def _future_regressors(self, h: Any, X: Any) -> Floats:
        steps = check_integer("h", h, 1, MAX_HORIZON)
        _, timeline, features = self._fitted
        table = read_future(X, steps, timeline, features, type(self).__name__)
        return future_regressors(table, steps)


def expected_failed_checks(estimator: Any = None) -> dict[str, str]:
    """List the scikit-learn checks that no forecaster can pass, with the reasons.

    Parameters
    ----------
    estimator : estimator, optional
        Unused; scikit-learn's ``parametrize_with_checks`` passes it.

    Returns
    -------
    dict
        A reason for each check's name.
    """
    return {
        "check_methods_sample_order_invariance": "rows are time steps, so their order matters",
        "check_methods_subset_invariance": "a forecast depends on how many steps ahead it is",
        "check_regressor_data_not_an_array": "a frame's labels mean the past, an array the future",
    }
