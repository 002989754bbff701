"""The scales on which an ensemble's members are fitted: y itself, and a warp of it."""

from typing import NamedTuple

import numpy as np

from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.cycles import Cycles, CycleVerdict
from skarma._families.automatic.effects import CalendarEffects, estimate_calendar_effects
from skarma._families.automatic.ensemble_model import EnsembleMember
from skarma._families.automatic.mixture import MixtureComponent
from skarma._families.automatic.screening import Screening
from skarma._families.automatic.warp import Warp
from skarma._model.model import Sample
from skarma._utils.typing import Floats

_PILE = 0.1  # the share of the values that may tie with the lowest


class Scale(NamedTuple):
    """The series or its warp, with what the calendar does on that scale."""

    warp: Warp | None
    effects: CalendarEffects
    verdicts: list[CycleVerdict]  # on the smooth cycles
    known: Floats  # the effects on each row
    left: Sample  # what the effects leave for the members to explain


class WeighedMembers(NamedTuple):
    """The models that may join an ensemble."""

    members: list[EnsembleMember]
    weights: Floats  # the largest is 1
    one_step: list[MixtureComponent]  # of the latest rows, the same for each member
    verdicts: tuple[CycleVerdict, ...] = ()  # on the seasons
    left_out: tuple[tuple[OrderCandidate, bool], ...] = ()
    notes: tuple[str, ...] = ()


def list_scales(sample: Sample, cycles: Cycles, screening: Screening, warped: bool) -> list[Scale]:
    """Return the scale of y, then that of its warp if it is wanted and can help."""
    warp = _warp_for(sample, cycles) if warped else None
    scales = []
    for own in (None, warp) if warp else (None,):
        on_scale = sample._replace(y=own.forward(sample.y)) if own else sample
        effects, verdicts = estimate_calendar_effects(
            on_scale, cycles, screening.holidays, screening.new_level
        )
        known = effects.at(0, len(sample.y))
        scales.append(Scale(own, effects, verdicts, known, on_scale._replace(y=on_scale.y - known)))
    return scales


def _warp_for(sample: Sample, cycles: Cycles) -> Warp | None:
    warp = Warp.about_mean(sample.y)
    low, span, _ = warp
    if span == 0.0:
        return None
    if not cycles.is_classic:
        return warp
    # Classic members are weighed by likelihood. Where values pile up at the bottom, as zero
    # sales do, that would gain from stretching the pile, whatever the forecasts.
    is_piled = np.count_nonzero(sample.y == low) - 1 > _PILE * sample.n_observed
    return None if is_piled else Warp(low, span)
