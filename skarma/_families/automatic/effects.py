"""What the calendar does to a series, estimated once for all the orders that are tried on it."""

from typing import NamedTuple

import numpy as np

from skarma._families.arima.fit import fit_order, rows_needed
from skarma._families.arima.model import ArimaOptions
from skarma._families.arima.terms import learn_holidays
from skarma._families.automatic.cycles import Cycles, CycleVerdict
from skarma._families.automatic.filling import fill_gaps
from skarma._families.automatic.level_change import LevelJump
from skarma._families.automatic.smooth_cycles import (
    SmoothCycle,
    block_length,
    estimate_smooth_cycle,
)
from skarma._model.calendar.holiday_effects import HolidayEffects
from skarma._model.calendar.holiday_table import HolidayTable
from skarma._model.clock import Clock
from skarma._model.model import Sample
from skarma._model.regression import regress
from skarma._model.specification import Specification
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_PILOT_ROWS = 30_000  # three years of hours


@saved("calendar-effects")
class CalendarEffects(NamedTuple):
    """Regressors with known coefficients: smooth cycles, holidays and a change of level."""

    smooth: tuple[SmoothCycle, ...] = ()
    holidays: HolidayEffects | None = None
    clock: Clock | None = None
    jump: LevelJump | None = None

    @property
    def is_empty(self) -> bool:
        return not self.smooth and self.holidays is None and self.jump is None

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(cycle.period for cycle in self.smooth)

    def at(self, first: int, stop: int) -> Floats:
        """Return their sum at these steps."""
        total = np.zeros(stop - first)
        for cycle in self.smooth:
            total += cycle.at(first, stop)
        if self.holidays is not None and self.clock is not None:
            total += self.holidays.at(self.clock, first, stop)
        if self.jump is not None:
            total += self.jump.at(first, stop)
        return total

    def variance(self, first: int, stop: int) -> Floats:
        """Return the variance that their estimation adds to forecasts of these steps."""
        total = np.full(stop - first, sum(cycle.variance for cycle in self.smooth), dtype=float)
        if self.holidays is not None and self.clock is not None:
            rows, errors = self.holidays.errors(self.holidays.columns(self.clock, first, stop))
            total[rows] += np.sum(errors**2, axis=1)
        if self.jump is not None:
            total += self.jump.variance(first, stop)
        return total

    def removed_from(self, sample: Sample) -> Sample:
        """Return what is left for a process to explain."""
        return sample if self.is_empty else sample._replace(y=sample.y - self.at(0, len(sample.y)))


def estimate_calendar_effects(
    sample: Sample, cycles: Cycles, table: HolidayTable | None, new_level: range
) -> tuple[CalendarEffects, list[CycleVerdict]]:
    """Learn any jump and the holidays, then each smooth cycle from what is left."""
    effects = CalendarEffects(clock=sample.clock)
    if new_level:
        y = sample.y - effect_of_regressors(sample, cycles)
        effects = effects._replace(jump=LevelJump.measure(y, new_level.start, cycles.longest))
    pilot = None if table is None else _pilot(effects.removed_from(sample), cycles)
    if table is not None and pilot is not None:
        effects = effects._replace(holidays=learn_holidays(pilot[0], table, pilot[1]))
    if not cycles.smooth:
        return effects, []
    y = effects.removed_from(sample).y - effect_of_regressors(sample, cycles)
    missing = np.isnan(y)
    y = fill_gaps(y, cycles.longest)
    verdicts = []
    for period in cycles.smooth:
        cycle = estimate_smooth_cycle(y, missing, period, block_length(period, cycles.longest))
        verdicts.append(_verdict(cycle))
        if cycle.is_convincing:
            effects = effects._replace(smooth=(*effects.smooth, cycle))
        if cycle.is_convincing and period != cycles.smooth[-1]:
            y = y - cycle.at(0, len(y))
    return effects, verdicts


def effect_of_regressors(sample: Sample, cycles: Cycles) -> Floats | float:
    """Return roughly what X adds to each row."""
    pilot = _pilot(sample, cycles) if sample.names else None
    if pilot is None:
        return 0.0
    data, spec = pilot
    model = fit_order(data, spec, regress(data, spec, {}), ArimaOptions(n_starts=1))
    effect: Floats = sample.X @ model.attribute("coef")
    return effect


def _pilot(sample: Sample, cycles: Cycles) -> tuple[Sample, Specification] | None:
    """Return the latest rows, with an order that suits most noise; None if they are too few."""
    y = sample.y.copy()
    y[:-_PILOT_ROWS] = np.nan
    data = sample._replace(y=y)
    period = cycles.longest
    n_seen_points = np.count_nonzero(np.bincount(np.flatnonzero(~np.isnan(y)) % period))
    orders = [Specification(1, 1, 1)]
    if n_seen_points == period > 1:
        orders.insert(0, Specification(1, 0, 1, 0, 1, 1, period))
    for spec in orders:
        if data.n_observed >= 2 * len(sample.names) + rows_needed(spec, spec.n_arma):
            return data, spec
    return None


def _verdict(cycle: SmoothCycle) -> CycleVerdict:
    if cycle.is_convincing:
        return CycleVerdict(cycle.period, True, "its shape repeats, and enters as Fourier terms")
    return CycleVerdict(cycle.period, False, "a series without it could wander as this one does")
