"""A backtest of each series in a panel."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from skarma._timeline.layouts import to_polars
from skarma._timeline.panels import Panel
from skarma.model_selection._backtest import backtest
from skarma.panel._policy import Policy, require_any
from skarma.panel._tables import stack_tables


def backtest_panel(
    templates: tuple[Any, ...], panel: Panel, policy: Policy, options: dict[str, Any]
) -> Any:
    """Backtest each series by the first template that can, and join the tables."""

    def job_for(template: Any) -> Callable[[int], pd.DataFrame]:
        def job(number: int) -> pd.DataFrame:
            y, X = panel.whole(number).frames()
            table = backtest(template, y, None if panel.X is None else X, **options)
            if len(templates) > 1:
                table["fallback"] = template is not templates[0]
            return table

        return job

    keys, layout = panel.keys, panel.layout
    tables, errors, _ = policy.run("backtest", keys, range(len(keys)), *map(job_for, templates))
    done = [number for number, table in enumerate(tables) if table is not None]
    require_any(len(done), errors)
    unnamed = layout.ids if len(layout.ids) == keys.nlevels else None
    names = [
        name if name is not None else unnamed[level] if unnamed else f"level_{level}"
        for level, name in enumerate(keys.names)
    ]
    table = stack_tables(keys[done], [tables[number] for number in done], names)
    return to_polars(table, layout.polars) if layout.polars else table
