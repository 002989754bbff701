"""A fitted mix of ARIMA models."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from skarma._families.arima.model import ArimaModel
from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.ceiling import VarianceCeiling
from skarma._families.automatic.cycles import CycleVerdict
from skarma._families.automatic.effects import CalendarEffects
from skarma._families.automatic.member_filters import MemberFilters
from skarma._families.automatic.mixture import Mixture, MixtureComponent
from skarma._families.automatic.warp import Warp
from skarma._model.calendar.fourier import UNSTARTED, CountedState
from skarma._model.model import Description, Estimates, Model, Noise
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.specification import TREND_NAMES
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_ABOUT_THE_TABLE = (
    "The estimates are the members' weights. The likelihood is that of the mixture's one-step "
    "predictions of the rows on which the members were compared; they were fitted to more. The "
    "criteria count the members' mean number of parameters."
)


@saved("ensemble-member")
class EnsembleMember(NamedTuple):
    """An ARIMA of y, or of its warp, less the `known` effects of the calendar on that scale."""

    model: ArimaModel
    warp: Warp | None
    stretch: float = 1.0  # of its forecast errors, to match those that it has really made
    dof: float = math.inf  # of the Student distribution that matches their tails
    ceiling: VarianceCeiling | None = None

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

    def forecast(
        self, own: LocationScale, known: Floats, variance: Floats | None
    ) -> MixtureComponent:
        """As `shifted`, but calibrated; `variance` is that of the known effects, if any."""
        std = self._calibrated_std(own.std, variance)
        if self.dof == math.inf:
            return MixtureComponent(LocationScale(own.mean + known, std, own.dof), self.warp)
        heavy = LocationScale(own.mean + known, std, np.minimum(own.degrees_of_freedom(), self.dof))
        return MixtureComponent(heavy, self.warp, inflation=self.dof / (self.dof - 2.0))

    def calibrated_paths(
        self, paths: Floats, own: Predictive, known: Floats, variance: Floats | None, noise: Noise
    ) -> Floats:
        """Give the model's paths the centre, the spread and the tails that `forecast` has."""
        std = self._calibrated_std(own.std, variance)
        if std is not own.std:
            spread = std / np.where(own.std > 0.0, own.std, 1.0)
            errors = spread[:, None] * (paths - own.mean[:, None])
            if math.isfinite(self.dof):  # a path that is wild is so throughout
                errors /= np.sqrt(noise.rng.chisquare(self.dof, paths.shape[1]) / self.dof)
            paths = own.mean[:, None] + errors
        paths = paths + known[:, None]
        return self.warp.inverse(paths) if self.warp else paths

    def _calibrated_std(self, std: Floats, added_variance: Floats | None) -> Floats:
        if self.stretch == 1.0 and self.ceiling is None and added_variance is None:
            return std
        variance = (self.stretch * std) ** 2
        if self.ceiling is not None:
            variance = np.minimum(variance, self.ceiling.at(len(std)))
        result: Floats = np.sqrt(variance + (0.0 if added_variance is None else added_variance))
        return result


@saved("arima-ensemble")
@dataclass(frozen=True, eq=False)
class EnsembleModel(Model):
    """``estimates.values`` holds the weights. The state is that of its `MemberFilters`."""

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
        before, n_seen = state or UNSTARTED
        known = self._known(n_seen, len(y))
        left = {warp: (warp.forward(y) if warp else y) - known[warp] for warp in known}
        after, own = self._filters.advance(before, [left[m.warp] for m in self.members], X)
        pairs = zip(self.members, own, strict=True)
        components = [member.shifted(one_step, known[member.warp]) for member, one_step in pairs]
        return CountedState(after, n_seen + len(y)), Mixture(components, self.weights)

    def predict(self, state: CountedState, X: Floats) -> Predictive:
        components = [
            member.forecast(own, known, variance)
            for member, own, known, variance in self._ahead(state, X)
        ]
        return Mixture(components, self.weights)

    def simulate(self, state: CountedState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        """Let each path follow one member throughout."""
        followed = noise.rng.choice(len(self.members), n_paths, p=self.weights)
        paths = np.empty((len(X), n_paths))
        for index, (member, own, known, variance) in enumerate(self._ahead(state, X)):
            count = int(np.count_nonzero(followed == index))
            if count:
                plain = self._filters.simulate(index, state.inner, X, count, noise)
                calibrated = member.calibrated_paths(plain, own, known, variance, noise)
                paths[:, followed == index] = calibrated
        return paths

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        components = []
        effects = self._known(0, len(y))
        for member in self.members:
            known = effects[member.warp]
            smoothed = member.model.interpolate(member.on_own_scale(y) - known, X)
            components.append(member.shifted(smoothed, known[np.isnan(y)]))
        return Mixture(components, self.weights)

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        components = []
        effects = self._known(0, len(y))
        for member in self.members:
            known = effects[member.warp]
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
        regression, process = heaviest.model.describe(modelled).equations
        if not self._effects_of(heaviest).is_empty:
            regression = regression.replace("[t] = ", "[t] = calendar[t] + ", 1)
        equations += [regression, process]
        notes = (_ABOUT_THE_TABLE, *map(str, self.verdicts), *self.notes)
        return Description("A mixture of ARIMA models", tuple(equations), notes)

    @lazy
    def _filters(self) -> MemberFilters:
        return MemberFilters([member.model for member in self.members])

    @lazy
    def _effects_by_scale(self) -> dict[Warp | None, CalendarEffects]:
        return {member.warp: self._effects_of(member) for member in self.members}

    def _effects_of(self, member: EnsembleMember) -> CalendarEffects:
        return self.effects[member.warp is not None]

    def _known(self, first: int, count: int) -> dict[Warp | None, Floats]:
        """Return the calendar's effects on these steps, on each scale that is in use."""
        return {warp: own.at(first, first + count) for warp, own in self._effects_by_scale.items()}

    def _ahead(
        self, state: CountedState, X: Floats
    ) -> Iterator[tuple[EnsembleMember, LocationScale, Floats, Floats | None]]:
        """Yield each member with its model's forecast, and the next effects with any variance."""
        first = state.n_seen
        known = self._known(first, len(X))
        variances = {
            warp: effects.variance(first, first + len(X))
            for warp, effects in self._effects_by_scale.items()
            if not effects.is_empty
        }
        for member, own in zip(self.members, self._filters.predict(state.inner, X), strict=True):
            yield member, own, known[member.warp], variances.get(member.warp)
