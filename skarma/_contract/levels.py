"""The probabilities that `level` and `quantiles` arguments stand for."""

from typing import Any

import numpy as np

from skarma._utils.checks import check_level
from skarma._utils.typing import Floats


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
