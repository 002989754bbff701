"""The forecaster's contract, passed on to a chosen estimator through any wrappers."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from sklearn.metrics import mean_squared_error

from skarma._contract.chain import Chain
from skarma._contract.fitted import Fitted
from skarma._timeline.containers import read_target
from skarma._timeline.frames import time_frame
from skarma._utils.checks import MAX_HORIZON, check_integer
from skarma._utils.typing import Floats
from skarma.base import BaseForecaster


class Delegate(BaseForecaster):
    """A forecaster whose `best_estimator_`, perhaps a pipeline, does the work.

    The methods keep the documentation of those that they override.
    """

    best_estimator_: Any

    def update(self, X: Any = None, y: Any = None) -> Self:
        chain = self._chain()
        if y is None:
            X, y = None, X
        chain.update(self._or_labels(X, y), y)
        return self

    def forecast(self, h: int, X: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        chain = self._chain()
        frame = chain.require("forecast")(h, self._future_inputs(h, X), level=level)
        if chain.of_y:
            mean, lower, upper = (chain.restore(frame[c]) for c in ("mean", "lower", "upper"))
            std = chain.restore_std(frame["mean"], frame["std"])
            frame[:] = np.column_stack((mean, std, np.fmin(lower, upper), np.fmax(lower, upper)))
        return frame

    def predict(self, X: Any, return_std: bool = False) -> Any:
        chain = self._chain()
        if not return_std:
            return chain.predict(X)
        mean, std = chain.final.predict(chain.transform(X), return_std=True)
        return chain.restore(mean), chain.restore_std(mean, std)

    def predict_quantiles(self, X: Any, quantiles: Any) -> Floats:
        return self._chain().quantiles(X, quantiles)

    def simulate(
        self,
        h: int,
        X: Any = None,
        *,
        n_paths: int = 1,
        bootstrap: bool = False,
        random_state: Any = None,
    ) -> pd.DataFrame:
        chain, future = self._chain(), self._future_inputs(h, X)
        paths = chain.require("simulate")(
            h, future, n_paths=n_paths, bootstrap=bootstrap, random_state=random_state
        )
        return pd.DataFrame(chain.restore(paths), paths.index, paths.columns)

    def interpolate(self) -> pd.DataFrame:
        chain = self._chain()
        gaps = chain.require("interpolate")()
        if len(gaps):
            mean, std = gaps["mean"], gaps["std"]
            gaps = gaps.assign(mean=chain.restore(mean), std=chain.restore_std(mean, std))
        return gaps

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        chain, X = self._chain(), self._or_labels(X, y)
        if isinstance(chain.final, BaseForecaster) and not chain.of_y:
            return chain.final.score(chain.transform(X), y, sample_weight)
        actual, predicted = read_target(y, True, False).values, chain.predict(X)
        kept = ~np.isnan(actual - predicted.reshape(actual.shape)).any(axis=1)
        weights = None if sample_weight is None else np.asarray(sample_weight)[kept]
        return -float(mean_squared_error(actual[kept], predicted[kept], sample_weight=weights))

    @property
    def fittedvalues_(self) -> Any:
        """One-step predictions of every row seen; NaN for the rows conditioned on."""
        return self._on_scale(self._require_fitted().series.one_step().mean)

    @property
    def observed_(self) -> Any:
        """The series as the model has it: in time order, with NaN at the gaps."""
        return self._on_scale(self._require_fitted().series.rows()[0])

    @property
    def residuals_(self) -> Any:
        """The series minus `fittedvalues_`."""
        return self.observed_ - self.fittedvalues_

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X."""
        self._chain()
        return int(self.best_estimator_.n_features_in_)

    @property
    def feature_names_in_(self) -> Any:
        """The names of X's columns, if they were all text."""
        self._chain()
        return self.best_estimator_.feature_names_in_

    def _chain(self) -> Chain:
        if "best_estimator_" not in vars(self):
            remedy = "Set refit=True." if self.__sklearn_is_fitted__() else "Call fit first."
            raise NotFittedError(f"This {type(self).__name__} has no fitted estimator. {remedy}")
        return Chain.of(self.best_estimator_)

    def _require_fitted(self) -> Fitted:
        final = self._chain().final
        if not isinstance(final, BaseForecaster):
            raise AttributeError(f"The chosen {type(final).__name__} is not a skarma forecaster.")
        return final._require_fitted()

    def _on_scale(self, values: Floats) -> Any:
        """Label values of the final model, and undo any transform of the known ones."""
        chain = self._chain()
        restored, known = values.copy(), ~np.isnan(values.reshape(len(values), -1)).any(axis=1)
        restored[known] = chain.restore(values[known])
        return chain.final._on_timeline(restored)

    def _or_labels(self, X: Any, y: Any) -> Any:
        """Return X. Transformers cannot do without one, so they get the time steps of y."""
        chain = self._chain()
        if X is not None or not (chain.of_X or chain.of_y):
            return X
        return time_frame(y) if hasattr(y, "iloc") else self._future(np.size(y, axis=0))

    def _future(self, h: int) -> pd.DataFrame:
        return time_frame(self._require_fitted().timeline.future(h))

    def _future_inputs(self, h: Any, X: Any) -> Any:
        """Give X the next labels, whatever its own, and pass it through the transformers."""
        chain = self._chain()
        if not chain.of_X:
            return X
        chain.require("forecast")
        future = self._future(check_integer("h", h, 1, MAX_HORIZON))
        if isinstance(X, pd.DataFrame) and len(X) == h:
            X = X.set_axis(future.index)
        return chain.transform(future if X is None else X)
