"""Reaching a fitted forecaster through the scikit-learn wrappers around it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._contract.fitted import Fitted
from skarma._timeline.frames import time_frame
from skarma._utils.checks import MAX_HORIZON, check_integer
from skarma._utils.typing import Floats


class Chain(NamedTuple):
    """A fitted forecaster and the transformers that scikit-learn's wrappers put around it.

    Those wrappers pass on only `predict`. This has the rest of a forecaster's methods, which
    take X as the user has it and give results on the scale of y.
    """

    final: Any
    of_X: tuple[Any, ...] = ()
    of_y: tuple[Any, ...] = ()
    labelled: bool = False  # whether the forecaster is known to have seen X's integer labels

    @classmethod
    def of(cls, estimator: Any, labelled: bool = False) -> "Chain":
        """Unwrap pipelines, target transformers and searches, to any depth."""
        own = vars(estimator)
        if "cv_results_" in own and "best_estimator_" in own:
            return cls.of(estimator.best_estimator_, labelled)
        if "steps" in own:
            *steps, last = (step for _, step in estimator.steps)
            inner = cls.of(last, labelled)
            active = [step for step in steps if hasattr(step, "transform")]  # not "passthrough"
            return inner._replace(of_X=(*active, *inner.of_X))
        if "regressor_" in own and "transformer_" in own:
            inner = cls.of(estimator.regressor_, labelled)
            return inner._replace(of_y=(estimator.transformer_, *inner.of_y))
        return cls(estimator, labelled=labelled)

    def require(self, method: str) -> Any:
        """Return a method of the forecaster, or say that it has none."""
        if not hasattr(self.final, method):
            raise ValueError(
                f"This needs a skarma forecaster, alone or at the end of a pipeline; "
                f"{type(self.final).__name__} is not one."
            )
        return getattr(self.final, method)

    def fitted(self) -> Fitted:
        """Return the forecaster's series, timeline and features."""
        fitted: Fitted = self.require("_require_fitted")()
        return fitted

    def transform(self, X: Any) -> Any:
        """Return X as the forecaster takes it, with any labels that a step dropped."""
        rows = X
        for step in self.of_X:
            rows = step.transform(rows)
        lost_labels = isinstance(rows, np.ndarray) and isinstance(X, pd.DataFrame)
        if lost_labels and self._goes_by_label():
            return pd.DataFrame(rows, X.index)
        return rows

    def restore(self, values: Any) -> Floats:
        """Put values on the scale of y; NaN stays NaN. Any axis of series comes second."""
        restored = np.asarray(values, dtype=np.float64)
        for step in reversed(self.of_y):
            restored = _inverse_transform(step, restored)
        return restored

    def restore_std(self, mean: Any, std: Any) -> Floats:
        """Return half the span of one standard error to either side, on the scale of y."""
        if not self.of_y:
            return np.asarray(std)
        return 0.5 * np.abs(self.restore(mean + std) - self.restore(mean - std))

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return point predictions, and on request their standard errors."""
        rows = self.transform(X)
        if not return_std:
            return self.restore(self.final.predict(rows))
        mean, std = self.final.predict(rows, return_std=True)
        return self.restore(mean), self.restore_std(mean, std)

    def quantiles(self, X: Any, probabilities: Any) -> Floats:
        """Return quantiles, whether the transform of y rises or falls."""
        predict_quantiles = self.require("predict_quantiles")
        rows = self.transform(X)
        values = self.restore(predict_quantiles(rows, probabilities))
        if not self.of_y:
            return values
        # A falling transform turns the quantile at p into that at 1 - p.
        mirrored = self.restore(predict_quantiles(rows, 1.0 - np.asarray(probabilities)))
        is_lower = np.asarray(probabilities) < 0.5
        return np.where(is_lower, np.minimum(values, mirrored), np.maximum(values, mirrored))

    def forecast(self, h: int, X: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Forecast the next `h` steps."""
        frame = self.require("forecast")(h, self._future_inputs(h, X), level=level)
        if self.of_y:
            mean = self.restore(frame["mean"])
            std = self.restore_std(frame["mean"], frame["std"])
            bounds = (self.restore(frame["lower"]), self.restore(frame["upper"]))
            frame[:] = np.column_stack((mean, std, np.fmin(*bounds), np.fmax(*bounds)))
        return frame

    def simulate(self, h: int, X: Any = None, **options: Any) -> pd.DataFrame:
        """Draw future paths; the options are those of the forecaster's `simulate`."""
        paths = self.require("simulate")(h, self._future_inputs(h, X), **options)
        return pd.DataFrame(self.restore(paths), paths.index, paths.columns)

    def interpolate(self) -> pd.DataFrame:
        """Estimate each missing value."""
        gaps = self.require("interpolate")()
        if not len(gaps):
            return gaps
        std = self.restore_std(gaps["mean"], gaps["std"])
        return gaps.assign(mean=self.restore(gaps["mean"]), std=std)

    def update(self, X: Any, y: Any) -> None:
        """Move the forecaster on, and leave every parameter as it is."""
        X = self.regressors_for(X, y)
        for step in self.of_y:
            columns = np.reshape(np.asarray(y), (len(y), -1))
            y = np.reshape(step.transform(columns), np.shape(y))
        self.require("update")(self.transform(X), y)

    def regressors_for(self, X: Any, y: Any) -> Any:
        """Return X. Transformers cannot do without one, so they get the time steps of y."""
        if X is not None or not (self.of_X or self.of_y):
            return X
        if hasattr(y, "iloc"):
            return time_frame(y)
        return time_frame(self.fitted().timeline.future(np.size(y, axis=0)))

    def _goes_by_label(self) -> bool:
        if self.labelled:
            return True
        return hasattr(self.final, "_fitted") and bool(self.fitted().timeline.is_dated)

    def _future_inputs(self, h: Any, X: Any) -> Any:
        """Give X the next labels, whatever its own, and pass it through the transformers."""
        if not self.of_X:
            return X
        labels = self.fitted().timeline.future(check_integer("h", h, 1, MAX_HORIZON))
        if X is None:
            X = time_frame(labels)
        elif isinstance(X, pd.DataFrame) and len(X) == h:
            X = X.set_axis(labels)
        return self.transform(X)


def _inverse_transform(step: Any, values: Floats) -> Floats:
    """Undo one transformer, which takes a column for each series and may refuse NaN."""
    n_series = getattr(step, "n_features_in_", 1)
    series_last = np.moveaxis(values.reshape(len(values), n_series, -1), 1, 2)
    table = series_last.reshape(-1, n_series).copy()
    known = ~np.isnan(table).any(axis=1)
    if known.any():
        table[known] = np.asarray(step.inverse_transform(table[known])).reshape(-1, n_series)
    table[~known] = np.nan
    return np.moveaxis(table.reshape(series_last.shape), 2, 1).reshape(values.shape)
