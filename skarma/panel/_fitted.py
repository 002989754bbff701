"""The fitted state of a panel, which `fit` and `update` replace in one assignment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skarma._contract.wrappers import takes_arrays
from skarma._timeline.features import Features
from skarma._timeline.layouts import PanelLayout
from skarma._timeline.panels import PanelData, check_features
from skarma._timeline.timeline import Timeline
from skarma._utils import saving as _saving
from skarma._utils.lazy import lazy
from skarma._utils.typing import Bools
from skarma.panel._batches import fitting
from skarma.panel._policy import PanelPolicy, SeriesJob, SeriesNote
from skarma.panel._series import ArrayForecaster, SeriesForecaster
from skarma.panel._wrapped import WrappedForecaster, is_multi_output

OWNER = "PanelForecaster"
_MOST_STATES = 100  # a larger panel filters again for each forecast: a state is some 100 KB
_PLAIN_FIELDS = ("keys", "layout", "features", "templates", "errors", "warnings")


@dataclass(frozen=True, eq=False)
class FittedPanel:
    """A forecaster for each key; None where the fit failed. A *place* is a position in `keys`."""

    forecasters: list[SeriesForecaster | None]
    keys: pd.Index
    layout: PanelLayout
    features: Features
    templates: tuple[Any, ...]  # the unfitted estimator, and any fallback
    errors: tuple[SeriesNote, ...]
    warnings: tuple[SeriesNote, ...]

    @classmethod
    def fit(cls, templates: tuple[Any, ...], data: PanelData, policy: PanelPolicy) -> "FittedPanel":
        """Fit each series by the first template that can."""
        jobs = [_fit_job(template, data) for template in templates]
        batching = fitting(templates[0], data)
        numbers = range(len(data.keys))
        make_task = None
        if batching is None and takes_arrays(templates[0]):  # batches run well in threads
            make_task = partial(ArrayForecaster.fit_task, templates[0], data)
        results, errors, warnings = policy.run(
            "fit", data.keys, numbers, *jobs, batching=batching, make_task=make_task
        )
        return cls(results, data.keys, data.layout, data.features, templates, errors, warnings)

    def updated(
        self, data: PanelData, policy: PanelPolicy, only_new: bool = False
    ) -> "FittedPanel":
        """Move on the series that `data` has rows for. One that fails stays as it was."""
        check_features(self.features, data.X, OWNER)
        if self.multi_output and data.layout.targets != self.layout.targets:
            raise ValueError(f"y must have the columns {list(self.layout.targets)}, as in fit.")
        places = self.find(data.y.keys, "y")
        if self.layout.absent == "zero" and data.y.keys is not None:
            quiet = sorted(set(self.places) - set(places))  # all their new steps are zeros
            data.add_series(self.keys[quiet])
            places += quiet

        def update(number: int) -> SeriesForecaster | None:
            forecaster = self.forecaster(places[number])
            observations = data.continuation(number, forecaster.timeline, only_new)
            return None if observations is None else forecaster.extended(observations)

        numbers = self.not_skipped(places)
        done = policy.run("update", data.keys, numbers, update)
        forecasters = list(self.forecasters)
        for number, forecaster in zip(numbers, done.results, strict=True):
            if forecaster is not None:
                forecasters[places[number]] = forecaster
        return replace(
            self,
            forecasters=forecasters,
            errors=self.errors + done.errors,
            warnings=self.warnings + done.warnings,
        )

    def find(self, keys: pd.Index | None, role: str) -> list[int]:
        """Return the place of each of these series; -1 for one that `fit` never saw."""
        is_single = self.layout.kind == "single"
        if keys is None and is_single:
            return [0]
        if keys is None or is_single or keys.nlevels != self.keys.nlevels:
            raise ValueError(
                f"{role} must name its series as in fit: by {self.keys.nlevels} index level(s) "
                f"before the time, or by the columns {list(self.layout.ids)}."
            )
        places: list[int] = self.keys.get_indexer(keys).tolist()
        return places

    def place_of(self, key: Any) -> int | None:
        """Return the place of one series; None unless it has a model."""
        place = self.keys.get_loc(key) if key in self.keys else None  # a slice for part of a key
        if not isinstance(place, int | np.integer) or self.forecasters[place] is None:
            return None
        return int(place)

    def not_skipped(self, places: list[int]) -> list[int]:
        """Return the positions in `places` of all but the series whose fit failed."""
        return [
            position
            for position, place in enumerate(places)
            if place < 0 or self.forecasters[place] is not None
        ]

    def forecaster(self, place: int) -> SeriesForecaster:
        """Return the forecaster of a series, or say that it has none."""
        forecaster = self.forecasters[place] if place >= 0 else None
        if forecaster is None:
            raise ValueError("The panel has no model for it; call fit with this series.")
        return forecaster

    def predictor(self, place: int) -> SeriesForecaster:
        """Return a forecaster to predict with, which in a large panel leaves no state behind."""
        forecaster = self.forecaster(place)
        return forecaster if self.keeps_states else forecaster.detached()

    @property
    def keeps_states(self) -> bool:
        """Whether the panel is small enough to keep each series' filter state."""
        return len(self.forecasters) <= _MOST_STATES

    @lazy
    def multi_output(self) -> bool:
        """Whether each series has several columns."""
        return is_multi_output(self.templates[0])

    @lazy
    def places(self) -> list[int]:
        """The places of the series that have a model."""
        return [place for place, found in enumerate(self.forecasters) if found is not None]

    @lazy
    def fell_back(self) -> Bools:
        """Whether the fallback models each series."""
        keys = [note.key for note in self.errors if note.fallback]
        return np.asarray(self.keys.isin(keys)) if keys else np.zeros(len(self.keys), bool)

    def encode(self) -> dict[str, Any]:
        """Return the saved form, which has each shared timeline once."""
        timelines: list[Timeline] = []
        timeline_numbers: dict[int, int] = {}
        saved_forecasters: list[Any] = [None] * len(self.forecasters)
        for place in self.places:
            forecaster = self.forecaster(place)
            number = timeline_numbers.setdefault(id(forecaster.timeline), len(timelines))
            if number == len(timelines):
                timelines.append(forecaster.timeline)
            saved_forecasters[place] = (number, forecaster.encode())
        parts = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        encoded: dict[str, Any] = _saving.encode(
            {**parts, "timelines": timelines, "members": saved_forecasters}
        )
        return encoded

    @classmethod
    def decode(cls, encoded: dict[str, Any]) -> "FittedPanel":
        """Undo `encode`."""
        parts = _saving.decode(encoded)
        timelines = parts.pop("timelines")

        def decode_forecaster(number: int, fields: dict[str, Any]) -> SeriesForecaster:
            if "model" in fields:
                return ArrayForecaster.decode(timelines[number], **fields)
            return WrappedForecaster(timelines[number], **fields)

        saved_forecasters = parts.pop("members")
        forecasters = [decode_forecaster(*saved) if saved else None for saved in saved_forecasters]
        return cls(forecasters, **parts)


class FittedEstimators(Mapping[Any, Any]):
    """The fitted estimator of each series, built when it is asked for."""

    def __init__(self, panel: FittedPanel) -> None:
        self._panel = panel

    def __getitem__(self, key: Any) -> Any:
        panel = self._panel
        place = panel.place_of(key)
        if place is None:
            raise KeyError(f"The series {key!r} has no model; see errors_.")
        template = panel.templates[1 if panel.fell_back[place] else 0]
        return panel.forecaster(place).estimator(template, panel.features)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._panel.keys[self._panel.places])

    def __len__(self) -> int:
        return len(self._panel.places)

    def __repr__(self) -> str:
        return f"<the fitted estimators of {len(self):,} series>"


def _fit_job(template: Any, data: PanelData) -> SeriesJob:
    if takes_arrays(template):
        return lambda number: ArrayForecaster.fit(template, data, number)
    return lambda number: WrappedForecaster.fit(template, data.whole(number))
