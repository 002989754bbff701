"""The fitted state of a panel, which `fit` and `update` replace in one assignment."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.layouts import Layout
from skarma._timeline.panels import Panel, check_features
from skarma._timeline.reading import Features
from skarma._utils import saving as _saving
from skarma._utils.lazy import lazy
from skarma.panel._batches import fitting
from skarma.panel._series import ArrayMember, Member, takes_arrays
from skarma.panel._policy import Note, Policy
from skarma.panel._wrapped import WrappedMember, is_multi_output

OWNER = "PanelForecaster"
_MOST_STATES = 100  # a larger panel filters again for each forecast: a state is some 100 KB
_PLAIN_FIELDS = ("keys", "layout", "features", "templates", "errors", "warnings")


@dataclass(frozen=True, eq=False)
class Fleet:
    """A member for each key; None where the fit failed."""

    members: list[Member | None]
    keys: pd.Index
    layout: Layout
    features: Features
    templates: tuple[Any, ...]  # the unfitted estimator, and any fallback
    errors: tuple[Note, ...]
    warnings: tuple[Note, ...]

    @classmethod
    def fit(cls, templates: tuple[Any, ...], panel: Panel, policy: Policy) -> "Fleet":
        """Fit each series by the first template that can."""
        jobs = [_fitter(template, panel) for template in templates]
        numbers, batching = range(len(panel.keys)), fitting(templates[0], panel)
        members, *notes = policy.run("fit", panel.keys, numbers, *jobs, batching=batching)
        return cls(members, panel.keys, panel.layout, panel.features, templates, *notes)

    def updated(self, panel: Panel, policy: Policy, only_new: bool = False) -> "Fleet":
        """Move on the series that `panel` has rows for. One that fails stays as it was."""
        check_features(self.features, panel.X, OWNER)
        if self.multi_output and panel.layout.targets != self.layout.targets:
            raise ValueError(f"y must have the columns {list(self.layout.targets)}, as in fit.")
        places = self.find(panel.y.keys, "y")

        def update(number: int) -> Member | None:
            member = self.member(places[number])
            piece = panel.continuation(number, member.timeline, only_new)
            return None if piece is None else member.extended(piece)

        numbers = self.not_skipped(places)
        results, errors, warnings = policy.run("update", panel.keys, numbers, update)
        members = list(self.members)
        for number, member in zip(numbers, results, strict=True):
            if member is not None:
                members[places[number]] = member
        errors, warnings = self.errors + errors, self.warnings + warnings
        return replace(self, members=members, errors=errors, warnings=warnings)

    def find(self, keys: pd.Index | None, role: str) -> list[int]:
        """Return the place of each of these series; -1 for one that `fit` never saw."""
        if keys is None and self.layout.kind == "single":
            return [0]
        if keys is None or keys.nlevels != self.keys.nlevels or self.layout.kind == "single":
            raise ValueError(
                f"{role} must name its series as in fit: by {self.keys.nlevels} index level(s) "
                f"before the time, or by the columns {list(self.layout.ids)}."
            )
        places: list[int] = self.keys.get_indexer(keys).tolist()
        return places

    def not_skipped(self, places: list[int]) -> list[int]:
        """Return the positions in `places` of all but the series whose fit failed."""
        return [i for i, place in enumerate(places) if place < 0 or self.members[place] is not None]

    def member(self, place: int) -> Member:
        """Return a fitted series."""
        member = self.members[place] if place >= 0 else None
        if member is None:
            raise ValueError("The panel has no model for it; call fit with this series.")
        return member

    def predictor(self, place: int) -> Member:
        """Return a fitted series to predict with."""
        member = self.member(place)
        return member if self.keeps_states else member.light()

    @property
    def keeps_states(self) -> bool:
        """Whether the panel is small enough to keep each series' filter state."""
        return len(self.members) <= _MOST_STATES

    @lazy
    def multi_output(self) -> bool:
        """Whether each series has several columns."""
        return is_multi_output(self.templates[0])

    @lazy
    def fitted(self) -> list[int]:
        """The places of the series that have a model."""
        return [place for place, member in enumerate(self.members) if member is not None]

    @lazy
    def fell_back(self) -> Any:
        """Whether the fallback models each series."""
        found = [note.key for note in self.errors if note.fallback]
        return self.keys.isin(found) if found else np.zeros(len(self.keys), bool)

    def encode(self) -> dict[str, Any]:
        """Return the saved form, which has each shared timeline once."""
        timelines = {id(m.timeline): m.timeline for m in self.members if m is not None}
        numbers = {identity: number for number, identity in enumerate(timelines)}
        members = [m and (numbers[id(m.timeline)], m.encode()) for m in self.members]
        parts = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        encoded: dict[str, Any] = _saving.encode(
            {**parts, "timelines": list(timelines.values()), "members": members}
        )
        return encoded

    @classmethod
    def decode(cls, encoded: dict[str, Any]) -> "Fleet":
        """Undo `encode`."""
        parts = _saving.decode(encoded)
        timelines = parts.pop("timelines")

        def decode_member(number: int, fields: dict[str, Any]) -> Member:
            make: Any = ArrayMember.decode if "model" in fields else WrappedMember
            member: Member = make(timelines[number], **fields)
            return member

        return cls([saved and decode_member(*saved) for saved in parts.pop("members")], **parts)


class Estimators(Mapping[Any, Any]):
    """The fitted estimator of each series, built when it is asked for."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def __getitem__(self, key: Any) -> Any:
        fleet = self._fleet
        place = fleet.keys.get_loc(key)
        if not isinstance(place, int | np.integer) or (member := fleet.members[place]) is None:
            raise KeyError(f"The series {key!r} has no model; see errors_.")
        return member.estimator(fleet.templates[int(fleet.fell_back[place])], fleet.features)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fleet.keys[self._fleet.fitted])

    def __len__(self) -> int:
        return len(self._fleet.fitted)

    def __repr__(self) -> str:
        return f"<the fitted estimators of {len(self):,} series>"


def _fitter(template: Any, panel: Panel) -> Callable[[int], Member]:
    if takes_arrays(template):
        return lambda number: ArrayMember.fit(template, panel, number)
    return lambda number: WrappedMember.fit(template, panel.whole(number))
