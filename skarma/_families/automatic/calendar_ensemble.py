"""The members of an ensemble for calendar data, weighed by their errors many steps ahead."""

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from scipy import special

from skarma._families.arima.methods.optimum import ROUGH_TOLERANCE
from skarma._families.arima.model import ArimaModel
from skarma._families.automatic.ceiling import VarianceCeiling
from skarma._families.automatic.contest import Contest, Entrant
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.ensemble_model import EnsembleMember
from skarma._families.automatic.mixture import MixtureComponent
from skarma._families.automatic.problem import SearchLimits
from skarma._families.automatic.scales import Scale, WeighedMembers
from skarma._utils.parallel import map_in_threads
from skarma._utils.typing import Floats

# A weight falls with this power of the mean error: one that is 12% larger halves it.
_SHARPNESS = 6
_MOST_NARROWING = 0.6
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

    judged = [
        own
        for scale, entrants in zip(scales, fields, strict=True)
        for own in _judge(entrants, scale, contests[0], raw)
    ]
    members, one_step, predictions = map(list, zip(*judged, strict=True))
    errors = y[-contests[0].n_judged :, None] - np.array(predictions)
    sizes = _error_sizes(errors, contests[0])
    weights = (sizes.min() / sizes) ** _SHARPNESS
    jump = scales[0].effects.jump
    if jump is not None:  # only the rows since then show whether the season has grown with it
        since = _error_sizes(errors[:, jump.row - len(y) :], contests[0])
        weights *= (since.min() / since) ** (_SHARPNESS / 2)
        weights /= weights.max()
    if raw is not None:
        # The mixture's spread counts the members' disagreement, which their errors hold too.
        shares = weights / weights.sum()
        gain = contests[0].typical_size(np.tensordot(shares, errors, 1)) / (shares @ sizes)
        narrowing = max(float(gain) ** 2, _MOST_NARROWING)
        members = [member._replace(stretch=narrowing * member.stretch) for member in members]
    return WeighedMembers(members, weights, one_step, tuple(verdicts))


def _error_sizes(errors: Floats, contest: Contest) -> Floats:
    """Return each member's typical error, which is never quite zero."""
    sizes: Floats = np.maximum(list(map(contest.typical_size, errors)), np.finfo(float).tiny)
    return sizes


def _judge(
    entrants: list[Entrant], scale: Scale, contest: Contest, raw: Floats | None
) -> Iterator[tuple[EnsembleMember, MixtureComponent, Floats]]:
    """Yield each as a member, with its predictions of y's latest rows: one step ahead, and more."""
    n_rows = contest.n_judged
    known = scale.known[-n_rows:]
    season = contest.cycles.longest
    whole_seasons = season * math.ceil(contest.horizon / season)
    ceiling = VarianceCeiling.measure(scale.left.y, whole_seasons, n_rows)
    for trial, lead in entrants:
        predictions = lead.predictions + known[:, None]
        member = EnsembleMember(trial.model, scale.warp)
        if raw is not None:
            member = _calibrated(member, raw[-n_rows:], predictions, lead.stds)
        if ceiling is not None:
            judged_std = member.stretch * lead.stds[-1]
            member = member._replace(ceiling=ceiling.starting_above(judged_std**2))
        if scale.warp:
            predictions = scale.warp.inverse(predictions)
        yield member, member.shifted(lead.one_step, known), predictions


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
