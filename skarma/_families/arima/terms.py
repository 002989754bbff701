"""Fitting an ARIMA together with Fourier seasons and holidays."""

from typing import NamedTuple

import numpy as np

from skarma._families.arima.fit import check_request, fit_arima, fit_order
from skarma._families.arima.methods.optimum import ROUGH_TOLERANCE
from skarma._families.arima.model import ArimaOptions
from skarma._model.calendar.fourier import FourierModel, with_waves
from skarma._model.calendar.holiday_effects import HolidayEffects, HolidayRegression
from skarma._model.calendar.holiday_model import HolidayModel
from skarma._model.calendar.holiday_table import HolidayTable
from skarma._model.calendar.waves import Wave, determined_waves
from skarma._model.model import Model, Sample
from skarma._model.regression import regress
from skarma._model.specification import Specification
from skarma._utils.checks import check_distinct
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

# If holidays were more than this share of the pilot's noise, they distorted its coefficients.
_MISLEADING_SHARE = 0.75
_NO_HOLIDAYS = (
    "None of the holidays falls on an observed row, so their effect is unknown and counts as 0. "
    "Give their past dates as well as the future ones."
)


class CalendarTerms(NamedTuple):
    """What the calendar adds to a model, already checked."""

    waves: tuple[Wave, ...] = ()
    holidays: HolidayTable | None = None


def fit_with_terms(
    sample: Sample, spec: Specification, options: ArimaOptions, terms: CalendarTerms
) -> Model:
    """Fit as `fit_arima` does, with the terms."""
    if terms.holidays is None and not terms.waves:
        return fit_arima(sample, spec, options)
    waves = _usable_waves(terms.waves, sample)
    wide = with_waves(sample, waves)
    if terms.holidays is None:
        return _in_waves(fit_arima(wide, spec, options), waves, sample)
    assert sample.clock is not None
    check_request(wide, spec, options)
    effects = learn_holidays(wide, terms.holidays, spec, options)
    if not len(effects.design.events):
        warn(DataWarning(_NO_HOLIDAYS))
    inner = _in_waves(fit_arima(effects.removed_from(wide), spec, options), waves, sample)
    model = HolidayModel(inner, effects, sample.clock, options.parameter_uncertainty)
    check_distinct(model.estimates.names)
    return model


def learn_holidays(
    sample: Sample, table: HolidayTable, spec: Specification, options: ArimaOptions | None = None
) -> HolidayEffects:
    """Estimate the holidays' effects, silently, with noise of the order `spec`."""
    # The pilot only weighs the rows, so a rough fit will do.
    quick = (options or ArimaOptions())._replace(n_starts=1, joint=False, tolerance=ROUGH_TOLERANCE)
    regression = HolidayRegression(sample, table)

    def with_pilot_of(data: Sample) -> HolidayEffects:
        pilot = fit_order(data, spec, regress(data, spec, quick.fixed).guessing_gaps(spec), quick)
        return regression.solve(pilot)

    effects = with_pilot_of(sample)
    if effects.explained > _MISLEADING_SHARE:
        effects = with_pilot_of(effects.removed_from(sample))
    return effects


def _in_waves(model: Model, waves: tuple[Wave, ...], sample: Sample) -> Model:
    return FourierModel(model, waves, sample.clock) if waves else model


def _usable_waves(waves: tuple[Wave, ...], sample: Sample) -> tuple[Wave, ...]:
    """Warn of a cycle that is longer than the data, and drop what they cannot determine."""
    if not waves or not sample.n_observed:
        return waves
    observed = np.flatnonzero(~np.isnan(sample.y))
    n_steps = int(observed[-1] - observed[0]) + 1
    longest = max(wave.period for wave in waves)
    if n_steps >= int(longest):
        return waves
    kept, finding = determined_waves(waves, n_steps)
    if finding:
        warn(DataWarning(f"{finding} The others were dropped from fourier."))
    else:
        warn(
            DataWarning(
                f"The fourier season of {longest:g} steps is longer than the data, which span "
                f"{n_steps}, so the rest of its cycle is a guess."
            )
        )
    return kept
