"""Choosing the members of an ensemble, and weighing them."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skarma._families.automatic.candidates import FittedCandidate, OrderCandidate
from skarma._families.automatic.ensemble_model import EnsembleMember, EnsembleModel
from skarma._families.automatic.mixture import Mixture
from skarma._families.automatic.problem import SearchLimits, SelectionProblem
from skarma._families.automatic.search import OrderSearch
from skarma._families.automatic.warp import Warp
from skarma._model.model import Estimates, Sample
from skarma._model.specification import Specification
from skarma._utils.parallel import map_in_threads
from skarma._utils.typing import Floats

# Each family is a (d, seasonal d, trend). Those with a seasonal difference need a weak season.
_FAMILIES = ((0, 0, "c"), (0, 0, "ct"), (1, 0, "n"), (1, 0, "t"))
_SEASONAL_FAMILIES = ((0, 1, "n"), (0, 1, "t"), (1, 1, "n"))
_WEAK_SEASON = 0.2
_TESTED_PRIOR = 2.0  # for the differences that the tests choose, against 1 for the others
_PILE = 0.1  # the share of the values that may tie with the lowest
_NEGLIGIBLE = 0.05  # of the largest weight


class _Contender(NamedTuple):
    """A model that may become a member."""

    trial: FittedCandidate
    warp: Warp | None
    prior: float


def fit_ensemble(sample: Sample, request: SearchLimits, warped: bool, n_jobs: Any) -> EnsembleModel:
    """Search each family of differences and trend, on y and perhaps on its warp."""
    problem = SelectionProblem(sample, request)
    tested = problem.differences()
    simplest = problem.bare(*tested, problem.distinct_trends(*tested)[0])
    families = _families(problem, tested) or [simplest]
    scales: list[tuple[SelectionProblem, Warp | None]] = [(problem, None)]
    warp = _warp_for(sample) if warped and len(families) > 1 else None
    if warp:
        scales.append((SelectionProblem(sample._replace(y=warp.forward(sample.y)), request), warp))
    tasks = [(*scale, family, tested) for scale in scales for family in families]
    found = map_in_threads(lambda task: _entries(*task), tasks, n_jobs, "Members")
    model = _combine([entry for entries in found for entry in entries], sample)
    problem.warn_about_data(simplest)
    dropped = problem.dropped_season(model.members[0].model.spec)
    if dropped:
        estimates = model.estimates._replace(notes=problem.notes)
        return replace(model, estimates=estimates, left_out=(*model.left_out, (dropped, False)))
    return model


def _warp_for(sample: Sample) -> Warp | None:
    """Span the range of y, unless values pile up at its bottom, as zero sales do.

    The warp's likelihood would then gain from stretching the pile, whatever its forecasts.
    """
    low = float(np.nanmin(sample.y))
    if np.count_nonzero(sample.y == low) - 1 > _PILE * sample.n_observed:
        return None
    return Warp(low, float(np.nanmax(sample.y)) - low)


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
    specs = list(filter(problem.has_room, specs))
    return list(filter(problem.is_exact, specs))[:1] or specs


def _entries(
    problem: SelectionProblem, warp: Warp | None, family: Specification, tested: tuple[int, int]
) -> list[_Contender]:
    """Return a family's best order, and a plain one that owes nothing to the search's luck."""
    d = family.d
    seasonal_d = family.seasonal_d
    search = OrderSearch(problem, d, seasonal_d, (family.trend,))
    # An AR(1) without ordinary differences, and exponential smoothing with them.
    orders = (0, 1, 1 - seasonal_d, 1) if d else (1, 0, 1 - seasonal_d, seasonal_d)
    best = search.run()[0]
    plain = search.trial_at(orders) if best.model.estimates.sigma2 else None
    prior = _TESTED_PRIOR if (d, seasonal_d) == tested else 1.0
    if plain is None or plain is best:
        return [_Contender(best, warp, 2.0 * prior)]
    return [_Contender(best, warp, prior), _Contender(plain, warp, prior)]


def _combine(entries: list[_Contender], sample: Sample) -> EnsembleModel:
    """Weigh the entries, and keep those that matter."""
    exact = [entry for entry in entries if entry.trial.model.estimates.sigma2 == 0.0]
    if exact or len(entries) == 1:
        return _single((exact or entries)[0])
    plug_in = [
        EnsembleMember(replace(e.trial.model, parameter_uncertainty=False), e.warp) for e in entries
    ]
    components = [member.advance(None, sample.y, sample.X)[1] for member in plug_in]
    densities = np.array([component.normal_log_density(sample.y) for component in components])
    common = ~np.isnan(densities).any(axis=0)
    weights = _weights(entries, densities[:, common])
    kept = [i for i in np.argsort(-weights, kind="stable").tolist() if weights[i] >= _NEGLIGIBLE]
    members = tuple(EnsembleMember(entries[i].trial.model, entries[i].warp) for i in kept)
    shares = weights[kept] / weights[kept].sum()
    errors = (sample.y - Mixture([components[i] for i in kept], shares).mean)[common]
    estimates = Estimates(
        names=tuple(member.name for member in members),
        values=shares,
        sigma2=float(np.mean(errors * errors)),
        loglik=float(special.logsumexp(densities[kept][:, common], 0, shares[:, None]).sum()),
        n_rows=len(errors),
        n_params=round(float(shares @ [m.model.estimates.n_params for m in members])),
        converged=all(member.model.estimates.converged for member in members),
        n_iter=members[0].model.estimates.n_iter,
    )
    left_out = tuple(
        (OrderCandidate(e.trial.model.spec, reason="its weight is negligible"), e.warp is not None)
        for e, weight in zip(entries, weights, strict=True)
        if weight < _NEGLIGIBLE
    )
    return EnsembleModel(members, estimates, left_out)


def _weights(entries: list[_Contender], densities: Floats) -> Floats:
    """Return tempered Akaike weights, the largest being 1.

    One-step densities of y on the same rows are comparable across differences and scales.
    Plain Akaike weights would trust them as if one member were the truth. Dividing by
    root n evens out gaps of the size of sampling noise, and still drops a worse member.
    """
    penalties = np.array([e.trial.rank[0] + 2.0 * e.trial.candidate.loglik for e in entries])
    criteria = penalties - 2.0 * densities.sum(axis=1)
    tempered = (criteria - criteria.min()) / math.sqrt(densities.shape[1])
    weights: Floats = np.array([entry.prior for entry in entries]) * np.exp(-0.5 * tempered)
    return weights / float(weights.max())


def _single(entry: _Contender) -> EnsembleModel:
    member = EnsembleMember(entry.trial.model, entry.warp)
    estimates = member.model.estimates._replace(names=(member.name,), values=np.ones(1), notes=())
    return EnsembleModel((member,), estimates, ())
