"""The tables of a panel: forecasts, paths, coefficients and fit statistics."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._model.model import Estimates
from skarma._timeline.frames import forecast_frame, paths_frame
from skarma._utils.typing import Floats
from skarma.panel._fitted import FittedPanel
from skarma.panel._prediction import PanelPredictions
from skarma.panel._queries import ForecastQuery
from skarma.panel._series import MEAN, QUANTILES, STD

_STATISTICS = ("sigma2", "loglik", "aic", "aicc", "bic", "converged")


def forecast_table(panel: FittedPanel, forecasts: PanelPredictions, query: ForecastQuery) -> Any:
    """Lay out forecasts as the panel came, marking those of a fallback."""
    values, index, places, _ = forecasts
    table = forecast_columns(panel, values, index, query)
    if len(panel.templates) > 1:
        table["fallback"] = np.repeat(panel.fell_back[places], query.h)
    return panel.layout.dress(table)


def forecast_columns(
    panel: FittedPanel, values: Floats, index: pd.Index, query: ForecastQuery
) -> pd.DataFrame:
    """Give forecasts the columns that they have for one series."""
    mean = values[..., MEAN]
    std = values[..., STD]
    bounds = values[..., QUANTILES]
    return forecast_frame(mean, std, bounds, index, _targets(panel), query.bounds.names)


def paths_table(panel: FittedPanel, paths: PanelPredictions) -> Any:
    """Lay out sample paths as the panel came."""
    return panel.layout.dress(paths_frame(paths.values, paths.labels, _targets(panel)))


def coefficient_table(panel: FittedPanel) -> pd.DataFrame:
    """Return a row of coefficients for each series; NaN where its model lacks one."""
    all_estimates = _estimates(panel)
    # Few distinct lists of names occur, so each is looked up once. Dicts keep their order.
    name_lists = dict.fromkeys(estimates.names for estimates in all_estimates if estimates)
    all_names = pd.Index(list(dict.fromkeys(name for names in name_lists for name in names)))
    columns_of = {names: all_names.get_indexer(names) for names in name_lists}
    table = np.full((len(all_estimates), len(all_names)), np.nan)
    for row, estimates in zip(table, all_estimates, strict=True):
        if estimates:
            row[columns_of[estimates.names]] = estimates.values
    return pd.DataFrame(table, panel.keys[panel.places], all_names)


def statistics_table(panel: FittedPanel) -> pd.DataFrame:
    """Return the extent of each series, and how well its model fits."""
    rows = []
    for place, estimates in zip(panel.places, _estimates(panel), strict=True):
        timeline = panel.forecaster(place).timeline
        statistics = [getattr(estimates, name, None) for name in _STATISTICS]
        rows.append((timeline.first, timeline.last, timeline.n, *statistics))
    table = pd.DataFrame(rows, panel.keys[panel.places], ["start", "end", "n", *_STATISTICS])
    return table.assign(fallback=panel.fell_back[panel.places])


def _targets(panel: FittedPanel) -> tuple[str, ...]:
    return tuple(map(str, panel.layout.targets))


def _estimates(panel: FittedPanel) -> list[Estimates | None]:
    """List those of each fitted series; None where a search chose another library's model."""
    all_series = [panel.forecaster(place).series() for place in panel.places]
    return [None if series is None else series.model.estimates for series in all_series]
