"""What a worker does with one partition of a panel. Nothing here needs Dask."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.panel_frames import read_panel_regressors
from skarma._timeline.panels import PanelData
from skarma.panel._fitted import FittedPanel
from skarma.panel._forecaster import PanelForecaster
from skarma.panel._policy import notes_frame
from skarma.panel._prediction import NextSteps
from skarma.panel._queries import ForecastQuery, SimulationQuery
from skarma.panel._tables import forecast_table, paths_table
from skarma.panel._wrapped import is_multi_output

IS_FUTURE = "__skarma_future__"  # the column that marks the rows of X
_ENOUGH_TIMES = 1000  # to show where the labels lie within a step


class PartitionTask:
    """Fits whole series, and answers `query` for them. `dtypes` are those of the panel's columns.

    `no_results` and `no_errors` have no rows, but the columns and types of every partition's.
    """

    def __init__(
        self, model: PanelForecaster, query: ForecastQuery | SimulationQuery, dtypes: dict[Any, Any]
    ) -> None:
        self.model = model
        self.query = query
        self.layout = model._layout()
        self.categorical = [
            name for name, dtype in dtypes.items() if isinstance(dtype, pd.CategoricalDtype)
        ]
        ids = {name: dtypes[name] for name in self.layout.ids}
        time = {self.layout.time: _future_dtype(dtypes[self.layout.time])}
        self.no_results = _empty_frame(ids | time | self._value_columns())
        text = dict.fromkeys(("stage", "error", "message"), "string")
        self.no_errors = _empty_frame(ids | text | {"fallback": bool})

    def run(self, rows: pd.DataFrame, all_times: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the results and the errors. Unlike in a panel, all series may be skipped."""
        past, future = _split_future(rows.astype(dict.fromkeys(self.categorical, "category")))
        if not len(past):
            return self.no_results, self.no_errors
        templates = self.model._templates()
        multi_output = is_multi_output(templates[0])
        data = PanelData(None, past, self.layout, multi_output, all_times=pd.Index(all_times))
        data.check_grid()
        policy = self.model._policy(data.layout)
        panel = FittedPanel.fit(templates, data, policy)
        # Rows with other dates are refused, since a warning would reach only a worker's log.
        X = read_panel_regressors(future, panel.layout)
        next_steps = NextSteps(panel, self.query.h, X, strict=True)
        if isinstance(self.query, ForecastQuery):
            found = next_steps.forecast(policy, self.query)
            table = forecast_table(panel, found, self.query) if len(found.places) else None
        else:
            found = next_steps.simulate(policy, self.query)
            table = paths_table(panel, found) if len(found.places) else None
        errors = notes_frame(panel.errors + found.errors, panel.keys, "error").reset_index()
        return _conformed(table, self.no_results), _conformed(errors, self.no_errors)

    def _value_columns(self) -> dict[str, Any]:
        """Name the columns as a long frame has them, but all by text, which Parquet needs."""
        targets = self.layout.targets
        if isinstance(self.query, SimulationQuery):
            prefixes = [f"{name}_" for name in targets] if len(targets) > 1 else [""]
            paths = range(self.query.n_paths)
            return {f"{prefix}{path}": float for prefix in prefixes for path in paths}
        suffixes = [f"_{name}" for name in targets] if len(targets) > 1 else [""]
        statistics = ("mean", "std", *self.query.bounds.names)
        columns: dict[str, Any] = {name + end: float for name in statistics for end in suffixes}
        if self.model.fallback is not None:
            columns["fallback"] = bool
        return columns


def distinct_times(columns: list[pd.Series], freq: Any) -> pd.Series:
    """Reduce time columns to what a partition needs to know of the others."""
    times = pd.concat(columns, ignore_index=True).dropna().drop_duplicates()
    if freq is not None and times.dtype.kind == "M" and len(times) > 2 * _ENOUGH_TIMES:
        # The stamps of transactions may be as many as the rows. Given the step, the ends suffice.
        times = times.sort_values()
        return pd.concat([times.head(_ENOUGH_TIMES), times.tail(_ENOUGH_TIMES)])
    return times


def _split_future(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    if IS_FUTURE not in rows.columns:
        return rows, None
    is_future = rows[IS_FUTURE].to_numpy(bool)
    rows = rows.drop(columns=IS_FUTURE)
    return rows[~is_future], rows[is_future]


def _future_dtype(dtype: Any) -> Any:
    """Return a type that holds the labels after the last, which a narrow number may not."""
    return {"i": np.int64, "u": np.int64, "f": np.float64}.get(dtype.kind, dtype)


def _empty_frame(dtypes: dict[Any, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()})


def _conformed(table: pd.DataFrame | None, empty: pd.DataFrame) -> pd.DataFrame:
    if table is None:
        return empty
    return table.set_axis(empty.columns, axis=1).astype(empty.dtypes)
