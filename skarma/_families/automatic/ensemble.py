"""Fitting an ensemble: screen the series, gather members on each scale, and keep the weighty."""

import math
from typing import Any, NamedTuple

import numpy as np

from skarma._families.automatic.calendar_ensemble import calendar_members
from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.classic_ensemble import classic_members
from skarma._families.automatic.contest import fill_inner_gaps, up_to_last_value
from skarma._families.automatic.counts import CountModel, are_counts
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.effects import CalendarEffects
from skarma._families.automatic.ensemble_model import EnsembleMember, EnsembleModel
from skarma._families.automatic.mixture import Mixture, normal_log_densities
from skarma._families.automatic.problem import SearchLimits
from skarma._families.automatic.scales import Scale, WeighedMembers, list_scales
from skarma._families.automatic.screening import Screening, screen
from skarma._model.amended import filling, without_rows
from skarma._model.clip import clipped
from skarma._model.model import Estimates, Model, Sample
from skarma._utils.typing import Floats, Ints

_SHOCK_SCORE = 4.0  # robust standard deviations
_BRIEF_ROWS = 4
_NEGLIGIBLE = 0.05  # of the largest weight


class EnsembleRequest(NamedTuple):
    """The arguments of `EnsembleARIMA`, already checked."""

    limits: SearchLimits
    cycles: Cycles
    holidays: Any  # as given
    clip: tuple[float, float] | None
    warp: bool
    n_jobs: Any


def automatic_clip(y: Floats) -> tuple[float, float] | None:
    """Return a floor at zero if y was never negative, and is counts or touches zero."""
    touches_zero = np.fmin.reduce(y, initial=math.inf) == 0.0
    return (0.0, math.inf) if touches_zero or are_counts(y) else None


def fit_ensemble(sample: Sample, request: EnsembleRequest) -> Model:
    """Mix models of the series without its shocks, and keep the mix within the limits."""
    sample = up_to_last_value(sample)
    screening = screen(sample, request.cycles, request.holidays, _SHOCK_SCORE)
    is_slow = screening.is_slow_moving and request.clip == (0.0, math.inf)
    limits = request.limits._replace(is_slow_moving=screening.is_slow_moving)
    kept = without_rows(sample, screening.shocks)
    cycles = request.cycles.for_fewer(kept.n_observed)
    scales = list_scales(kept, cycles, screening, request.warp and not is_slow)
    if cycles.is_classic:
        weighed = classic_members(scales, kept.y, limits, request.n_jobs)
        seen = kept.y
    else:
        # Counts get a distribution of their own.
        raw = None if is_slow else _with_brief_shocks(sample.y, screening.shocks, cycles.shortest)
        weighed = calendar_members(scales, kept.y, raw, limits, cycles, request.n_jobs)
        seen = fill_inner_gaps(kept.y, cycles)
    mixed = _mix(weighed, scales, kept.y, cycles, screening)
    model = filling(mixed, sample.y, seen, screening.shocks)
    if is_slow and mixed.estimates.sigma2 > 0.0:
        model = CountModel(model, 0.5 / sample.n_observed, float(np.nanmax(sample.y)))
    return clipped(model, request.clip, sample.y)


def _with_brief_shocks(y: Floats, shocks: Ints, season: int) -> Floats:
    """Blank the shocks that outlast a season: one long event says little about the tails."""
    runs = np.split(shocks, np.flatnonzero(np.diff(shocks) > season) + 1)
    brief = y.copy()
    for run in runs:
        if len(run) > max(season, _BRIEF_ROWS):
            brief[run] = np.nan
    return brief


def _mix(
    weighed: WeighedMembers, scales: list[Scale], y: Floats, cycles: Cycles, screening: Screening
) -> EnsembleModel:
    """Keep the members that matter, the heaviest first."""
    ranked = np.argsort(-weighed.weights, kind="stable").tolist()
    kept = [index for index in ranked if weighed.weights[index] >= _NEGLIGIBLE]
    dropped = [weighed.members[index] for index in sorted(set(ranked) - set(kept))]
    left_out = tuple(
        (OrderCandidate(member.model.spec, reason="its weight is negligible"), bool(member.warp))
        for member in dropped
    )
    members = tuple(weighed.members[index] for index in kept)
    heaviest_scale = scales[members[0].warp is not None]
    effects = (*(scale.effects for scale in scales), CalendarEffects())[:2]
    verdicts = (*weighed.verdicts, *heaviest_scale.verdicts, *cycles.too_long)
    return EnsembleModel(
        members,
        _estimates(weighed, kept, y),
        (*left_out, *weighed.left_out),
        effects,
        tuple(sorted(verdicts)),
        (*weighed.notes, *screening.notes),
    )


def _estimates(weighed: WeighedMembers, kept: list[int], y: Floats) -> Estimates:
    """Describe the mixture by its one-step predictions of the rows that all members predict."""
    members: list[EnsembleMember] = [weighed.members[index] for index in kept]
    names = tuple(member.name for member in members)
    fits = [member.model.estimates for member in members]
    if fits[0].sigma2 == 0.0 or len(weighed.members) == 1:
        return fits[0]._replace(names=names, values=np.ones(1), notes=())
    shares = weighed.weights[kept] / weighed.weights[kept].sum()
    components = [weighed.one_step[index] for index in kept]
    latest = y[-len(components[0].inner.mean) :]
    densities = normal_log_densities(components, latest)
    common = ~np.isnan(densities).any(axis=0)
    errors = (latest - Mixture(components, shares).mean)[common]
    return Estimates(
        names=names,
        values=shares,
        sigma2=float(np.mean(errors * errors)),
        loglik=_mixed_loglik(densities[:, common], shares),
        n_rows=len(errors),
        n_params=round(float(shares @ [fit.n_params for fit in fits])),
        converged=all(fit.converged for fit in fits),
        n_iter=fits[0].n_iter,
    )


def _mixed_loglik(densities: Floats, shares: Floats) -> float:
    """Mix the members' log-densities of each row, and add up over the rows."""
    largest = densities.max(axis=0)
    return float((largest + np.log(shares @ np.exp(densities - largest))).sum())
