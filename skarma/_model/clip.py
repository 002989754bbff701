"""A model whose predictions are kept between a floor and a ceiling."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from skarma._model.model import Description, Model, Noise, Wrapper
from skarma._model.predictive import Predictive
from skarma._model.totals import PathTotals
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_FAR = 8.0  # standard deviations, beyond which a normal distribution has no mass in a float


def check_clip(clip: Any) -> tuple[float, float] | None:
    """Return the floor and the ceiling, infinite where there is none; None without either."""
    if clip is None:
        return None
    if isinstance(clip, tuple | list | np.ndarray) and len(clip) == 2:
        low = -math.inf if clip[0] is None else clip[0]
        high = math.inf if clip[1] is None else clip[1]
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            is_open = math.isinf(low) and math.isinf(high)
            return None if is_open else (float(low), float(high))
    raise ValueError(
        "clip must be a pair (low, high) of numbers or None, with low below high, such as "
        f"(0, None); got {clip!r}."
    )


def warn_outside(y: Floats, low: float, high: float) -> None:
    """Say so if the data contradict the limits."""
    outside = (y < low) | (y > high)
    if outside.any():
        row = int(outside.argmax())
        warn(
            DataWarning(
                f"y is outside clip=({low:g}, {high:g}) in {outside.sum()} of its rows, first in "
                f"row {row}, where it is {y[row]:g}. Such values are used as they are, and only "
                "predictions are clipped. Correct them, or widen clip."
            )
        )


class Clipped(Predictive):
    """Another distribution, with what lies beyond a limit moved onto it.

    The point forecast is clipped too, so a median stays the median.
    """

    def __init__(self, inner: Predictive, low: float, high: float) -> None:
        self.inner = inner
        self.low = low
        self.high = high

    @lazy
    def mean(self) -> Floats:
        """The inner one, clipped. A forecast never asks for that of the past rows."""
        return self._clip(self.inner.mean)

    @lazy
    def std(self) -> Floats:
        """The inner one, times the share that a normal distribution keeps within such limits."""
        share = _clipped_normal_std(self._score(self.low, -_FAR), self._score(self.high, _FAR))
        return self.inner.std * share

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._clip(self.inner.quantiles(probabilities))

    def standardize(self, y: Floats) -> Floats:
        return self.inner.standardize(y)

    def _clip(self, values: Floats) -> Floats:
        limited: Floats = np.minimum(np.maximum(values, self.low), self.high)
        return limited

    def _score(self, limit: float, if_unreachable: float) -> Floats:
        """Return how many standard deviations away a limit lies."""
        if math.isinf(limit):
            return np.full(self.mean.shape, if_unreachable)
        scores = self.inner.standardize(np.full(self.mean.shape, limit))
        return np.clip(np.where(np.isnan(scores), if_unreachable, scores), -_FAR, _FAR)


class _ClippedTotals(Predictive):
    """Running totals that grow by no less than the floor a step, and no more than the ceiling."""

    def __init__(self, totals: Predictive, steps: Clipped) -> None:
        self.totals = totals
        self.steps = steps
        self.mean = self._limited(totals.mean, steps.mean[0])

    @lazy
    def std(self) -> Floats:
        counts = np.arange(1.0, len(self.mean) + 1)
        limits = (self.steps.low, self.steps.high)
        scores = [self.totals.standardize(counts * limit) for limit in limits]
        low, high = np.clip(np.nan_to_num(scores), -_FAR, _FAR)
        std = self.totals.std * _clipped_normal_std(low, high)
        std[0] = self.steps.std[0]
        return std

    def quantiles(self, probabilities: Floats) -> Floats:
        first = self.steps.quantiles(probabilities)[0]
        return self._limited(self.totals.quantiles(probabilities), first)

    def _limited(self, totals: Floats, first: Any) -> Floats:
        limited = totals.copy()
        limited[0] = first
        for row in range(1, len(limited)):
            before = limited[row - 1]
            limited[row] = np.clip(limited[row], before + self.steps.low, before + self.steps.high)
        return limited


def _clipped_normal_std(low: Floats, high: Floats) -> Floats:
    """Return the standard deviation of a standard normal value that is clipped to the limits."""
    below = special.ndtr(low)
    above = special.ndtr(-high)
    low_density = np.exp(-0.5 * low**2) / math.sqrt(2.0 * math.pi)
    high_density = np.exp(-0.5 * high**2) / math.sqrt(2.0 * math.pi)
    mean = low * below + high * above + low_density - high_density
    square_inside = 1.0 - below - above + low * low_density - high * high_density
    square = low**2 * below + high**2 * above + square_inside
    result: Floats = np.sqrt(np.maximum(square - mean**2, 0.0))
    return result


@saved("clip")
@dataclass(frozen=True, eq=False)
class ClipModel(Wrapper):
    """`inner` runs as it is; whatever it predicts is clipped."""

    low: float
    high: float

    forecasts_means = False  # a clipped mean is no longer the mean

    def check_rows(self, y: Floats, X: Floats) -> None:
        self.inner.check_rows(y, X)
        warn_outside(y, self.low, self.high)

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        state, one_step = self.inner.advance(state, y, X)
        return state, Clipped(one_step, self.low, self.high)

    def predict(self, state: Any, X: Floats) -> Predictive:
        return Clipped(self.inner.predict(state, X), self.low, self.high)

    def predict_total(self, state: Any, X: Floats) -> Predictive:
        """Limit the totals, not the noise of each step.

        The model was fitted to data within the limits, so it has their mean already. Adding up
        clipped paths would count the limit twice, and on sparse counts overshoot by a third.
        """
        free = self.inner.predict(state, X)
        steps = Clipped(free, self.low, self.high)
        if np.array_equal(steps.mean, free.mean, equal_nan=True):
            return _ClippedTotals(self.inner.predict_total(state, X), steps)
        # A point forecast beyond a limit moves onto it, and its noise fades with the distance.
        distances = np.nan_to_num(free.standardize(steps.mean))
        noise = self.inner.paths_for_totals(state, X) - free.mean[:, None]
        paths = steps.mean[:, None] + np.exp(-0.5 * distances**2)[:, None] * noise
        return _ClippedTotals(PathTotals(steps, paths, self.inner.forecasts_means), steps)

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        return Clipped(self.inner.what_if(y, X, other_X), self.low, self.high)

    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        return np.clip(self.inner.simulate(state, X, n_paths, noise), self.low, self.high)

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        return Clipped(self.inner.interpolate(y, X), self.low, self.high)

    def split_clip(self) -> tuple[Model, tuple[float, float] | None]:
        return self.inner, (self.low, self.high)

    def for_means(self) -> Model:
        return replace(self, inner=self.inner.for_means())

    def describe(self, target: str) -> Description:
        description = self.inner.describe(target)
        note = f"Predictions of {target} are clipped to [{self.low:g}, {self.high:g}]."
        return description._replace(notes=(*description.notes, note))


def clipped(model: Model, limits: tuple[float, float] | None, y: Floats) -> Model:
    """Wrap a model of y in the limits that `check_clip` returned, if there are any."""
    if limits is None:
        return model
    warn_outside(y, *limits)
    return ClipModel(model, *limits)
