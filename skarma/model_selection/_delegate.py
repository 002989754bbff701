"""The forecaster's contract, passed on to a chosen estimator through any wrappers."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from sklearn.metrics import mean_squared_error

from skarma._contract.chain import Chain
from skarma._contract.fitted import Fitted
from skarma._timeline.containers import read_target
from skarma._utils.typing import Floats
from skarma.base import BaseForecaster


class Delegate(BaseForecaster):
    """A forecaster whose `best_estimator_`, perhaps a pipeline, does the work.

    The methods keep the documentation of those that they override.
    """

    best_estimator_: Any

    def update(self, X: Any = None, y: Any = None) -> Self:
        if y is None:  # called as update(y)
            self._chain().update(None, X)
        else:
            self._chain().update(X, y)
        return self

    def forecast(
        self,
        h: int,
        X: Any = None,
        *,
        level: float | Sequence[float] = 0.95,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        return self._chain().forecast(h, X, level=level, cumulative=cumulative)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        return self._chain().predict(X, return_std)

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
        return self._chain().simulate(
            h, X, n_paths=n_paths, bootstrap=bootstrap, random_state=random_state
        )

    def interpolate(self) -> pd.DataFrame:
        return self._chain().interpolate()

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        chain = self._chain()
        X = chain.regressors_for(X, y)
        if isinstance(chain.final, BaseForecaster) and not chain.of_y:
            return chain.final.score(chain.transform(X), y, sample_weight)
        actual = read_target(y, multi_output=True, alone=False).values
        predicted = chain.predict(X)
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
        """Label values of the final model, and undo any transform of y."""
        chain = self._chain()
        return chain.final._on_timeline(chain.scale.restore(values))
