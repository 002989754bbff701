"""A fitted mix of ARIMA models."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from skarma._families.arima.model import ArimaModel
from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.cycles import CycleVerdict
from skarma._families.automatic.effects import CalendarEffects
from skarma._families.automatic.mixture import Mixture, MixtureComponent
from skarma._families.automatic.warp import Warp
from skarma._model.calendar.fourier import CountedState
from skarma._model.model import Description, Estimates, Model, Noise
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.specification import TREND_NAMES
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_ABOUT_THE_TABLE = (
    "The estimates are the members' weights. The likelihood is that of the mixture's one-step "
    "predictions, and the criteria count the members' mean number of parameters."
)


@saved("ensemble-member")
class EnsembleMember(NamedTuple):
    """An ARIMA of y, or of its warp, less the `known` effects of the calendar on that scale."""

    model: ArimaModel
    warp: Warp | None
    stretch: float = 1.0  # of its forecast errors, to match those that it has really made
    dof: float = math.inf  # of the Student distribution that matches their tails

    @property
    def name(self) -> str:
        terms = TREND_NAMES[self.model.spec.trend] + (("warp",) if self.warp else ())
        return " + ".join((str(self.model.spec), *terms))

    def on_own_scale(self, y: Floats) -> Floats:
        """Return y, or its warp."""
        return self.warp.forward(y) if self.warp else y

    def shifted(self, own: Predictive, known: Floats) -> MixtureComponent:
        """Turn what the model predicts into a distribution of y."""
        dof = cast(LocationScale, own).dof
        return MixtureComponent(LocationScale(own.mean + known, own.std, dof), self.warp)

    def predict(self, state: Any, X: Floats, known: Floats, variance: Floats) -> MixtureComponent:
        """As `Model.predict`; `variance` is that of the known effects."""
        own = cast(LocationScale, self.model.predict(state, X))
        std = np.sqrt((self.stretch * own.std) ** 2 + variance)
        if self.dof == math.inf:
            return MixtureComponent(LocationScale(own.mean + known, std, own.dof), self.warp)
        heavy = LocationScale(own.mean + known, std, np.minimum(own.degrees_of_freedom(), self.dof))
        return MixtureComponent(heavy, self.warp, inflation=self.dof / (self.dof - 2.0))

    def simulate(
        self, state: Any, X: Floats, known: Floats, variance: Floats, n_paths: int, noise: Noise
    ) -> Floats:
        """As `Model.simulate`, with the spread and the tails that `predict` has."""
        paths = self.model.simulate(state, X, n_paths, noise)
        if self.stretch != 1.0 or variance.any():
            own = self.model.predict(state, X)
            spread = np.sqrt(self.stretch**2 + variance / np.where(own.std > 0.0, own.std**2, 1.0))
            errors = spread[:, None] * (paths - own.mean[:, None])
            if math.isfinite(self.dof):  # a path that is wild is so throughout
                errors /= np.sqrt(noise.rng.chisquare(self.dof, n_paths) / self.dof)
            paths = own.mean[:, None] + errors
        paths = paths + known[:, None]
        return self.warp.inverse(paths) if self.warp else paths


@saved("arima-ensemble")
@dataclass(frozen=True, eq=False)
class EnsembleModel(Model):
    """``estimates.values`` holds the weights. The state holds one for each member."""

    members: tuple[EnsembleMember, ...]  # the heaviest first
    estimates: Estimates
    left_out: tuple[tuple[OrderCandidate, bool], ...]  # and whether each was for the warp
    effects: tuple[CalendarEffects, ...] = (CalendarEffects(), CalendarEffects())  # on y; its warp
    verdicts: tuple[CycleVerdict, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def weights(self) -> Floats:
        return self.estimates.values.copy()

    @property
    def period(self) -> int:
        return max(member.model.spec.period for member in self.members)

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(sorted({period for own in self.member_periods for period in own}))

    @property
    def member_periods(self) -> list[tuple[float, ...]]:
        """The cycles of each member."""
        return [
            (*member.model.attribute("periods"), *self._effects_of(member).periods)
            for member in self.members
        ]

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        before, n_seen = state or ([None] * len(self.members), 0)
        states = []
        components = []
        for (member, known), own in zip(self._with_effects(n_seen, len(y)), before, strict=True):
            own, one_step = member.model.advance(own, member.on_own_scale(y) - known, X)
            states.append(own)
            components.append(member.shifted(one_step, known))
        return CountedState(states, n_seen + len(y)), Mixture(components, self.weights)

    def predict(self, state: CountedState, X: Floats) -> Predictive:
        components = [
            member.predict(own, X, known, variance)
            for member, own, known, variance in self._ahead(state, len(X))
        ]
        return Mixture(components, self.weights)

    def simulate(self, state: CountedState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        """Let each path follow one member throughout."""
        followed = noise.rng.choice(len(self.members), n_paths, p=self.weights)
        paths = np.empty((len(X), n_paths))
        for index, (member, own, known, variance) in enumerate(self._ahead(state, len(X))):
            count = int(np.count_nonzero(followed == index))
            if count:
                paths[:, followed == index] = member.simulate(own, X, known, variance, count, noise)
        return paths

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        components = []
        for member, known in self._with_effects(0, len(y)):
            smoothed = member.model.interpolate(member.on_own_scale(y) - known, X)
            components.append(member.shifted(smoothed, known[np.isnan(y)]))
        return Mixture(components, self.weights)

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        components = []
        for member, known in self._with_effects(0, len(y)):
            one_step = member.model.what_if(member.on_own_scale(y) - known, X, other_X)
            components.append(member.shifted(one_step, known))
        return Mixture(components, self.weights)

    def covariance(self) -> Floats:
        return np.full((len(self.members),) * 2, np.nan)

    def describe(self, target: str) -> Description:
        heaviest = self.members[0]
        modelled = f"warp({target})" if heaviest.warp else target
        equations = [f"P({target}[t] < x) = sum(weight[i] P({target}[t] < x | member i))"]
        equations.append("The heaviest member is")
        if not self._effects_of(heaviest).is_empty:
            equations.append(f"{modelled}[t] = calendar[t] + w[t]")
            modelled = "w"
        equations += heaviest.model.describe(modelled).equations
        notes = (_ABOUT_THE_TABLE, *map(str, self.verdicts), *self.notes)
        return Description("A mixture of ARIMA models", tuple(equations), notes)

    def _effects_of(self, member: EnsembleMember) -> CalendarEffects:
        return self.effects[member.warp is not None]

    def _with_effects(self, first: int, count: int) -> Iterator[tuple[EnsembleMember, Floats]]:
        """Yield each member with the calendar's effects on these steps, on its own scale."""
        known = [effects.at(first, first + count) for effects in self.effects]
        for member in self.members:
            yield member, known[member.warp is not None]

    def _ahead(
        self, state: CountedState, h: int
    ) -> Iterator[tuple[EnsembleMember, Any, Floats, Floats]]:
        """Yield each member with its state, and the next effects with their variance."""
        variances = [effects.variance(state.n_seen, state.n_seen + h) for effects in self.effects]
        pairs = zip(self._with_effects(state.n_seen, h), state.inner, strict=True)
        for (member, known), own in pairs:
            yield member, own, known, variances[member.warp is not None]
