"""Filtering many ARIMA models at once.

A model is unchanged by further coefficients of zero. So models with the same differences can
be padded to one order, and filtered as a batch, for which Python has to work only once.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

from skarma._families.arima.model import ArimaModel
from skarma._model.inference import Uncertainty
from skarma._model.linear import LinearModel, LinearState
from skarma._model.model import Estimates, Noise
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.specification import Specification
from skarma._utils.typing import Floats, Ints


class MemberFilters:
    """Steps a list of models, each through a series of its own. All have the same gaps and X.

    With `plug_in`, their estimates count as known. The state has an entry for each batch.
    """

    def __init__(self, models: Sequence[ArimaModel], plug_in: bool = False) -> None:
        groups: dict[Hashable, list[int]] = {}
        for index, model in enumerate(models):
            groups.setdefault(_batch_key(model) or index, []).append(index)
        self._groups = list(groups.values())
        self._batches = [_joined([models[i] for i in group], plug_in) for group in self._groups]

    def advance(
        self, state: list[Any] | None, series: Sequence[Floats], X: Floats
    ) -> tuple[list[Any], list[LocationScale]]:
        """As `Model.advance`, with the one-step predictions of each model."""
        after = []
        predictions = []
        for number, (group, batch) in enumerate(zip(self._groups, self._batches, strict=True)):
            y = np.array([series[index] for index in group]) if group[1:] else series[group[0]]
            own, one_step = batch.advance(state[number] if state else None, y, X)
            after.append(own)
            predictions.append(one_step)
        return after, self._by_model(predictions)

    def predict(self, state: list[Any], X: Floats) -> list[LocationScale]:
        """Return the forecast of each model."""
        pairs = zip(self._batches, state, strict=True)
        return self._by_model([batch.predict(own, X) for batch, own in pairs])

    def simulate(
        self, index: int, state: list[Any], X: Floats, n_paths: int, noise: Noise
    ) -> Floats:
        """Return paths of one of the models."""
        number = next(number for number, group in enumerate(self._groups) if index in group)
        batch = self._batches[number]
        own = state[number]
        if isinstance(batch, PaddedModels):
            position = self._groups[number].index(index)
            own = _state_of_one(own, position)
            batch = batch.one(position)
        return batch.simulate(own, X, n_paths, noise)

    def _by_model(self, predictions: list[Predictive]) -> list[LocationScale]:
        found = {}
        for group, batch in zip(self._groups, cast(list[LocationScale], predictions), strict=True):
            if len(group) == 1:
                found[group[0]] = batch
                continue
            dofs = [None] * len(group) if batch.dof is None else batch.dof
            found.update(zip(group, map(LocationScale, batch.mean, batch.std, dofs), strict=True))
        return [found[index] for index in range(len(found))]


@dataclass(frozen=True, eq=False)
class PaddedModels(LinearModel):
    """`models` as a batch of the order `spec`; or just one of them, if the values are flat."""

    models: Sequence[ArimaModel]

    def title(self) -> str:
        return str(self.spec)

    def covariance(self) -> Floats:
        raise NotImplementedError("Each of the models has its own.")

    def uncertainty(self) -> Uncertainty:
        parts = [model.uncertainty() for model in self.models]
        n_directions = max(len(part.directions) for part in parts)
        changes = np.zeros((1 + n_directions, len(parts), self.estimates.values.shape[-1]))
        for row, (model, part) in enumerate(zip(self.models, parts, strict=True)):
            places = _places(model.spec, self.spec)
            changes[0, row, places] = part.shift
            changes[1 : 1 + len(part.directions), row, places] = part.directions
        if self.estimates.values.ndim == 1:
            return parts[0]._replace(shift=changes[0, 0], directions=changes[1:, 0])
        variances = np.array([part.sigma2 for part in parts])
        dofs = np.array([[part.dof] for part in parts])
        return Uncertainty(changes[0], changes[1:], variances, dofs)

    def one(self, position: int) -> "PaddedModels":
        """Return one of the models, with the same padding."""
        model = self.models[position]
        estimates = model.estimates._replace(values=self.estimates.values[position])
        return PaddedModels(self.spec, estimates, self.exact, self.parameter_uncertainty, [model])


def _batch_key(model: ArimaModel) -> Hashable | None:
    """Return what the models of a batch have in common; None for one that must stay alone."""
    if model.sample.names or model.estimates.sigma2 == 0.0:
        return None
    spec = model.spec
    return spec.d, spec.seasonal_d, spec.extra_seasons, model.parameter_uncertainty


def _joined(models: list[ArimaModel], plug_in: bool) -> LinearModel:
    first = models[0]
    if len(models) == 1:
        return cast(LinearModel, first.for_means()) if plug_in else first
    spec = _enclosing(frozenset(model.spec for model in models))
    names = spec.names()
    values = np.zeros((len(models), len(names)))
    for row, model in enumerate(models):
        values[row, _places(model.spec, spec)] = model.estimates.values
    variances = np.array([[model.estimates.sigma2] for model in models])
    estimates = Estimates(names, values, variances, np.nan, first.estimates.n_rows, len(names))
    is_uncertain = first.parameter_uncertainty and not plug_in
    return PaddedModels(spec, estimates, first.exact, is_uncertain, models)


@lru_cache(maxsize=4096)
def _enclosing(specs: frozenset[Specification]) -> Specification:
    """Return the smallest order of which each of these is a special case."""
    fields = ("p", "q", "seasonal_p", "seasonal_q", "period")
    highest = {field: max(getattr(spec, field) for spec in specs) for field in fields}
    trend = "".join(term for term in "ct" if any(term in spec.trend for spec in specs))
    return next(iter(specs))._replace(trend=trend or "n", **highest)


@lru_cache(maxsize=16384)
def _places(spec: Specification, enclosing: Specification) -> Ints:
    """Say where the values of an order lie among those of one that encloses it."""
    names = enclosing.names()
    return np.array([names.index(name) for name in spec.names()], dtype=np.int64)


def _state_of_one(state: LinearState, position: int) -> LinearState:
    offset = state.offset[position] if np.ndim(state.offset) else state.offset
    return LinearState(state.recursion.of_series(position), state.n_seen, offset)
