"""Reaching a forecaster through the scikit-learn wrappers around it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._utils.typing import Floats


class Chain(NamedTuple):
    """A fitted forecaster and the transformers that scikit-learn's wrappers put around it.

    Those wrappers pass on only `predict`; this reaches intervals and `update` too.
    """

    final: Any
    of_X: tuple[Any, ...] = ()
    of_y: tuple[Any, ...] = ()

    @classmethod
    def of(cls, estimator: Any) -> "Chain":
        """Unwrap pipelines, target transformers and searches, to any depth."""
        own = vars(estimator)
        if "cv_results_" in own and "best_estimator_" in own:
            return cls.of(estimator.best_estimator_)
        if "steps" in own:
            *steps, last = (step for _, step in estimator.steps)
            inner, active = cls.of(last), [step for step in steps if hasattr(step, "transform")]
            return inner._replace(of_X=(*active, *inner.of_X))
        if "regressor_" in own and "transformer_" in own:
            inner = cls.of(estimator.regressor_)
            return inner._replace(of_y=(estimator.transformer_, *inner.of_y))
        return cls(estimator)

    def require(self, method: str) -> Any:
        """Return a method of the forecaster, or say that it has none."""
        if not hasattr(self.final, method):
            raise ValueError(
                f"This needs a skarma forecaster, alone or at the end of a pipeline; "
                f"{type(self.final).__name__} is not one."
            )
        return getattr(self.final, method)

    def transform(self, X: Any) -> Any:
        """Return X as the forecaster takes it, with any dates that a step dropped."""
        given = X
        for step in self.of_X:
            X = step.transform(X)
        if isinstance(X, np.ndarray) and isinstance(given, pd.DataFrame):
            dated = hasattr(self.final, "_fitted") and self.final._fitted.timeline.is_dated
            return pd.DataFrame(X, given.index) if dated else X
        return X

    def restore(self, values: Any) -> Floats:
        """Put values on the scale of y. Any axis of series comes second."""
        values = np.asarray(values, dtype=np.float64)
        for step in reversed(self.of_y):
            width = getattr(step, "n_features_in_", 1)
            moved = np.moveaxis(values.reshape(len(values), width, -1), 1, 2)
            restored = np.asarray(step.inverse_transform(moved.reshape(-1, width)))
            values = np.moveaxis(restored.reshape(moved.shape), 2, 1).reshape(values.shape)
        return values

    def restore_std(self, mean: Any, std: Any) -> Floats:
        """Return half the span of one standard error to either side, on the scale of y."""
        if not self.of_y:
            return np.asarray(std)
        return 0.5 * np.abs(self.restore(mean + std) - self.restore(mean - std))

    def predict(self, X: Any) -> Floats:
        """Return point predictions on the scale of y."""
        return self.restore(self.final.predict(self.transform(X)))

    def quantiles(self, X: Any, probabilities: Any) -> Floats:
        """Return quantiles on the scale of y, whether its transform rises or falls."""
        predict, X = self.require("predict_quantiles"), self.transform(X)
        values = self.restore(predict(X, probabilities))
        if not self.of_y:
            return values
        mirrored = self.restore(predict(X, 1.0 - np.asarray(probabilities)))
        is_lower = np.asarray(probabilities) < 0.5
        return np.where(is_lower, np.minimum(values, mirrored), np.maximum(values, mirrored))

    def update(self, X: Any, y: Any) -> None:
        """Move the forecaster on, and leave every parameter as it is."""
        for step in self.of_y:
            y = np.reshape(step.transform(np.reshape(np.asarray(y), (len(y), -1))), np.shape(y))
        self.require("update")(self.transform(X), y)


class Outcome(NamedTuple):
    """What came true and what was forecast, each with a column for each series."""

    actual: Floats
    mean: Floats
    quantiles: Callable[[Floats], Floats]  # along a new last axis
    history: Callable[[], tuple[Floats, int]]  # the training series and its season

    @classmethod
    def of(cls, estimator: Any, X: Any, actual: Floats) -> "Outcome":
        """Ask a fitted estimator, through any wrappers."""
        chain = Chain.of(estimator)

        def history() -> tuple[Floats, int]:
            series = chain.require("_require_fitted")().series
            return chain.restore(series.rows()[0]), series.training.period

        mean = chain.predict(X).reshape(actual.shape)
        if np.isnan(mean).any():  # a row with a gap in X is a missing observation
            unknown = pd.DataFrame(np.asarray(X)).isna().any(axis=1).to_numpy()[:, None]
            actual = np.where(np.isnan(mean) & unknown, np.nan, actual)
        return cls(actual, mean, partial(chain.quantiles, X), history)
