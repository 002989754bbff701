"""Reaching a fitted forecaster through the scikit-learn wrappers around it."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator

from skarma._contract.fitted import Fitted
from skarma._contract.lending import labels_of, lend_timeline, with_labels
from skarma._contract.levels import read_levels
from skarma._contract.target_scale import TargetScale
from skarma._timeline.frames import in_library, time_frame
from skarma._timeline.reading import on_future_labels
from skarma._timeline.sheets import as_frame, as_pandas
from skarma._timeline.timeline import Timeline
from skarma._utils.checks import MAX_HORIZON, check_flag, check_integer
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning


class Chain(NamedTuple):
    """A fitted forecaster and the transformers that scikit-learn's wrappers put around it.

    Those wrappers pass on only `predict`. This has the rest of a forecaster's methods, which
    take X as the user has it and give results on the scale of y.
    """

    final: Any
    of_X: tuple[Any, ...] = ()
    of_y: tuple[Any, ...] = ()
    labelled: bool = False  # whether the forecaster is known to have seen X's integer labels
    frozen: bool = False  # whether fitting the wrappers leaves the forecaster as it is

    @classmethod
    def of(cls, estimator: Any, labelled: bool = False) -> "Chain":
        """Unwrap pipelines, target transformers and searches, to any depth."""
        own = vars(estimator)
        if isinstance(estimator, FrozenEstimator):
            return cls.of(estimator.estimator, labelled)._replace(frozen=True)
        if "best_estimator_" in own and "_fitted" not in own:  # a search, from any library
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

    @property
    def scale(self) -> TargetScale:
        """The transformers of y."""
        return TargetScale(self.of_y)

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
        if self.of_X and self._is_dated:
            X, _ = as_pandas(X, None)
        rows = X
        with lend_timeline(self._timeline):
            for step in self.of_X:
                rows = step.transform(rows)
        if not (isinstance(rows, np.ndarray) and isinstance(X, pd.DataFrame)):
            return rows
        if self._goes_by(X.index):
            return pd.DataFrame(rows, X.index)
        self._warn_of_lost_labels(X.index)
        return rows

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return point predictions, and on request their standard errors."""
        rows = self.transform(X)
        if not return_std:
            return self.scale.restore(self.final.predict(rows))
        mean, std = self.final.predict(rows, return_std=True)
        return self.scale.restore(mean), self.scale.restore_std(mean, std)

    def quantiles(self, X: Any, probabilities: Any) -> Floats:
        """Return quantiles, whether the transform of y rises or falls."""
        of_final = partial(self.require("predict_quantiles"), self.transform(X))
        return self.scale.restore_quantiles(of_final, probabilities)

    def forecast(
        self, h: int, X: Any = None, *, level: Any = 0.95, cumulative: bool = False
    ) -> pd.DataFrame:
        """Forecast the next `h` steps, or their running totals."""
        forecast = self.require("forecast")
        future = self._future_inputs(h, X)
        if not check_flag("cumulative", cumulative):
            return self._restore_forecast(forecast(h, future, level=level), level)
        if not self.of_y:
            return forecast(h, future, level=level, cumulative=True)
        bounds = read_levels(level)
        rows = self.final._future_regressors(h, future)
        totals = self.scale.predict_total(self.fitted().series, rows)
        return self.final._forecast_frame(totals, bounds)

    def simulate(self, h: int, X: Any = None, **options: Any) -> pd.DataFrame:
        """Draw future paths; the options are those of the forecaster's `simulate`."""
        paths = self.require("simulate")(h, self._future_inputs(h, X), **options)
        if not self.of_y:
            return paths
        paths = as_frame(paths)
        restored = pd.DataFrame(self.scale.restore(paths), paths.index, paths.columns)
        return in_library(restored, self.fitted().timeline)

    def interpolate(self) -> pd.DataFrame:
        """Estimate each missing value."""
        gaps = self.require("interpolate")()
        if not (len(gaps) and self.of_y):
            return gaps
        gaps = as_frame(gaps)
        std = self.scale.restore_std(gaps["mean"], gaps["std"])
        restored = gaps.assign(mean=self.scale.restore(gaps["mean"]), std=std)
        return in_library(restored, self.fitted().timeline)

    def update(self, X: Any, y: Any) -> None:
        """Move the forecaster on, and leave every parameter as it is."""
        if (self.of_X or self.of_y) and self._is_dated:
            X, y = as_pandas(X, y)
        X = self.regressors_for(X, y)
        if self.of_y:
            labels = labels_of(X, y)
            y = self.scale.transform(y)
            if labels is not None and self._goes_by(labels):
                y = with_labels(y, labels)
        self.require("update")(self._transform_next(X), y)

    def regressors_for(self, X: Any, y: Any) -> Any:
        """Return X. Transformers cannot do without one, so they get the time steps of y."""
        if X is not None or not (self.of_X or self.of_y):
            return X
        if hasattr(y, "iloc"):
            return time_frame(y)
        return time_frame(self.fitted().timeline.future(np.size(y, axis=0)))

    @property
    def _timeline(self) -> Timeline | None:
        return self.fitted().timeline if hasattr(self.final, "_fitted") else None

    @property
    def _is_dated(self) -> bool:
        return self._timeline is not None and self._timeline.is_dated

    def _transform_next(self, X: Any) -> Any:
        """Transform rows that continue the series, though their row numbers may have occurred."""
        timeline = self._timeline
        is_numbered = timeline is not None and timeline.row_numbers is not None
        if not (is_numbered and self.of_X and isinstance(X, pd.DataFrame)):
            return self.transform(X)
        rows = self.transform(X.set_axis(self.fitted().timeline.future(len(X))))
        return rows.set_axis(X.index) if isinstance(rows, pd.DataFrame) else rows

    def _goes_by(self, labels: pd.Index) -> bool:
        """Tell whether the forecaster should be shown these labels of X."""
        if not hasattr(self.final, "_fitted"):
            return False
        timeline = self.fitted().timeline
        if self.labelled or timeline.is_dated:
            return True
        # A new frame counts from 0. Like an array, it means the next steps.
        is_new = len(labels) != timeline.n and labels.equals(pd.RangeIndex(len(labels)))
        return bool(self.final._labels_from_y) and not is_new

    def _warn_of_lost_labels(self, labels: pd.Index) -> None:
        """Say so if the forecaster never saw labels, and these are not simply the next steps."""
        if not hasattr(self.final, "_fitted") or self.final._labels_from_y:
            return
        n_seen = self.fitted().timeline.n
        if not labels.equals(pd.RangeIndex(n_seen, n_seen + len(labels))):
            warn(
                DataWarning(
                    "The forecaster was fitted without X's labels, which a transformer dropped: it "
                    "knows no season, and takes these rows as the next steps. Use "
                    "set_output(transform='pandas') on the pipeline."
                )
            )

    def _restore_forecast(self, frame: pd.DataFrame, level: Any) -> pd.DataFrame:
        if not self.of_y:
            return frame
        frame = as_frame(frame)
        restore = self.scale.restore
        columns = [restore(frame["mean"]), self.scale.restore_std(frame["mean"], frame["std"])]
        names = read_levels(level).names
        for lower, upper in zip(names[::2], names[1::2], strict=True):
            bounds = (restore(frame[lower]), restore(frame[upper]))
            columns += [np.fmin(*bounds), np.fmax(*bounds)]  # a falling transform swaps them
        restored = pd.DataFrame(np.column_stack(columns), frame.index, frame.columns)
        return in_library(restored, self.fitted().timeline)

    def _future_inputs(self, h: Any, X: Any) -> Any:
        """Give X the next labels, and pass it through the transformers."""
        if not self.of_X:
            return X
        timeline = self.fitted().timeline
        h = check_integer("h", h, 1, MAX_HORIZON)
        if X is None:
            return self.transform(time_frame(timeline.future(h)))
        return self.transform(on_future_labels(X, timeline, h))
