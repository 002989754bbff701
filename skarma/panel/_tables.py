"""The tables of a panel: forecasts, coefficients and fit statistics."""

import numpy as np
import pandas as pd

from skarma._model.model import Estimates
from skarma._timeline.frames import forecast_frame
from skarma.panel._fitted import FittedPanel
from skarma.panel._prediction import PanelPredictions
from skarma.panel._series import MEAN, QUANTILES, STD

_STATISTICS = ("sigma2", "loglik", "aic", "aicc", "bic", "converged")


def forecast_table(panel: FittedPanel, forecasts: PanelPredictions) -> pd.DataFrame:
    """Lay out the forecasts of the next steps, marking those of a fallback."""
    values, index, places, _ = forecasts
    targets = tuple(map(str, panel.layout.targets))
    bounds = values[..., QUANTILES]
    table = forecast_frame(values[..., MEAN], values[..., STD], bounds, index, targets)
    if len(panel.templates) > 1:
        h = len(table) // len(places)
        table["fallback"] = np.repeat(panel.fell_back[places], h)
    return table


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


def _estimates(panel: FittedPanel) -> list[Estimates | None]:
    """List those of each fitted series; None where a search chose another library's model."""
    all_series = [panel.forecaster(place).series() for place in panel.places]
    return [None if series is None else series.model.estimates for series in all_series]
