"""The tables of a panel: forecasts, coefficients, fit statistics and backtests."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._model.fitted_series import FittedSeries
from skarma._timeline.frames import forecast_frame
from skarma.panel._fitted import Fleet
from skarma.panel._series import MEAN, QUANTILES, STD
from skarma.panel._prediction import Forecasts

_STATISTICS = ("sigma2", "loglik", "aic", "aicc", "bic", "converged")


def forecast_table(fleet: Fleet, forecasts: Forecasts) -> pd.DataFrame:
    """Lay out the forecasts of the next steps, marking those of a fallback."""
    values, index, places, _ = forecasts
    mean, std, bounds = values[..., MEAN], values[..., STD], values[..., QUANTILES]
    table = forecast_frame(mean, std, bounds, index, tuple(map(str, fleet.layout.targets)))
    if len(fleet.templates) > 1:
        table["fallback"] = np.repeat(fleet.fell_back[places], len(table) // len(places))
    return table


def coefficient_table(fleet: Fleet) -> pd.DataFrame:
    """Return a row of coefficients for each series; NaN where its model lacks one."""
    estimates = [series.model.estimates if series else None for series in _fitted_series(fleet)]
    orders = dict.fromkeys(e.names for e in estimates if e)
    names = pd.Index(dict.fromkeys(name for order in orders for name in order).keys())
    columns = {order: names.get_indexer(order) for order in orders}
    table = np.full((len(estimates), len(names)), np.nan)
    for row, found in zip(table, estimates, strict=True):
        if found:
            row[columns[found.names]] = found.values
    return pd.DataFrame(table, fleet.keys[fleet.fitted], names)


def statistics_table(fleet: Fleet) -> pd.DataFrame:
    """Return the extent of each series, and how well its model fits."""
    rows = []
    for place, series in zip(fleet.fitted, _fitted_series(fleet), strict=True):
        timeline = fleet.member(place).timeline
        statistics = [series and getattr(series.model.estimates, name) for name in _STATISTICS]
        rows.append((timeline.first, timeline.last, timeline.n, *statistics))
    table = pd.DataFrame(rows, fleet.keys[fleet.fitted], ["start", "end", "n", *_STATISTICS])
    return table.assign(fallback=fleet.fell_back[fleet.fitted])


def stack_tables(keys: pd.Index, tables: list[pd.DataFrame], names: Any) -> pd.DataFrame:
    """Join one table for each key, with the key in the first columns."""
    rows = keys.repeat([len(table) for table in tables])
    ids = rows.to_frame(index=False, name=names if keys.nlevels > 1 else names[0])
    return pd.concat([ids, pd.concat(tables, ignore_index=True)], axis=1)


def _fitted_series(fleet: Fleet) -> list[FittedSeries | None]:
    return [fleet.member(place).series() for place in fleet.fitted]
