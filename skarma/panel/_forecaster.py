"""The estimator for many series."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.exceptions import NotFittedError

from skarma._contract.levels import check_quantiles, interval_probabilities
from skarma._contract.saving import SavedEstimator
from skarma._timeline.layouts import PanelLayout
from skarma._timeline.libraries import to_pandas
from skarma._timeline.panel_frames import read_panel_regressors
from skarma._timeline.panel_grid import check_freq
from skarma._timeline.panels import PanelData
from skarma._utils.checks import check_choice, check_jobs
from skarma._utils.typing import Floats
from skarma.panel._backtest import backtest_panel
from skarma.panel._fitted import FittedEstimators, FittedPanel
from skarma.panel._policy import PanelPolicy, notes_frame, require_any
from skarma.panel._prediction import NextSteps, predict_labelled
from skarma.panel._queries import ForecastQuery, RowQuery, SimulationQuery
from skarma.panel._series import MEAN, QUANTILES, STD
from skarma.panel._tables import (
    coefficient_table,
    forecast_columns,
    forecast_table,
    paths_table,
    statistics_table,
)
from skarma.panel._wrapped import check_forecaster, is_multi_output


class PanelForecaster(MetaEstimatorMixin, SavedEstimator):
    """Fit a forecaster to each of many series, which may differ in length and end date.

    A panel is a Series or frame with a (series..., time) index, a wide frame with a
    column for each series, or a long frame with id, time and target columns, whose
    other columns are regressors. Frames may be pandas, polars or Arrow.

    Parameters
    ----------
    estimator : estimator
        A skarma forecaster, alone or inside pipelines, searches and target transforms.
    n_jobs : int, optional
        The number of cores; -1 for all. Series that are fitted one by one are shared with
        worker processes; all else runs in threads. It never changes a result.
    on_error : {"raise", "skip", "fallback"}, default="raise"
        What a failing series does: raise an error that names it, drop out of the
        results, or get `fallback` fitted in its place.
    fallback : estimator, optional
        The forecaster for ``on_error="fallback"``.
    id_col : str or list of str, default="unique_id"
        The columns of a long frame that name the series.
    time_col : str, default="ds"
        Its column of time labels.
    target_col : str or list of str, default="y"
        Its column of values; several for a multi-output estimator.
    freq : str, offset or int, optional
        The step of every series, such as ``"D"`` or ``"MS"``. By default it is found from
        the labels of all, and only a series that clearly has another keeps its own.
    absent : {"missing", "zero"}, default="missing"
        What a step with no row means. With "zero", each series runs from its first row to
        the panel's last date, and rows within one step are added up.

    Attributes
    ----------
    estimators_ : mapping
        A copy of each series' fitted estimator, by its key.
    params_ : DataFrame
        The coefficients, with a row for each series.
    errors_, warnings_ : DataFrame
        What went wrong in `fit` and `update`, by series.

    Examples
    --------
    >>> import pandas as pd, skarma
    >>> data = skarma.datasets
    >>> y = pd.concat({"huron": data.load_lake_huron(), "nile": data.load_nile()})
    >>> panel = skarma.PanelForecaster(skarma.ARMA(1, 1)).fit(y)
    >>> panel.forecast(1)["mean"].round()
           date
    huron  1973-01-01    580.0
    nile   1971-01-01    800.0
    Name: mean, dtype: float64
    """

    _fitted: FittedPanel

    def __init__(
        self,
        estimator: Any,
        *,
        n_jobs: int | None = None,
        on_error: str = "raise",
        fallback: Any = None,
        id_col: Any = "unique_id",
        time_col: Any = "ds",
        target_col: Any = "y",
        freq: Any = None,
        absent: str = "missing",
    ) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.fallback = fallback
        self.id_col = id_col
        self.time_col = time_col
        self.target_col = target_col
        self.freq = freq
        self.absent = absent

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Fit each series. Call it as ``fit(y)``, ``fit(None, y)`` or ``fit(X, y)``.

        Parameters
        ----------
        X : DataFrame, optional
            Regressors, matched to y by label: rows for each series, or rows with only a
            time label, which all series share.
        y : Series or DataFrame
            The panel.

        Returns
        -------
        self
        """
        return self._fit(self._read(X, y, self._layout()))

    def update(self, X: Any = None, y: Any = None) -> Self:
        """Take in rows that continue some or all of the series, and keep the parameters.

        With ``absent="zero"`` every series moves on to the last date of these rows.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        self
        """
        return self._update(X, y, only_new=False)

    def forecast(
        self,
        h: int,
        X: Any = None,
        *,
        level: float | Sequence[float] = 0.95,
        cumulative: bool = False,
    ) -> Any:
        """Forecast the `h` steps after the end of each series.

        Parameters
        ----------
        h : int
            The number of steps.
        X : DataFrame, optional
            Future regressors, for each series or shared by all. Each row counts on its own
            date, and there may be more than are needed.
        level : float or list of float, default=0.95
            The coverage of the interval, or of each of several.
        cumulative : bool, default=False
            Whether a series' row k describes the total of its first k steps.

        Returns
        -------
        DataFrame
            The columns of one series' forecast, and ``fallback`` if there is one. Series
            and time are columns if y was long or not pandas, else the index.
        """
        panel = self._require_fitted()
        query = ForecastQuery.of(h, level, cumulative)
        next_steps = NextSteps(panel, query.h, read_panel_regressors(X, panel.layout))
        forecasts = next_steps.forecast(self._policy(panel.layout), query)
        return forecast_table(panel, forecasts.or_raise(), query)

    def simulate(
        self,
        h: int,
        X: Any = None,
        *,
        n_paths: int = 1,
        bootstrap: bool = False,
        random_state: Any = None,
    ) -> Any:
        """Draw future sample paths of each series, independently of the other series.

        Parameters
        ----------
        h, X
            As in `forecast`.
        n_paths : int, default=1
            The number of paths.
        bootstrap : bool, default=False
            Whether to resample a series' residuals, in place of its model's noise.
        random_state : int, Generator, RandomState or None, default=None
            The seed. With it, a series' key fixes its paths, whatever else is in the panel.

        Returns
        -------
        DataFrame
            The rows of `forecast`, with a column for each path.
        """
        panel = self._require_fitted()
        query = SimulationQuery.of(h, n_paths, bootstrap, random_state)
        next_steps = NextSteps(panel, query.h, read_panel_regressors(X, panel.layout))
        paths = next_steps.simulate(self._policy(panel.layout), query)
        return paths_table(panel, paths.or_raise())

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict labelled rows: one step ahead in a series' past, from its end in the future.

        Parameters
        ----------
        X : DataFrame of m rows
            Series and time labels, with any regressors: ``skarma.time_frame(y)`` or a
            long frame. The rows of a skipped series give NaN.
        return_std : bool, default=False
            Whether to return the standard errors too.

        Returns
        -------
        mean, std : ndarray of shape (m,)
            The second only with `return_std`.
        """
        values = self._predict(X, RowQuery(mean=True, std=return_std))
        return (values[..., MEAN], values[..., STD]) if return_std else values[..., MEAN]

    def predict_interval(self, X: Any, level: float = 0.95) -> Floats:
        """Return the (m, 2) central intervals of coverage `level`, for X as in `predict`."""
        query = RowQuery(probabilities=interval_probabilities(level), level=level)
        return self._predict(X, query)[..., QUANTILES]

    def predict_quantiles(self, X: Any, quantiles: Any) -> Floats:
        """Return the (m, k) quantiles at k probabilities, for X as in `predict`."""
        return self._predict(X, RowQuery(probabilities=check_quantiles(quantiles)))[..., QUANTILES]

    def backtest(
        self,
        y: Any,
        X: Any = None,
        cv: Any = None,
        refit: bool | int = True,
        *,
        level: float = 0.95,
        n_jobs: int | None = None,
    ) -> Any:
        """Run `skarma.backtest` on each series. This estimator stays as it is.

        Parameters
        ----------
        y, X
            As in `fit`.
        cv, refit, level
            As in `skarma.backtest`. Origins count back from the end of each series.
        n_jobs : int, optional
            The number of threads; by default this estimator's.

        Returns
        -------
        DataFrame
            The rows of all series, after a column for each id.
        """
        data = self._read(X, y, self._layout())
        options = {"cv": cv, "refit": refit, "level": level}
        policy = self._policy(data.layout)
        if n_jobs is not None:
            policy = policy._replace(n_jobs=check_jobs(n_jobs))
        return backtest_panel(self._templates(), data, policy, options)

    def summary(self) -> pd.DataFrame:
        """Return a row for each series: its extent, noise variance, criteria and convergence."""
        return statistics_table(self._require_fitted())

    @property
    def estimators_(self) -> Mapping[Any, Any]:
        """A copy of each series' fitted estimator, by its key."""
        return FittedEstimators(self._require_fitted())

    @property
    def params_(self) -> pd.DataFrame:
        """The coefficients, with a row for each series; NaN where its model lacks one."""
        return coefficient_table(self._require_fitted())

    @property
    def errors_(self) -> pd.DataFrame:
        """Each failure in `fit` and `update`: ``stage, error, message, fallback``, by series."""
        panel = self._require_fitted()
        return notes_frame(panel.errors, panel.keys, "error")

    @property
    def warnings_(self) -> pd.DataFrame:
        """Each warning in `fit` and `update`: ``stage, warning, message``, by series."""
        panel = self._require_fitted()
        return notes_frame(panel.warnings, panel.keys, "warning").drop(columns="fallback")

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def _decode_fitted(self, encoded: Any) -> FittedPanel:
        return FittedPanel.decode(encoded)

    def _require_fitted(self) -> FittedPanel:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This PanelForecaster is not fitted yet. Call fit first.")
        return self._fitted

    def _fit(self, data: PanelData) -> Self:
        panel = FittedPanel.fit(self._templates(), data, self._policy(data.layout))
        require_any(len(panel.places), panel.errors)
        self._fitted = panel
        return self

    def _update(self, X: Any, y: Any, only_new: bool) -> Self:
        panel = self._require_fitted()
        data = PanelData(X, y, panel.layout, panel.multi_output)
        self._fitted = panel.updated(data, self._policy(panel.layout), only_new)
        return self

    def _predict(self, X: Any, query: RowQuery) -> Floats:
        panel = self._require_fitted()
        X = to_pandas(X)
        rows = read_panel_regressors(X, panel.layout) if panel.layout.names_series(X) else None
        if rows is None:
            raise ValueError(
                "predict needs an X whose rows name their series and time, in the index or as "
                "columns. For the next h steps, call forecast(h)."
            )
        return predict_labelled(panel, self._policy(panel.layout), rows, query)

    def _outlooks(self, keys: Any, h: int, X: Any, level: Any) -> list[tuple[Any, pd.DataFrame]]:
        """Return the past and the forecast of just these series, each as it would be alone."""
        panel = self._require_fitted()
        query = ForecastQuery.of(h, level, cumulative=False)
        next_steps = NextSteps(panel, query.h, read_panel_regressors(X, panel.layout))
        outlooks = []
        for key in keys:
            place = panel.place_of(key)
            if place is None:
                raise ValueError(f"The panel has no model for {key!r}; estimators_ lists its keys.")
            forecast = forecast_columns(panel, *next_steps.forecast_one(place, query), query)
            outlooks.append((panel.forecaster(place).observed(), forecast))
        return outlooks

    def _read(self, X: Any, y: Any, layout: PanelLayout, grid: Any = None) -> PanelData:
        data = PanelData(X, y, layout, is_multi_output(self._templates()[0]), grid)
        data.check_grid()
        return data

    def _layout(self) -> PanelLayout:
        ids = _as_tuple(self.id_col)
        targets = _as_tuple(self.target_col)
        names = (*ids, self.time_col, *targets)
        if not ids or not targets or len(set(names)) < len(names):
            raise ValueError("id_col, time_col and target_col must name different columns.")
        absent = check_choice("absent", self.absent, ("missing", "zero"))
        return PanelLayout(ids, self.time_col, targets, freq=check_freq(self.freq), absent=absent)

    def _policy(self, layout: PanelLayout) -> PanelPolicy:
        on_error = check_choice("on_error", self.on_error, ("raise", "skip", "fallback"))
        return PanelPolicy(check_jobs(self.n_jobs), on_error, name_series=layout.kind != "single")

    def _templates(self) -> tuple[Any, ...]:
        if (self.on_error == "fallback") != (self.fallback is not None):
            raise ValueError(
                "on_error='fallback' and fallback= go together, as in "
                "PanelForecaster(model, on_error='fallback', fallback=ARIMA(0, 1, 0))."
            )
        given = (self.estimator,) if self.fallback is None else (self.estimator, self.fallback)
        return tuple(clone(check_forecaster(estimator)) for estimator in given)


def _as_tuple(names: Any) -> tuple[Any, ...]:
    return tuple(names) if isinstance(names, list | tuple) else (names,)
