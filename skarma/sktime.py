"""Any skarma estimator as an sktime forecaster."""

from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skarma._contract.lending import with_labels
from skarma._contract.wrappers import innermost
from skarma._timeline.panel_frames import read_panel_regressors
from skarma._timeline.panel_timelines import labels_at
from skarma._timeline.sheets import on_native_dates
from skarma._timeline.timeline import Timeline
from skarma._utils import saving
from skarma._utils.checks import MAX_HORIZON, check_integer
from skarma._utils.typing import Floats
from skarma.base import BaseForecaster as SkarmaEstimator
from skarma.panel._batches import Horizon
from skarma.panel._forecaster import PanelForecaster
from skarma.panel._prediction import predict_horizon
from skarma.panel._queries import RowQuery
from skarma.panel._seen_rows import joined, rows_of, starts_with, warn_if_revised
from skarma.panel._series import DOF, MEAN, QUANTILES, STD, SeriesForecaster
from skarma.panel._wrapped import is_multi_output

__all__ = ["SkarmaForecaster"]

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_FORMAT_KEY = "skarma_format"
_MOMENTS = RowQuery(mean=True, std=True)
_GRID = np.arange(1, 1000) / 1000  # the quantiles that stand for a distribution with no name
_NORMAL_DOF = 1e9  # a t distribution with as many is normal to eight digits


class SkarmaForecaster(BaseForecaster):
    """An sktime forecaster that fits a skarma estimator to each series.

    A relative horizon counts from each series' own last label. `update` drops the rows
    that a series has already seen.

    Parameters
    ----------
    estimator : estimator
        Whatever `PanelForecaster` takes, or a `PanelForecaster` itself, to choose
        `n_jobs` and `on_error`.

    Attributes
    ----------
    estimator_ : estimator
        A copy of the fitted estimator; a `PanelForecaster` for panel and hierarchical data.

    Examples
    --------
    >>> import skarma
    >>> from skarma.sktime import SkarmaForecaster
    >>> y = skarma.datasets.load_lake_huron()
    >>> SkarmaForecaster(skarma.ARMA(1, 1)).fit(y).predict([1, 3]).round(1).tolist()
    [579.7, 579.4]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "skarma developers",
        "maintainers": "skarma developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:multivariate": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:non_contiguous_X": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:missing_values": True,
        "capability:unequal_length": True,
        "capability:update": True,
    }

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        super().__init__()
        model = estimator.estimator if isinstance(estimator, PanelForecaster) else estimator
        inner = innermost(model)
        if isinstance(inner, SkarmaEstimator):
            tags = {
                "capability:multivariate": is_multi_output(inner),
                "capability:non_contiguous_X": not inner._x_in_recursion,  # `fit` may amend it
                "capability:missing_values": get_tags(inner).input_tags.allow_nan,
            }
            self.set_tags(**tags)

    @property
    def estimator_(self) -> Any:
        self.check_is_fitted()
        is_single = self._panel._require_fitted().layout.kind == "single"
        return self._panel.estimators_[0] if is_single else self._panel

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Any:
        """Estimate the model.

        Parameters
        ----------
        y : sktime time series, or a frame with a date column
            The series, panel or hierarchy.
        X : sktime time series, or a frame with a date column, optional
            The regressors.
        fh : int, list or ForecastingHorizon, optional
            The steps that `predict` gives by default.

        Returns
        -------
        self
        """
        y, X = _indexed_by_dates(y, X)
        return super().fit(y, X, fh)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Any:
        """Take in new rows, and refit unless `update_params` is False.

        Parameters
        ----------
        y : sktime time series
            Rows that a series has already seen are dropped. An array holds the next
            values, unless it starts with all those seen so far.
        X : sktime time series, optional
            The regressors of those rows.
        update_params : bool, default=True
            Whether to estimate the parameters again.

        Returns
        -------
        self
        """
        self.check_is_fitted()
        y, X = _indexed_by_dates(y, X)
        is_array = isinstance(y, np.ndarray) and y.size > 0
        if is_array and not starts_with(y, self._first_adapter()._seen[0]):
            y = self._as_next_steps(y)
            X = self._as_next_steps(X) if isinstance(X, np.ndarray) else X
        return super().update(y, X, update_params)

    def _first_adapter(self) -> "SkarmaForecaster":
        """Return that of the first column, where sktime has fitted one to each."""
        return self.forecasters_.iloc[0, 0] if hasattr(self, "forecasters_") else self

    def _as_next_steps(self, values: Floats) -> Any:
        """Put an array after the cutoff: sktime would label its rows from 0."""
        adapter = self._first_adapter()
        timeline = adapter._first_forecaster().timeline
        if not timeline.is_dated and timeline.first == 0 and timeline.last == timeline.n - 1:
            # Padding keeps it an array, so that sktime goes on returning arrays.
            padding = [(0, 0)] * values.ndim
            padding[-1 if values.ndim == 3 else 0] = (int(self.cutoff[0]) + 1, 0)
            return np.pad(values.astype(np.float64), padding, constant_values=np.nan)
        if adapter._seen[0].index.nlevels > 1 or values.ndim == 3:
            raise ValueError(
                "The forecaster was fitted on a labelled panel, so update needs rows with the "
                "same kind of index, not an array."
            )
        labels = timeline.future(len(values))
        return pd.Series(values, labels) if values.ndim == 1 else pd.DataFrame(values, labels)

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> "SkarmaForecaster":
        self._fit_panel(y, X, grid=None)
        self._seen = (y.copy(), rows_of(X, y))
        self._end = self.cutoff
        return self

    def _fit_panel(self, y: pd.DataFrame, X: pd.DataFrame | None, grid: Any) -> None:
        model = clone(self.estimator)
        if not isinstance(model, PanelForecaster):
            model = PanelForecaster(model)
        kind = "index" if y.index.nlevels > 1 else "single"
        layout = model._layout()._replace(kind=kind, sort=False)
        self._panel = model._fit(model._read(X, y, layout, grid))
        series = self._first_forecaster().series()
        if series is not None:
            self.set_tags(**{"capability:non_contiguous_X": not series.model.needs_every_row})

    def _first_forecaster(self) -> SeriesForecaster:
        panel = self._panel._require_fitted()
        return panel.forecaster(panel.places[0])

    def _update(self, y: pd.DataFrame, X: Any = None, update_params: bool = True) -> Any:
        latest = self.cutoff
        self._restore_cutoff()  # where it stays if the update fails, or has nothing later
        old_y, old_X = self._seen
        new = y[~y.index.isin(old_y.index)]
        if y.shape[1] == old_y.shape[1] == 1:
            new = new.set_axis(old_y.columns, axis=1)
        warn_if_revised(old_y, y)
        all_y, all_X = self._seen
        if len(new):
            all_y = joined(old_y, new)
            all_X = joined(old_X, rows_of(X, new))
        if update_params:
            if X is not None and old_X is None:
                raise ValueError("The forecaster was fitted without X, so update takes none.")
            self._fit_panel(all_y, all_X, self._first_forecaster().timeline.grid)
        elif len(new):
            self._panel._update(X, new, only_new=True)
        if latest[0] > self._end[0]:
            self._end = _with_step_of(self._end, latest)
        self._seen = (all_y, all_X)
        self._restore_cutoff()
        return self

    def _restore_cutoff(self) -> None:
        """Undo sktime's move of the cutoff to whatever `update` was given last."""
        self._set_cutoff(self._end)  # private, but there is no public way to do it

    def _predict(self, fh: Any, X: Any = None) -> pd.DataFrame:
        values, index = self._predictions(fh, X, RowQuery(mean=True))
        return self._frame(values[..., MEAN], index)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        if cov:
            raise NotImplementedError(
                "Only marginal variances are given. For the covariance of the steps, draw paths "
                "with estimator_.simulate."
            )
        values, index = self._predictions(fh, X, _MOMENTS)
        return self._frame(values[..., STD] ** 2, index)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: Any) -> pd.DataFrame:
        query = RowQuery(probabilities=np.array(alpha, np.float64))
        values, index = self._predictions(fh, X, query)
        columns = pd.MultiIndex.from_product([self._variables(), alpha])
        return self._frame(values[..., QUANTILES], index, columns)

    def _predict_proba(self, fh: Any, X: Any = None, marginal: bool = True) -> Any:
        if find_spec("skpro") is None:  # sktime then has a normal distribution only, and warns
            return super()._predict_proba(fh=fh, X=X, marginal=marginal)
        from skpro.distributions import Empirical, Normal, TDistribution

        values, index = self._predictions(fh, X, _MOMENTS)
        mean, std, dof = (values[..., part].reshape(len(index), -1) for part in (MEAN, STD, DOF))
        labels = {"index": index, "columns": self._variables()}
        if np.isinf(dof).all():
            return Normal(mean, std, **labels)
        if not np.isnan(dof[~np.isnan(mean)]).any():
            return TDistribution(mean, std, np.fmin(dof, _NORMAL_DOF), **labels)
        values, _ = self._predictions(fh, X, RowQuery(probabilities=_GRID))
        quantiles = np.moveaxis(values[..., QUANTILES], -1, 0)
        rows = pd.DataFrame(index=index)
        draws = pd.concat([rows] * len(_GRID), keys=range(len(_GRID))).index
        return Empirical(self._frame(quantiles, draws, labels["columns"]), **labels)

    def _get_fitted_params(self) -> dict[str, Any]:
        estimator = self.estimator_
        if isinstance(estimator, PanelForecaster):
            names = ("params", "errors", "warnings", "estimators")
            return {name: getattr(estimator, f"{name}_") for name in names}
        params = {}
        series = self._first_forecaster().series()
        if series is not None:
            params = self._panel.params_.iloc[0].to_dict()
            params["sigma2"] = series.model.estimates.sigma2
        return {**params, **_fitted_attributes(estimator)}

    def _predictions(self, fh: Any, X: Any, query: RowQuery) -> tuple[Floats, pd.Index]:
        panel = self._panel._require_fitted()
        policy = self._panel._policy(panel.layout)
        horizon_of = partial(_resolve, fh.to_pandas(), fh.is_relative)
        rows = read_panel_regressors(on_native_dates(X, "X"), panel.layout)
        found = predict_horizon(panel, policy, horizon_of, rows, query).or_raise()
        index = found.labels.levels[-1] if panel.layout.kind == "single" else found.labels
        return found.values, index

    def _variables(self) -> pd.Index:
        return self._seen[0].columns

    def _frame(self, values: Floats, index: pd.Index, columns: Any = None) -> pd.DataFrame:
        columns = self._variables() if columns is None else columns
        return pd.DataFrame(values.reshape(len(index), -1), index, columns)

    def __getstate__(self) -> dict[str, Any]:
        return {_FORMAT_KEY: saving.FORMAT, "attributes": saving.encode(dict(vars(self)))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if _FORMAT_KEY in state:  # format 1 had the attributes as they are
            state = saving.decode(saving.upgrade(state["attributes"], state[_FORMAT_KEY]))
        self.__dict__.update(state)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the parameters that sktime's checks use."""
        from skarma._families.arima.estimator import ARIMA, ARMA

        return [{"estimator": ARMA(1, 0)}, {"estimator": ARIMA(0, 1, 1, trend="t")}]


def _indexed_by_dates(y: Any, X: Any) -> tuple[Any, Any]:
    """Move a date column, which sktime would take for data, to a sorted index."""
    if any(str(name).startswith("__index__") for name in getattr(y, "columns", ())):
        return y, X  # sktime's own way to give a polars frame an index
    dated_y = on_native_dates(y, "y")
    dated_X = on_native_dates(X, "X")
    if dated_X is not X and dated_y is y and _is_numbered_like(y, dated_X):
        dated_y = with_labels(y, dated_X.index)
    if dated_y is not y and dated_X is X and _is_numbered_like(X, dated_y):
        dated_X = with_labels(X, dated_y.index)
    return (
        y if dated_y is y else dated_y.sort_index(),
        X if dated_X is X else dated_X.sort_index(),
    )


def _is_numbered_like(data: Any, dated: pd.DataFrame) -> bool:
    """Tell whether `data` has no dates of its own, and a row for each of `dated`."""
    has_dates = hasattr(data, "iloc") and data.index.dtype.kind not in "iu"
    return not has_dates and np.shape(data)[:1] == (len(dated),)


def _resolve(fh: pd.Index, is_relative: bool, timeline: Timeline) -> Horizon:
    """Return the steps and labels of a horizon, for one series."""
    counts_steps = is_relative and fh.dtype.kind in "iu"
    if not counts_steps:
        labels = pd.Index([timeline.last + span for span in fh]) if is_relative else fh
        return Horizon(timeline.locate(labels) - timeline.n, labels.rename(timeline.name))
    steps = fh.to_numpy(np.int64) - 1  # sktime's next step is 1
    check_integer("The last step of fh", int(steps[-1]) + 1, 1 - timeline.n, MAX_HORIZON)
    if steps[0] < -timeline.n:
        raise ValueError(f"fh={steps[0] + 1} is before the series starts, at {timeline.first}.")
    return Horizon(steps, labels_at(timeline, steps))


def _fitted_attributes(estimator: Any) -> dict[str, Any]:
    """Return each public attribute ``name_`` that has a value, as sktime does: by ``name``."""
    found = {}
    for name in dir(estimator):
        if name.endswith("_") and not name.startswith("_"):
            with suppress(AttributeError, ValueError):  # it has no meaning for this model
                found[name.removesuffix("_")] = getattr(estimator, name)
    return found


def _with_step_of(earlier: pd.Index, cutoff: pd.Index) -> pd.Index:
    """Give a cutoff the earlier one's `freq`, which one or two new rows cannot show."""
    if isinstance(cutoff, pd.DatetimeIndex) and cutoff.freq is None and earlier.freq is not None:
        return pd.date_range(cutoff[0], periods=1, freq=earlier.freq, name=cutoff.name)
    return cutoff


def _horizon_fields(fh: ForecastingHorizon) -> dict[str, Any]:
    return {"values": fh.to_pandas(), "is_relative": fh.is_relative, "freq": fh.freq}


saving.saved_as(ForecastingHorizon, "sktime-horizon", _horizon_fields, ForecastingHorizon)
