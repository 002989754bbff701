"""The `components` method of the forecasters that are one regression with ARIMA errors."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.frames import in_library
from skarma._utils.checks import MAX_HORIZON, check_integer


class ComponentsMixin:
    """Gives `components` to a forecaster whose model has them."""

    def components(self: Any, h: int = 0, X: Any = None) -> pd.DataFrame:
        """Split the fitted values, and `h` forecasts, into the parts that add up to them.

        The parts are on the model's own scale: that of the transform with `box_cox`, and
        before any `clip`.

        Parameters
        ----------
        h : int, default=0
            The number of future steps.
        X : array-like of shape (h, n_features), optional
            Future regressors, as in `forecast`.

        Returns
        -------
        DataFrame of shape (n + h, n_components)
            Columns ``trend``, ``season_<period>`` for each Fourier season, ``holidays`` if
            there are any, each column of X, and ``process``. The process holds the seasonal
            factors and, after differencing, the level; it is NaN where `fittedvalues_` is.
        """
        series, timeline, _ = self._require_fitted()
        past_y, past_X = series.rows()
        labels = timeline.labels()
        if check_integer("h", h, 0, MAX_HORIZON):
            future = self._future_regressors(h, X)
            labels = labels.append(timeline.future(len(future)))
        elif X is not None:
            raise ValueError("X holds the future regressors, so pass h too: components(len(X), X).")
        else:
            future = np.empty((0, past_X.shape[1]))
        parts = series.model.components(past_y, past_X, future)
        frame = pd.DataFrame(parts.columns(series.training.names), labels)
        result: pd.DataFrame = in_library(frame, timeline)
        return result
