"""A backtest of each series in a panel."""

from typing import Any

import pandas as pd

from skarma._timeline.layouts import PanelLayout
from skarma._timeline.panels import PanelData
from skarma.model_selection._backtest import backtest
from skarma.panel._policy import PanelPolicy, SeriesJob, require_any


def backtest_panel(
    templates: tuple[Any, ...], data: PanelData, policy: PanelPolicy, options: dict[str, Any]
) -> Any:
    """Backtest each series by the first template that can, and join the tables."""
    # Threads that no series would occupy share out the origins.
    options = {**options, "n_jobs": max(policy.n_jobs // len(data.keys), 1)}

    def job_for(template: Any) -> SeriesJob:
        def job(number: int) -> pd.DataFrame:
            y, X = data.whole(number).frames()
            table = backtest(template, y, None if data.X is None else X, **options)
            if len(templates) > 1:
                table["fallback"] = template is not templates[0]
            return table

        return job

    jobs = [job_for(template) for template in templates]
    results, errors, _ = policy.run("backtest", data.keys, range(len(data.keys)), *jobs)
    done = [number for number, table in enumerate(results) if table is not None]
    require_any(len(done), errors)
    tables = [results[number] for number in done]
    keys = data.keys[done].set_names(_id_names(data.keys, data.layout))
    ids = keys.repeat([len(table) for table in tables]).to_frame(index=False)
    joined = pd.concat([ids, pd.concat(tables, ignore_index=True)], axis=1)
    return data.layout.in_own_library(joined)


def _id_names(keys: pd.Index, layout: PanelLayout) -> list[Any]:
    """Name a column for each level of the keys: as the level, or else as `id_col`."""
    defaults = list(layout.ids)
    if len(defaults) != keys.nlevels:
        defaults = [f"level_{level}" for level in range(keys.nlevels)]
    pairs = zip(keys.names, defaults, strict=True)
    return [default if name is None else name for name, default in pairs]
