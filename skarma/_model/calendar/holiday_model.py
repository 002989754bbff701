"""A model of a series less its holiday effects, seen with them put back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from skarma._model.calendar.fourier import UNSTARTED, CountedState
from skarma._model.calendar.holiday_effects import HolidayEffects
from skarma._model.clock import Clock
from skarma._model.components import Components
from skarma._model.linear_view import LinearView
from skarma._model.model import Description, Estimates, Model, Noise, Wrapper
from skarma._model.predictive import Predictive
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

_NOTE = (
    "A holiday's coefficient is its mean effect on its own day, shrunk towards the common "
    "effect. The days around it have effects too: see components()."
)


class WithHolidays(Predictive):
    """Another distribution, plus an independent term that is known up to `added_variance`.

    It keeps the other's shape, stretched to the joint variance.
    """

    def __init__(self, inner: Predictive, shift: Floats, added_variance: Any = 0.0) -> None:
        self.inner = inner
        self.shift = shift
        self.mean = inner.mean + shift
        self.std = np.hypot(inner.std, np.sqrt(added_variance))

    def quantiles(self, probabilities: Floats) -> Floats:
        spread = self.inner.std
        stretch = np.divide(self.std, spread, np.ones(spread.shape), where=spread > 0.0)
        deviations = self.inner.quantiles(probabilities) - self.inner.mean[..., None]
        result: Floats = self.mean[..., None] + stretch[..., None] * deviations
        return result

    def degrees_of_freedom(self) -> Floats:
        return self.inner.degrees_of_freedom()

    def standardize(self, y: Floats) -> Floats:
        return self.inner.standardize(y - self.shift)


@saved("holidays")
@dataclass(frozen=True, eq=False)
class HolidayModel(Wrapper):
    """`inner` was fitted to ``effects.removed_from(sample)``; `clock` is that sample's."""

    effects: HolidayEffects
    clock: Clock
    effects_uncertain: bool = True  # whether forecasts allow for the error of the effects

    @lazy
    def estimates(self) -> Estimates:
        inner = self.inner.estimates
        design = self.effects.design
        return inner._replace(
            names=(*inner.names, *map(design.table.column_name, design.events)),
            values=np.concatenate((inner.values, self.effects.averages)),
            n_params=inner.n_params + round(self.effects.n_effective),
        )

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        inner, n_seen = state or UNSTARTED
        effects = self._at(n_seen, len(y))
        inner, one_step = self.inner.advance(inner, y - effects, X)
        return CountedState(inner, n_seen + len(y)), WithHolidays(one_step, effects)

    def predict(self, state: CountedState, X: Floats) -> Predictive:
        effects, rows, errors = self._ahead(state, len(X))
        variances = np.zeros(len(X))
        variances[rows] = np.sum(errors**2, axis=1)
        return WithHolidays(self.inner.predict(state.inner, X), effects, variances)

    def predict_total(self, state: CountedState, X: Floats) -> Predictive:
        effects, rows, errors = self._ahead(state, len(X))
        running = np.append(0.0, np.sum(np.cumsum(errors, axis=0) ** 2, axis=1))
        variances = running[np.searchsorted(rows, np.arange(len(X)), side="right")]
        return WithHolidays(self.inner.predict_total(state.inner, X), np.cumsum(effects), variances)

    def simulate(self, state: CountedState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        effects, rows, errors = self._ahead(state, len(X))
        # Drawn first, so that earlier steps do not depend on the horizon.
        draws = noise.rng.standard_normal((errors.shape[1], n_paths))
        paths = self.inner.simulate(state.inner, X, n_paths, noise) + effects[:, None]
        paths[rows] += errors @ draws
        return paths

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        effects = self._at(0, len(y))
        return WithHolidays(self.inner.what_if(y - effects, X, other_X), effects)

    def covariance(self) -> Floats:
        root = self.effects.averages_root
        covariance: Floats = block_diag(self.inner.covariance(), root @ root.T)
        return covariance

    def describe(self, target: str) -> Description:
        title, equations, notes = self.inner.describe("w")
        return Description(
            title, (f"{target}[t] = holidays[t] + w[t]", *equations), (*notes, _NOTE)
        )

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        effects = self._at(0, len(y))
        view = self.inner.linear_view(y - effects, X)
        return view._replace(known=view.known + effects)

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        effects = self._at(0, len(y))
        return WithHolidays(self.inner.interpolate(y - effects, X), effects[np.isnan(y)])

    def for_means(self) -> Model:
        return replace(self, inner=self.inner.for_means(), effects_uncertain=False)

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        effects = self._at(0, len(y) + len(future))
        parts = self.inner.components(y - effects[: len(y)], X, future)
        return parts._replace(calendar={**parts.calendar, "holidays": effects})

    def _at(self, first: int, count: int) -> Floats:
        return self.effects.at(self.clock, first, first + count)

    def _ahead(self, state: CountedState, h: int) -> tuple[Floats, Ints, Floats]:
        """Return the next effects, the rows that have any, and those rows' independent errors."""
        columns = self.effects.columns(self.clock, state.n_seen, state.n_seen + h)
        effects = columns.times(self.effects.values)
        if not self.effects_uncertain:
            return effects, np.empty(0, np.int64), np.empty((0, 0))
        return effects, *self.effects.errors(columns)
