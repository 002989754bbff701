"""A criterion on a grid of coefficients, as a labelled series."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skarma._model.model import Estimates
from skarma._utils.typing import Floats

_MAX_POINTS = 1_000_000


def tabulate_surface(
    criterion: Callable[[Floats], float], estimates: Estimates, grid: Any, name: str
) -> pd.Series:
    """Apply `criterion` to the estimates, with each combination of `grid` put in their place."""
    if not (isinstance(grid, Mapping) and grid):
        raise ValueError(
            "grid must map the names of coefficients to their values, such as "
            f"{{'ma1': [0.1, 0.2]}}; got {grid!r}."
        )
    axes = [_read_axis(key, values, estimates.names) for key, values in grid.items()]
    size = math.prod(map(len, axes))
    if size > _MAX_POINTS:
        raise ValueError(f"The grid has {size:,} points; the limit is {_MAX_POINTS:,}.")
    places = [estimates.names.index(key) for key in grid]
    index = pd.MultiIndex.from_product(axes, names=list(grid))
    heights = np.empty(size)
    values = estimates.values.copy()
    with np.errstate(all="ignore"):  # far from the estimates, a filter may overflow
        for row, point in enumerate(index):
            values[places] = point
            heights[row] = criterion(values)
    heights[~np.isfinite(heights)] = np.nan
    return pd.Series(heights, index if len(axes) > 1 else index.get_level_values(0), name=name)


def _read_axis(key: Any, values: Any, names: tuple[str, ...]) -> Floats:
    if key not in names:
        raise ValueError(f"grid has {key!r}, but the coefficients are {list(names)}.")
    try:
        axis = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError):
        axis = np.empty(0)
    if axis.ndim > 1 or not len(axis) or not np.isfinite(axis).all():
        raise ValueError(f"grid[{key!r}] must be a number or a list of finite numbers.")
    return np.unique(axis)
