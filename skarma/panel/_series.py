"""One fitted series of a panel. A skarma estimator is driven by arrays, with no pandas."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
from sklearn.base import clone

from skarma._contract.fitted import Fitted
from skarma._contract.prediction import predict_ahead
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Sample
from skarma._model.predictive import Joined, LocationScale, Predictive
from skarma._timeline.panels import Panel
from skarma._timeline.observations import Piece
from skarma._timeline.reading import Features, scatter
from skarma._timeline.long_table import Block
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints
from skarma.base import BaseForecaster

# The last axis of a member's predictions. DOF is Student's degrees of freedom: infinite
# for a normal distribution, and NaN for any other. The quantiles come after it.
MEAN, STD, DOF, QUANTILES = 0, 1, 2, slice(3, None)


class Member(ABC):
    """A fitted series, which never changes."""

    __slots__ = ()
    timeline: Timeline
    transforms_X = False  # whether X passes through other steps before the model

    @abstractmethod
    def past(self, probabilities: Floats) -> Floats:
        """Predict every step of the timeline from those before it."""

    @abstractmethod
    def ahead(self, steps: Ints, X: Block | None, probabilities: Floats) -> Floats:
        """Forecast these rising steps, where 0 is the next. X has a row for each."""

    @abstractmethod
    def extended(self, piece: Piece) -> "Member":
        """Return the member after more rows, with the same parameters."""

    @abstractmethod
    def estimator(self, template: Any, features: Features) -> Any:
        """Return a fitted estimator that the user may keep and change."""

    @abstractmethod
    def series(self) -> FittedSeries | None:
        """Return the model that forecasts, with its rows; None if it is not skarma's."""

    @abstractmethod
    def encode(self) -> dict[str, Any]:
        """Return the arguments for the class's `decode`, apart from the timeline."""

    def batch_key(self) -> Hashable | None:
        """Return what members must share to forecast as one batch; None if this one cannot."""
        return None

    def light(self) -> "Member":
        """Return a twin to predict with, so that this one keeps no filter state."""
        return self


class ArrayMember(Member):
    """A model with its rows."""

    __slots__ = ("_series", "timeline")

    def __init__(self, series: FittedSeries, timeline: Timeline) -> None:
        self._series, self.timeline = series, timeline

    @classmethod
    def fit(cls, estimator: Any, panel: Panel, number: int) -> Member:
        """Fit a `BaseForecaster`, which stays as it is."""
        piece = panel.whole(number)
        sample = panel.sample(piece)
        return cls(FittedSeries(estimator._fit_model(sample), sample), piece.timeline)

    def past(self, probabilities: Floats) -> Floats:
        return statistics(self._series.one_step(), probabilities)

    def ahead(self, steps: Ints, X: Block | None, probabilities: Floats) -> Floats:
        h = int(steps[-1]) + 1
        future = np.empty((h, 0)) if X is None else X.numbers()
        if len(future) < h:
            if self._series.model.needs_every_row:
                raise ValueError(
                    "This model takes X inside its recursion, so X needs a row for every step from "
                    f"the end of the series, {self.timeline.last}, to the last one wanted."
                )
            future = scatter(future, steps, h)
        values = statistics(predict_ahead(self._series, future), probabilities)
        return values if len(steps) == h else values[steps]

    def extended(self, piece: Piece) -> Member:
        return ArrayMember(self._series.extended(*piece.arrays()), piece.timeline)

    def estimator(self, template: Any, features: Features) -> Any:
        estimator = clone(template)
        estimator._fitted = Fitted(self._series.detached(), self.timeline, features)
        return estimator

    def series(self) -> FittedSeries:
        return self._series

    def batch_key(self) -> Hashable | None:
        key = self._series.model.batch_key()
        return key and (key, self.timeline.n)

    def light(self) -> Member:
        return ArrayMember(self._series.detached(), self.timeline)

    def encode(self) -> dict[str, Any]:
        series = self._series
        return {"model": series.model, "training": series.training, "later": series.rows(1)}

    @classmethod
    def decode(cls, timeline: Timeline, model: Any, training: Sample, later: Any) -> Member:
        """Undo `encode`."""
        series = FittedSeries(model, training)
        return cls(series.extended(*later) if len(later[0]) else series, timeline)


def takes_arrays(estimator: Any) -> bool:
    """Tell whether an `ArrayMember` can stand for this estimator."""
    return type(estimator).fit is BaseForecaster.fit


def statistics(predictive: Predictive, probabilities: Floats) -> Floats:
    """Lay out a distribution along a new last axis: MEAN, STD, DOF and QUANTILES."""
    values = np.empty((*predictive.mean.shape, QUANTILES.start + len(probabilities)))
    values[..., MEAN], values[..., STD] = predictive.mean, predictive.std
    values[..., DOF] = _dof(predictive)
    if len(probabilities):
        values[..., QUANTILES] = predictive.quantiles(probabilities)
    return values


def _dof(predictive: Predictive) -> Any:
    if type(predictive) is LocationScale:
        return np.inf if predictive.dof is None else predictive.dof
    if type(predictive) is Joined:
        return np.concatenate([np.broadcast_to(_dof(p), p.mean.shape) for p in predictive.parts])
    return np.nan
