"""Series that a model works out for each row, such as its filtered values."""

import numpy as np

from skarma._model.fitted_series import FittedSeries
from skarma._model.wall_clock import WallClockModel
from skarma._utils.typing import Floats


def row_values(series: FittedSeries, method: str) -> Floats:
    """Apply the model's `method` of (y, X) to all rows seen; NaN for a row that it never took."""
    model = series.model
    y, X = series.rows()
    compute = model.attribute(method)
    if not isinstance(model, WallClockModel):
        result: Floats = compute(y, X)
        return result
    taken = model.taken_in(len(y))
    values = np.full(len(y), np.nan)
    values[taken.rows] = compute(taken.target(y), taken.regressors(X))[taken.steps]
    return values
