"""From a search to the fitted `ARIMA` that a user could have written down."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skarma._families.arima.estimator import ARIMA
from skarma._families.arima.model import ArimaOptions
from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.ensemble import automatic_clip
from skarma._families.automatic.fit import Selection, choose_power, select, transformed
from skarma._families.automatic.model import SelectedModel
from skarma._families.automatic.problem import LONG_LAG, SearchLimits
from skarma._families.automatic.screening import screen
from skarma._model.amended import without_rows
from skarma._model.box_cox import check_power
from skarma._model.calendar.holiday_table import HolidayTable
from skarma._model.model import Model, Sample
from skarma._model.specification import Specification
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import FitWarning

# Higher than the ensemble's: normal intervals must keep the moderate shocks in their variance.
_SHOCK_SCORE = 6.0
_HELD = "The ARMA coefficients were estimated on the recent rows, and are held at those values."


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
    screening = screen(sample, request.cycles, request.holidays, _SHOCK_SCORE)
    kept = without_rows(sample, screening.shocks)
    setting = (screening.limit(request.limits), request.cycles, screening.holidays)
    power = None
    if request.box_cox is not None:
        power = check_power(request.box_cox)
        power = choose_power(kept, *setting) if power is None else power
    selection = select(kept if power is None else transformed(kept, power), *setting)
    shocks = screening.shocks
    held = _held_coefficients(sample, selection, has_shocks=len(shocks) > 0)
    if held:  # remote shocks could then do no harm, and as gaps they would only cost time
        shocks = shocks[shocks >= np.isnan(selection.problem.sample.y).argmin()]
    arguments = {
        "fourier": selection.fourier or None,
        "holidays": _with_recurring(request.holidays, screening.recurring),
        "clip": request.clip,
        "skip": shocks.tolist() or None,
        "fixed": {**selection.problem.options.fixed, **held} if held else None,
        "box_cox": power,
        "bias_adjust": (power is not None and request.bias_adjust) or None,
    }
    terms = {name: value for name, value in arguments.items() if value is not None}
    model = _fit_winner(sample, selection, terms)
    return SelectedModel(
        model,
        _record(selection, model, request.limits.criterion),
        request.limits.criterion,
        (*selection.problem.notes, *screening.notes, *([_HELD] if held else [])),
        selection.verdicts,
        terms,
        expects_no_negatives=request.clip is None and automatic_clip(sample.y) is not None,
    )


def selected_arima(selected: SelectedModel) -> ARIMA:
    """Return the unfitted estimator that gives the chosen model."""
    terms = dict(selected.terms)
    if hasattr(selected.inner, "box_cox"):  # format 1 has the transform in the model alone
        terms |= {name: selected.inner.attribute(name) for name in ("box_cox", "bias_adjust")}
    return _arima(selected.candidates[0].spec, selected.attribute("options"), terms)


def _arima(spec: Specification, options: ArimaOptions, terms: Mapping[str, Any]) -> ARIMA:
    orders = spec._asdict() | {"extra_seasons": list(spec.extra_seasons) or None}
    settings = {
        "n_starts": options.n_starts or "auto",
        "parameter_uncertainty": options.parameter_uncertainty,
        "fixed": dict(options.fixed) or None,
    }
    arguments: dict[str, Any] = {**orders, **settings, **terms}
    return ARIMA(**arguments)


def _held_coefficients(sample: Sample, selection: Selection, has_shocks: bool) -> dict[str, float]:
    """Keep the search's ARMA values where gaps or a long past would make a new fit slow."""
    spec = selection.model.spec
    if not selection.problem.is_rough or max(spec.factor_periods) < LONG_LAG:
        return {}
    is_short = sample.n_observed <= 2 * selection.problem.n_observed
    if is_short and not has_shocks and sample.n_observed == len(sample.y):
        return {}
    values = selection.model.estimates.values[: spec.n_arma].tolist()
    return dict(zip(spec.names(), values, strict=False))


def _fit_winner(sample: Sample, selection: Selection, terms: Mapping[str, Any]) -> Model:
    """Fit as `ARIMA` would, unless the search has done just that. Warn only of a real doubt."""
    problem = selection.problem
    spec = selection.model.spec
    is_in_doubt = bool(selection.candidates[0].reason)
    problem.warn_about_data(spec)
    if not terms and problem.sample is sample and not problem.guesses_gaps(spec):
        if is_in_doubt:
            warn(*selection.model.warnings())
        return selection.model
    with gather_warnings() as given:
        model = _arima(spec, problem.options, terms)._fit_model(sample)
    for warning in given:
        is_repeat = bool(problem.regression(spec).aliased) and "Dropped" in str(warning)
        if not is_repeat and (is_in_doubt or not isinstance(warning, FitWarning)):
            warn(warning)
    return model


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
