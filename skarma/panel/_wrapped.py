"""A series fitted by a pipeline, a search or a target transform, through public methods."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skarma._contract.chain import Chain
from skarma._model.fitted_series import FittedSeries
from skarma._timeline.observations import Piece
from skarma._timeline.reading import Features, scatter
from skarma._timeline.long_table import Block
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints
from skarma.panel._series import MEAN, QUANTILES, STD, Member


class WrappedMember(Member):
    """A fitted estimator, with the X it has seen, which in-sample predictions need."""

    __slots__ = ("X", "fitted", "timeline")
    transforms_X = True

    def __init__(self, timeline: Timeline, fitted: Any, X: pd.DataFrame) -> None:
        self.timeline, self.fitted, self.X = timeline, fitted, X

    @classmethod
    def fit(cls, estimator: Any, piece: Piece) -> Member:
        """Fit a clone of `estimator`."""
        y, X = piece.frames()
        return cls(piece.timeline, clone(estimator).fit(X, y), X)

    def past(self, probabilities: Floats) -> Floats:
        values = _predict(self.fitted, self.X, probabilities)
        return scatter(values, self.timeline.locate(self.X.index), self.timeline.n)

    def ahead(self, steps: Ints, X: Block | None, probabilities: Floats) -> Floats:
        h = int(steps[-1]) + 1
        labels = self.timeline.future(h)
        if X is None:  # every step, as a pipeline may make regressors that allow no gap
            return _predict(self.fitted, pd.DataFrame(index=labels), probabilities)[steps]
        return _predict(self.fitted, X.frame(labels[steps]), probabilities)

    def extended(self, piece: Piece) -> Member:
        y, X = piece.frames(self.timeline)
        fitted = deepcopy(self.fitted)
        _LabelledChain(*Chain.of(fitted)).update(X, y)
        return WrappedMember(piece.timeline, fitted, pd.concat([self.X, X]))

    def estimator(self, template: Any, features: Features) -> Any:
        return deepcopy(self.fitted)

    def series(self) -> FittedSeries | None:
        state = getattr(Chain.of(self.fitted).final, "_fitted", None)
        return getattr(state, "series", None)

    def encode(self) -> dict[str, Any]:
        return {"fitted": self.fitted, "X": self.X}


def innermost(estimator: Any) -> Any:
    """Return the forecaster inside any unfitted pipelines, searches and target transforms."""
    if isinstance(estimator, Pipeline):
        return innermost(estimator.steps[-1][1])
    if isinstance(estimator, TransformedTargetRegressor):
        return innermost(estimator.regressor)
    if hasattr(estimator, "cv") and hasattr(estimator, "estimator"):
        bases = estimator.estimator
        return innermost(bases[0] if isinstance(bases, list | tuple) and bases else bases)
    return estimator


def check_forecaster(estimator: Any) -> Any:
    """Return `estimator` if there is a forecaster inside it."""
    inner = innermost(estimator)
    if isinstance(inner, type) or not hasattr(inner, "simulate"):
        raise TypeError(
            "Pass a skarma forecaster such as ARIMA(1, 1, 1), or a pipeline or search that ends "
            f"in one; got {estimator!r}."
        )
    return estimator


def is_multi_output(estimator: Any) -> bool:
    """Tell whether each series of `estimator` has several columns."""
    return bool(get_tags(innermost(estimator)).target_tags.multi_output)


def has_pipeline(estimator: Any) -> bool:
    """Tell whether X may pass through transformers, which can take more than numbers."""
    parts = (estimator, *estimator.get_params().values())
    return any(isinstance(part, Pipeline) for part in parts)


class _LabelledChain(Chain):
    """A chain that can predict past rows: it keeps integer labels, and lets NaN through."""

    def transform(self, X: Any) -> Any:
        rows = super().transform(X)
        return rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows, X.index)

    def restore(self, values: Any) -> Floats:
        restored = np.full(np.shape(values), np.nan)
        known = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
        if known.any():
            restored[known] = super().restore(values[known])
        return restored


def _predict(fitted: Any, X: pd.DataFrame, probabilities: Floats) -> Floats:
    chain = _LabelledChain(*Chain.of(fitted))
    mean, std = chain.require("predict")(chain.transform(X), return_std=True)
    values = np.full((*mean.shape, QUANTILES.start + len(probabilities)), np.nan)
    values[..., MEAN], values[..., STD] = chain.restore(mean), chain.restore_std(mean, std)
    if len(probabilities):
        values[..., QUANTILES] = chain.quantiles(X, probabilities)
    return values
