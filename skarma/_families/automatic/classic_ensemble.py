"""The members of an ensemble for a series with at most one season, weighed by likelihood."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skarma._families.automatic.candidates import FittedCandidate
from skarma._families.automatic.ensemble_model import EnsembleMember
from skarma._families.automatic.member_filters import MemberFilters
from skarma._families.automatic.menu import list_orders
from skarma._families.automatic.mixture import normal_log_densities
from skarma._families.automatic.problem import SearchLimits, SelectionProblem
from skarma._families.automatic.scales import Scale, WeighedMembers
from skarma._families.automatic.search import OrderSearch
from skarma._model.specification import Specification
from skarma._utils.parallel import map_in_threads
from skarma._utils.typing import Floats

# Each family is a (d, seasonal d, trend). Those with a seasonal difference need a weak season.
_FAMILIES = ((0, 0, "c"), (0, 0, "ct"), (1, 0, "n"), (1, 0, "t"))
_SEASONAL_FAMILIES = ((0, 1, "n"), (0, 1, "t"), (1, 1, "n"))
_WEAK_SEASON = 0.2
_TESTED_PRIOR = 2.0  # for the differences that the tests choose, against 1 for the others


class _Contender(NamedTuple):
    """A model that may become a member."""

    trial: FittedCandidate
    scale: Scale
    prior: float


def classic_members(
    scales: list[Scale], y: Floats, request: SearchLimits, n_jobs: Any
) -> WeighedMembers:
    """Search each family of differences and trend, and fit what it gives on each scale."""
    problem = SelectionProblem(scales[0].left, request)
    tested = problem.differences()
    simplest = problem.bare(*tested, problem.distinct_trends(*tested)[0])
    families = _families(problem, tested) or [simplest]
    is_rate = request.is_slow_moving and not tested[1]
    contenders = _rate_models(problem, scales[0]) if is_rate else []
    if not contenders:
        problems = [(problem, scales[0])]
        if len(families) > 1:
            problems += [(SelectionProblem(scale.left, request), scale) for scale in scales[1:]]
            problems.sort(key=lambda pair: _noise_in_y(pair[0], pair[1], simplest, y))
        search = partial(_contenders, problems, tested)
        found = map_in_threads(search, families, n_jobs, "Members")
        contenders = [contender for of_family in found for contender in of_family]
    problem.warn_about_data(simplest)
    weighed = _weigh(contenders, y)
    dropped = problem.dropped_season(weighed.members[weighed.weights.argmax()].model.spec)
    return (
        weighed._replace(left_out=((dropped, False),), notes=problem.notes) if dropped else weighed
    )


def _noise_in_y(problem: SelectionProblem, scale: Scale, bare: Specification, y: Floats) -> float:
    """Return the size of what a bare order leaves on a scale, in the units of y."""
    slopes = scale.warp.log_slope(y[~np.isnan(y)]) if scale.warp else np.zeros(1)
    return float(problem.regression(bare).scale) / math.exp(slopes.sum() / len(slopes))


def _rate_models(problem: SelectionProblem, scale: Scale) -> list[_Contender]:
    """Fit the few orders that suit a slow-moving item."""
    if problem.keeps_level_only:
        return []
    trials = map(problem.try_order, list_orders((), problem))
    return [_Contender(trial, scale, 1.0) for trial in trials if isinstance(trial, FittedCandidate)]


def _families(problem: SelectionProblem, tested: tuple[int, int]) -> list[Specification]:
    """List the bare orders to search from; just one if it leaves nothing to explain."""
    if problem.keeps_level_only:
        return []
    own = [(*tested, trend) for trend in problem.distinct_trends(*tested)]
    seasonal = problem.can_difference_season() and problem.strength() > _WEAK_SEASON
    # One step ahead, a model can do well and still lose a strong, smooth season further out.
    ordinary = () if tested[1] else _FAMILIES
    choices = dict.fromkeys((*own, *ordinary, *(_SEASONAL_FAMILIES if seasonal else ())))
    specs = [problem.bare(*choice) for choice in choices if choice[0] <= problem.request.max_d]
    specs = list(filter(problem.can_take, specs))
    return list(filter(problem.is_exact, specs))[:1] or specs


def _contenders(
    problems: list[tuple[SelectionProblem, Scale]], tested: tuple[int, int], family: Specification
) -> list[_Contender]:
    """Return a family's best order, and a plain one that owes nothing to the search's luck.

    The search runs on the first scale alone. A mild warp hardly changes which order suits.
    """
    d = family.d
    seasonal_d = family.seasonal_d
    # An AR(1) without ordinary differences, and exponential smoothing with them.
    orders = (0, 1, 1 - seasonal_d, 1) if d else (1, 0, 1 - seasonal_d, seasonal_d)
    (problem, scale), *others = problems
    search = OrderSearch(problem, family, (family.trend,), wanted=orders)
    trials = list(filter(None, (search.best(), search.wanted())))
    prior = (_TESTED_PRIOR if (d, seasonal_d) == tested else 1.0) / len(trials)
    contenders = [_Contender(trial, scale, prior) for trial in trials]
    for problem, scale in others:
        refitted = search.refit([trial.model.spec for trial in trials], problem)
        contenders += [_Contender(trial, scale, prior) for trial in refitted if trial]
    return contenders


def _weigh(contenders: list[_Contender], y: Floats) -> WeighedMembers:
    """Compare the contenders by their one-step densities of y; an exact one stands alone."""
    contenders = [own for own in contenders if own.trial.is_exact][:1] or contenders
    members = [EnsembleMember(own.trial.model, own.scale.warp) for own in contenders]
    if len(members) == 1:
        return WeighedMembers(members, np.ones(1), [])
    filters = MemberFilters([member.model for member in members], plug_in=True)
    series = [contender.scale.left.y for contender in contenders]
    _, own = filters.advance(None, series, contenders[0].scale.left.X)
    known = [contender.scale.known for contender in contenders]
    one_step = list(map(EnsembleMember.shifted, members, own, known))
    densities = normal_log_densities(one_step, y)
    common = ~np.isnan(densities).any(axis=0)
    return WeighedMembers(members, _weights(contenders, densities[:, common]), one_step)


def _weights(contenders: list[_Contender], densities: Floats) -> Floats:
    """Return tempered Akaike weights, the largest being 1.

    One-step densities of y on the same rows are comparable across differences and scales.
    Plain Akaike weights would trust them as if one member were the truth. Dividing by
    root n evens out gaps of the size of sampling noise, and still drops a worse member.
    """
    penalties = np.array([own.trial.penalty for own in contenders])
    criteria = penalties - 2.0 * densities.sum(axis=1)
    tempered = (criteria - criteria.min()) / math.sqrt(densities.shape[1])
    weights: Floats = np.array([own.prior for own in contenders]) * np.exp(-0.5 * tempered)
    return weights / float(weights.max())
