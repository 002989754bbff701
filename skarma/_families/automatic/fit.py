"""Choosing one ARIMA for a sample: its cycles, its differences, then its orders."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from skarma._families.arima.fit import fit_arima
from skarma._families.arima.model import ArimaModel
from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.contest import Contest, recent_part
from skarma._families.automatic.cycles import Cycles, CycleVerdict
from skarma._families.automatic.effects import estimate_calendar_effects
from skarma._families.automatic.problem import SearchLimits, SelectionProblem
from skarma._families.automatic.screening import Screening
from skarma._families.automatic.search import OrderSearch
from skarma._model.box_cox import check_domain, fit_box_cox
from skarma._model.model import Sample
from skarma._utils.warn import gather_warnings

_NEAR_TIE = 1.05  # the ratio of errors many steps ahead
_TRIAL_POWER = 0.5  # the middle of the range that box_cox="auto" searches


class Selection(NamedTuple):
    """The outcome of a search."""

    model: ArimaModel  # of `problem.sample`, which may lack remote rows and calendar effects
    problem: SelectionProblem
    fourier: dict[float, int]
    candidates: tuple[OrderCandidate, ...]  # the winner first
    verdicts: tuple[CycleVerdict, ...]


def select(
    sample: Sample, request: SearchLimits, cycles: Cycles, screening: Screening
) -> Selection:
    """Take the calendar's effects off, and search for the order of what is left."""
    effects, verdicts = estimate_calendar_effects(
        sample, cycles, screening.holidays, screening.new_level
    )
    left = effects.removed_from(sample)
    rivals: list[OrderCandidate] = []
    if cycles.is_classic:
        search = _classic_search(SelectionProblem(left, request))
    else:
        contest = Contest(left, request, cycles)
        seasons, season_verdicts = contest.choose_seasons()
        verdicts += season_verdicts
        if seasons or effects.smooth:
            search, rivals = _search_near_winner(contest, seasons)
        else:
            no_season = request._replace(period=1)
            search = _classic_search(SelectionProblem(recent_part(left, cycles), no_season))
    model = search.best().model
    candidates = sorted((*search.records(), *rivals), key=lambda own: math.isnan(own.loglik))
    dropped = search.problem.dropped_season(model.spec)
    if dropped:
        candidates.append(dropped)
    fourier = {cycle.period: cycle.order for cycle in effects.smooth}
    all_verdicts = tuple(sorted((*verdicts, *cycles.too_long)))
    return Selection(model, search.problem, fourier, tuple(candidates), all_verdicts)


def transformed(sample: Sample, power: float) -> Sample:
    """Return the sample with the Box-Cox transform of y."""
    check_domain(sample.y, power)
    return sample._replace(y=special.boxcox(sample.y, power))


def choose_power(
    sample: Sample, request: SearchLimits, cycles: Cycles, screening: Screening
) -> float:
    """Return the likeliest Box-Cox power for the order that a trial power selects."""
    with gather_warnings():
        trial = select(transformed(sample, _TRIAL_POWER), request, cycles, screening)
        spec = trial.model.spec
        recent = sample if cycles.is_classic else recent_part(sample, cycles)
        problem = SelectionProblem(recent, request)
        if not problem.has_room(spec):
            return 1.0
        best = fit_box_cox(lambda data: fit_arima(data, spec, problem.options), recent, None, False)
    return best.box_cox


def _classic_search(problem: SelectionProblem) -> OrderSearch:
    """Let tests choose the differences."""
    d, seasonal_d = problem.differences()
    trends = problem.distinct_trends(d, seasonal_d)
    return OrderSearch(problem, problem.bare(d, seasonal_d, trends[0]), trends)


def _search_near_winner(
    contest: Contest, seasons: tuple[int, ...]
) -> tuple[OrderSearch, list[OrderCandidate]]:
    """Let errors many steps ahead choose all but the ordinary orders."""
    entrants = contest.entrants(seasons, needs_all=True)
    errors = np.array([contest.mean_error(entrant) for entrant in entrants])
    # These errors overlap, so a small lead is luck. The earlier order is then the safer.
    chosen = int(np.argmax(errors <= errors.min() * _NEAR_TIE))
    winner = entrants[chosen].trial.model.spec
    rivals = []
    for entrant, error in zip(entrants, errors / (errors[chosen] or 1.0), strict=True):
        if entrant is entrants[chosen]:
            continue
        reason = f"its errors up to {contest.horizon} steps ahead are {error:.2f} times as large"
        rivals.append(entrant.trial.candidate._replace(reason=reason))
    return OrderSearch(contest.problem, winner, (winner.trend,), keeps_seasons=True), rivals
