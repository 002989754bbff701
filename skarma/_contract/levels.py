"""The probabilities that `level` and `quantiles` arguments stand for."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._utils.checks import check_level
from skarma._utils.typing import Floats


class IntervalBounds(NamedTuple):
    """The lower and then the upper bound of each interval in turn."""

    probabilities: Floats
    names: tuple[str, ...]  # of their columns


def read_levels(level: Any) -> IntervalBounds:
    """Read one level, whose columns are lower and upper, or a list: lower_80, upper_80, ..."""
    if not pd.api.types.is_list_like(level):
        return IntervalBounds(interval_probabilities(level), ("lower", "upper"))
    levels = [check_level(one) for one in (sorted(level) if isinstance(level, set) else level)]
    names = tuple(f"{side}_{100 * one:.10g}" for one in levels for side in ("lower", "upper"))
    if not names or len(set(names)) < len(names):
        raise ValueError(f"level must list distinct levels, such as [0.8, 0.95]; got {level!r}.")
    return IntervalBounds(np.concatenate([interval_probabilities(one) for one in levels]), names)


def interval_probabilities(level: Any) -> Floats:
    """Return the probabilities of the two bounds of a central interval."""
    tail = 0.5 * (1.0 - check_level(level))
    return np.array([tail, 1.0 - tail])


def check_quantiles(quantiles: Any) -> Floats:
    """Return one probability or several as a float array, or say what is allowed."""
    values = np.atleast_1d(quantiles)
    is_numeric = values.dtype.kind in "fiu" and values.ndim == 1 and values.size > 0
    if not (is_numeric and ((values > 0) & (values < 1)).all()):
        raise ValueError(
            f"quantiles must lie between 0 and 1, such as [0.1, 0.9]; got {quantiles!r}."
        )
    return values.astype(np.float64)
