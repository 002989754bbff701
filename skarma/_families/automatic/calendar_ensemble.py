"""The members of an ensemble for calendar data, weighed by their errors many steps ahead."""

import math
from typing import Any, cast

import numpy as np
from scipy import special

from skarma._families.arima.methods.optimum import ROUGH_TOLERANCE
from skarma._families.arima.model import ArimaModel
from skarma._families.automatic.contest import Contest
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.ensemble_model import EnsembleMember
from skarma._families.automatic.problem import SearchLimits
from skarma._families.automatic.scales import Scale, WeighedMembers
from skarma._utils.parallel import map_in_threads
from skarma._utils.typing import Floats

# A weight falls with this power of the mean error: one that is 12% larger halves it.
_SHARPNESS = 6
_COVERAGES = np.array([0.6, 0.95])  # the body and the tail
_DOFS = np.array([1000.0, 30.0, 12.0, 7.0, 5.0, 4.0, 3.0])
_TAIL_RATIOS = special.stdtrit(_DOFS, 0.975) / special.stdtrit(_DOFS, 0.8)
_FEWEST_SCORES = 60
_PRIOR_ROWS = 200  # the model's own variance counts as much as errors on this many rows
_MANY_ROWS = 200


def calendar_members(
    scales: list[Scale],
    y: Floats,
    raw: Floats | None,
    request: SearchLimits,
    cycles: Cycles,
    n_jobs: Any,
) -> WeighedMembers:
    """Choose the seasons, and fit their orders on each scale.

    Given `raw`, which is y with its shocks, the members' intervals are calibrated on it.
    """
    request = request._replace(options=request.options._replace(tolerance=ROUGH_TOLERANCE))
    contests = [Contest(scale.left, request, cycles) for scale in scales]
    seasons, verdicts = contests[0].choose_seasons()
    fields = [contests[0].entrants(seasons)]
    for contest in contests[1:]:
        followers = map_in_threads(contest.following, fields[0], n_jobs, "Members")
        fields.append(list(filter(None, followers)))
    contests[0].problem.warn_about_data(fields[0][0].trial.model.spec)
    for entrant in fields[0]:
        if entrant.trial.is_exact:
            alone = [EnsembleMember(entrant.trial.model, None)]
            return WeighedMembers(alone, np.ones(1), [], tuple(verdicts))

    n_rows = contests[0].n_judged
    members = []
    errors = []
    one_step = []
    for scale, entrants in zip(scales, fields, strict=True):
        known = scale.known[-n_rows:]
        for entrant in entrants:
            predictions = entrant.lead.predictions + known[:, None]
            member = EnsembleMember(entrant.trial.model, scale.warp)
            if raw is not None:
                member = _calibrated(member, raw[-n_rows:], predictions, entrant.lead.stds)
            members.append(member)
            one_step.append(member.shifted(entrant.lead.one_step, known))
            if scale.warp:
                predictions = scale.warp.inverse(predictions)
            errors.append(contests[0].typical_size(y[-n_rows:, None] - predictions))
    sizes = np.maximum(errors, np.finfo(float).tiny)
    return WeighedMembers(members, (sizes.min() / sizes) ** _SHARPNESS, one_step, tuple(verdicts))


def _calibrated(
    member: EnsembleMember, y: Floats, predictions: Floats, stds: Floats
) -> EnsembleMember:
    """Match a Student distribution to the body and the tail of the member's latest errors."""
    scores = np.abs(member.on_own_scale(y)[:, None] - predictions) / stds
    scores = np.sort(scores[~np.isnan(scores)])
    if len(scores) < _FEWEST_SCORES:
        return member
    body, tail = scores[(_COVERAGES * len(scores)).astype(int)].tolist()
    if body == 0.0:
        return member
    dof = 1.0 / float(np.interp(tail / body, _TAIL_RATIOS, 1.0 / _DOFS))
    expected_body, expected_tail = special.stdtrit(dof, 0.5 + 0.5 * _COVERAGES).tolist()
    stretch = math.sqrt(body / expected_body * tail / expected_tail)
    trust = len(y) / (len(y) + _PRIOR_ROWS)
    model = member.model
    # With many rows the estimates' error matters only for a slope or X, and it is slow to get.
    if model.estimates.n_rows > _MANY_ROWS and not (model.sample.names or "t" in model.spec.trend):
        model = cast(ArimaModel, model.for_means())
    return EnsembleMember(model, member.warp, stretch**trust, dof)
