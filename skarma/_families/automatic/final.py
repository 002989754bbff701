"""From a search to the fitted `ARIMA` that a user could have written down."""

import math
from typing import Any, NamedTuple

import numpy as np

from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.contest import up_to_last_value
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.ensemble import automatic_clip
from skarma._families.automatic.fit import Selection, choose_power, select, transformed
from skarma._families.automatic.model import SelectedModel
from skarma._families.automatic.problem import LONG_LAG, SearchLimits
from skarma._families.automatic.screening import Screening, screen
from skarma._families.automatic.shocks import FEWEST_ROWS
from skarma._families.automatic.winner import fit_winner
from skarma._model.amended import without_rows
from skarma._model.box_cox import check_power
from skarma._model.calendar.holiday_table import HolidayTable
from skarma._model.model import Model, Sample

# Higher than the ensemble's: normal intervals must keep the moderate shocks in their variance.
_SHOCK_SCORE = 6.0
_HELD = "Coefficients are held at the values that the search found on the recent, usual rows."


class SelectionRequest(NamedTuple):
    """The arguments of `AutoARIMA`. Those that `ARIMA` takes too are as the user gave them."""

    limits: SearchLimits
    cycles: Cycles
    holidays: Any
    clip: Any
    box_cox: Any
    bias_adjust: bool


def fit_selected(sample: Sample, request: SelectionRequest) -> SelectedModel:
    """Screen the series, search on what is left, and fit the winner to all of it."""
    searched = sample if request.cycles.is_classic else up_to_last_value(sample)
    screening = screen(searched, request.cycles, request.holidays, _SHOCK_SCORE)
    kept = without_rows(searched, screening.shocks)
    cycles = request.cycles.for_fewer(kept.n_observed)
    limits = request.limits._replace(is_slow_moving=screening.is_slow_moving)
    setting = (screening.limit(limits, cycles.longest), cycles, screening)
    power = None
    if request.box_cox is not None:
        power = check_power(request.box_cox)
        power = choose_power(kept, *setting) if power is None else power
    selection = select(kept if power is None else transformed(kept, power), *setting)
    terms = _list_terms(sample, selection, screening, request, power)
    model = fit_winner(sample, selection, terms, cycles)
    return SelectedModel(
        model,
        _record(selection, model, request.limits.criterion),
        request.limits.criterion,
        (*selection.problem.notes, *screening.notes, *([_HELD] if "fixed" in terms else [])),
        selection.verdicts,
        terms,
        expects_no_negatives=request.clip is None and automatic_clip(sample.y) is not None,
    )


def _list_terms(
    sample: Sample,
    selection: Selection,
    screening: Screening,
    request: SelectionRequest,
    power: float | None,
) -> dict[str, Any]:
    """Return the arguments of `ARIMA` that the winner needs besides its order."""
    problem = selection.problem
    shocks = screening.shocks
    held = {}
    if _is_slow_to_fit(sample, selection, has_shocks=len(shocks) > 0):
        held = _coefficients(selection, seasonal_only=False)
        # Remote shocks can then do no harm, and as gaps they would only cost time.
        shocks = shocks[shocks >= np.isnan(problem.sample.y).argmin()]
    elif screening.new_level:  # the search did not see the jump, which would enter the season
        held = _coefficients(selection, seasonal_only=True)
    holidays = _with_recurring(request.holidays, screening.recurring)
    arguments = {
        "fourier": selection.fourier or None,
        "holidays": holidays if problem.n_observed >= FEWEST_ROWS else None,
        "clip": request.clip,
        "skip": shocks.tolist() or None,
        "fixed": {**problem.options.fixed, **held} if held else None,
        "box_cox": power,
        "bias_adjust": (power is not None and request.bias_adjust) or None,
    }
    return {name: value for name, value in arguments.items() if value is not None}


def _is_slow_to_fit(sample: Sample, selection: Selection, has_shocks: bool) -> bool:
    """Tell whether a long season meets gaps or a long past."""
    if not selection.problem.is_rough or max(selection.model.spec.factor_periods) < LONG_LAG:
        return False
    is_long = sample.n_observed > 2 * selection.problem.n_observed
    return is_long or has_shocks or sample.n_observed < len(sample.y)


def _coefficients(selection: Selection, seasonal_only: bool) -> dict[str, float]:
    """Return the search's ARMA values by name."""
    spec = selection.model.spec
    chosen = slice(spec.p + spec.q if seasonal_only else 0, spec.n_arma)
    values = selection.model.estimates.values[chosen].tolist()
    return dict(zip(spec.names()[chosen], values, strict=True))


def _record(selection: Selection, model: Model, criterion: str) -> tuple[OrderCandidate, ...]:
    """List the candidates, with all likelihoods moved so that the winner's is that of `model`.

    The search may have seen a transform of y, fewer rows, or guesses for the gaps.
    """
    winner, *others = selection.candidates
    candidates = (winner._replace(reason=""), *others)
    gain = model.estimates.loglik - winner.loglik
    if gain == 0.0 or not math.isfinite(gain):
        return candidates
    change = 0.0 if criterion == "mpe" else -2.0 * gain
    return tuple(
        own._replace(loglik=own.loglik + gain, criterion=own.criterion + change)
        for own in candidates
    )


def _with_recurring(holidays: Any, recurring: HolidayTable | None) -> Any:
    """Add the recurring dates to a `holidays` argument."""
    if recurring is None:
        return holidays
    dates = recurring.days.astype("datetime64[D]").tolist()
    named = dict(zip(dates, np.array(recurring.names)[recurring.events].tolist(), strict=True))
    return named if holidays is None else [holidays, named]
