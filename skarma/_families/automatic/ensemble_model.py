"""A fitted mix of ARIMA models."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from skarma._families.arima.model import ArimaModel
from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.mixture import Mixture, MixtureComponent
from skarma._families.automatic.warp import Warp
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
    """An ARIMA of y, or of its warp."""

    model: ArimaModel
    warp: Warp | None

    @property
    def name(self) -> str:
        terms = TREND_NAMES[self.model.spec.trend] + (("warp",) if self.warp else ())
        return " + ".join((str(self.model.spec), *terms))

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, MixtureComponent]:
        """As `Model.advance`, from y on its own scale."""
        state, one_step = self.model.advance(state, self.warp.forward(y) if self.warp else y, X)
        return state, MixtureComponent(cast(LocationScale, one_step), self.warp)

    def predict(self, state: Any, X: Floats) -> MixtureComponent:
        """As `Model.predict`."""
        return MixtureComponent(cast(LocationScale, self.model.predict(state, X)), self.warp)

    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        """As `Model.simulate`."""
        paths = self.model.simulate(state, X, n_paths, noise)
        return self.warp.inverse(paths) if self.warp else paths


@saved("arima-ensemble")
@dataclass(frozen=True, eq=False)
class EnsembleModel(Model):
    """``estimates.values`` holds the weights. The state is a tuple of the members' states."""

    members: tuple[EnsembleMember, ...]  # the heaviest first
    estimates: Estimates
    left_out: tuple[tuple[OrderCandidate, bool], ...]  # and whether each was for the warp

    @property
    def weights(self) -> Floats:
        return self.estimates.values.copy()

    @property
    def period(self) -> int:
        return max(member.model.spec.period for member in self.members)

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        pairs = zip(self.members, state or [None] * len(self.members), strict=True)
        states, components = zip(*(member.advance(own, y, X) for member, own in pairs), strict=True)
        return states, Mixture(components, self.weights)

    def predict(self, state: Any, X: Floats) -> Predictive:
        pairs = zip(self.members, state, strict=True)
        return Mixture([member.predict(own, X) for member, own in pairs], self.weights)

    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        """Let each path follow one member throughout."""
        followed = noise.rng.choice(len(self.members), n_paths, p=self.weights)
        paths = np.empty((len(X), n_paths))
        for index, count in zip(*np.unique(followed, return_counts=True), strict=True):
            member = self.members[index]
            paths[:, followed == index] = member.simulate(state[index], X, int(count), noise)
        return paths

    def covariance(self) -> Floats:
        return np.full((len(self.members),) * 2, np.nan)

    def describe(self, target: str) -> Description:
        equations = [f"P({target}[t] < x) = sum(weight[i] P({target}[t] < x | member i))"]
        model, warp = self.members[0]
        equations.append("The heaviest member is")
        equations += model.describe(f"warp({target})" if warp else target).equations
        return Description("A mixture of ARIMA models", tuple(equations), (_ABOUT_THE_TABLE,))
