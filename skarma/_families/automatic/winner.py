"""Fitting the order that a search chose to the whole series, as `ARIMA` would."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skarma._families.arima.estimator import ARIMA
from skarma._families.arima.fit import rows_needed
from skarma._families.arima.model import ArimaOptions
from skarma._families.automatic.contest import fill_inner_gaps
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.fit import Selection
from skarma._families.automatic.model import SelectedModel
from skarma._families.automatic.problem import LONG_LAG, SelectionProblem
from skarma._model.amended import check_skip, filling, skipping, without_rows
from skarma._model.box_cox import fit_box_cox
from skarma._model.clip import check_clip, clipped
from skarma._model.model import Model, Sample
from skarma._model.specification import Specification
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import FitWarning

_MOST_EXACT_GAPS = 30  # with a long season; more would take most of the time
_FILLED = "{} rows were filled in from the mean season and their neighbours."


def fit_winner(
    sample: Sample, selection: Selection, terms: Mapping[str, Any], cycles: Cycles
) -> Model:
    """Fit with these arguments of `ARIMA`; with rough values at any gaps that it cannot take."""
    spec = selection.model.spec
    is_plain = cycles.is_classic or max(spec.factor_periods) < LONG_LAG
    if is_plain and not selection.problem.keeps_level_only:
        return _fit(sample, selection, terms)
    skipped = check_skip(terms.get("skip"), len(sample.y))
    trusted = without_rows(sample, skipped)
    if selection.problem.keeps_level_only:
        level = skipping(_fit_level(trusted, selection, terms), skipped)
        return clipped(level, check_clip(terms.get("clip")), trusted.y)
    if _can_take_gaps(trusted, spec):
        return _fit(sample, selection, terms)
    filled = np.clip(fill_inner_gaps(trusted.y, cycles), np.nanmin(trusted.y), np.nanmax(trusted.y))
    n_filled = np.count_nonzero(np.isnan(trusted.y) & ~np.isnan(filled))
    model = _fit(sample._replace(y=filled), selection, {**terms, "skip": None})
    return filling(model, sample.y, filled, skipped, _FILLED.format(n_filled))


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


def _fit_level(sample: Sample, selection: Selection, terms: Mapping[str, Any]) -> Model:
    """Fit to fewer rows than `ARIMA` accepts."""
    spec = selection.model.spec
    selection.problem.warn_about_data(spec)

    def fit(data: Sample) -> Model:
        return SelectionProblem(data, selection.problem.request).fit(spec).model

    if "box_cox" not in terms:
        return fit(sample)
    return fit_box_cox(fit, sample, terms["box_cox"], "bias_adjust" in terms)


def _can_take_gaps(sample: Sample, spec: Specification) -> bool:
    """Tell whether the gaps are few, and leave enough rows and each point of the season."""
    seen = np.flatnonzero(~np.isnan(sample.y))
    n_gaps = seen[-1] + 1 - seen[0] - len(seen)
    if not n_gaps:
        return True
    season = max(spec.factor_periods)
    has_room = len(seen) >= rows_needed(spec, len(spec.names(sample.names)))
    return n_gaps <= _MOST_EXACT_GAPS and has_room and len(np.unique(seen % season)) == season


def _fit(sample: Sample, selection: Selection, terms: Mapping[str, Any]) -> Model:
    """Fit as `ARIMA` would, unless the search has done just that. Warn only of a real doubt."""
    problem = selection.problem
    spec = selection.model.spec
    # An order that won by its errors many steps ahead has proved itself, whatever its roots.
    is_in_doubt = bool(selection.candidates[0].reason) and not problem.is_rough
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
