"""A few proven orders for calendar data, compared by their errors many steps ahead.

One-step likelihood hardly sees a second season, since the last few values carry it already.
"""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.automatic.candidates import FittedCandidate
from skarma._families.automatic.cycles import Cycles, CycleVerdict
from skarma._families.automatic.filling import fill_gaps
from skarma._families.automatic.lead_errors import LeadErrors, measure_lead_errors, repetition
from skarma._families.automatic.menu import list_orders
from skarma._families.automatic.problem import LONG_LAG, SearchLimits, SelectionProblem
from skarma._model.model import Sample
from skarma._model.specification import Specification
from skarma._utils.typing import Floats

# Models are fitted to the recent rows, and judged on the latest; each is the more of the two.
_RECENT_ROWS = 750
_RECENT_SEASONS = 12
_CHANGES_SEEN = 10  # of each regressor, however far back they lie
_JUDGED_ROWS = 180
_JUDGED_SEASONS = 4
_SHORTEST_HORIZON = 26  # steps; else two of the shortest season
_SIGNIFICANT = 3.0  # z statistics
_SUGGESTIVE = 2.0
_CLEAR_GAIN = 0.85  # the ratio of errors that shows a season even if one-step errors do not
_SURE_GAIN = 0.6  # a ratio that random walks all but never reach


class Entrant(NamedTuple):
    """A fitted order, with its record on the latest rows."""

    trial: FittedCandidate
    lead: LeadErrors


class Contest:
    """The orders fitted to the recent part of one sample, each at most once."""

    def __init__(self, sample: Sample, request: SearchLimits, cycles: Cycles) -> None:
        self.cycles = cycles
        recent = recent_part(sample, cycles)
        n_spanned = len(recent.y) - int(np.isnan(recent.y).argmin())
        n_unpredicted = sum(cycles.seasons) + 1
        wanted = max(_JUDGED_SEASONS * cycles.longest, _JUDGED_ROWS)
        self.n_judged = max(min(wanted, n_spanned - n_unpredicted), 1)
        self.horizon = min(max(2 * cycles.shortest, _SHORTEST_HORIZON), max(self.n_judged // 3, 1))
        self.judged = recent.y[-self.n_judged :]  # NaN at the gaps, even if they are filled
        filled = recent._replace(y=fill_inner_gaps(recent.y, cycles))
        self.problem = SelectionProblem(filled, request._replace(period=1), is_rough=True)
        self._entrants: dict[Specification, Entrant | None] = {}

    def choose_seasons(self) -> tuple[tuple[int, ...], list[CycleVerdict]]:
        """Take each season in turn, if the best model without it leaves a pattern."""
        seasons: tuple[int, ...] = ()
        verdicts = []
        for period in self.cycles.seasons:
            verdicts.append(self._weigh(period, seasons))
            if verdicts[-1].is_used:
                seasons = (*seasons, period)
        return seasons, verdicts

    def entrants(
        self, seasons: tuple[int, ...], limit: int | None = None, needs_all: bool = False
    ) -> list[Entrant]:
        """Fit the orders that suit these seasons; only the first few, given a `limit`.

        With `needs_all`, orders that lack one of the seasons are passed over, if any has all.
        """
        specs = list_orders(seasons, self.problem)
        if needs_all:
            specs = [spec for spec in specs if set(seasons) <= set(spec.factor_periods)] or specs
        found = []
        for spec in specs:
            if spec not in self._entrants:
                self._entrants[spec] = self._enter(spec)
            entrant = self._entrants[spec]
            if entrant is not None:
                found.append(entrant)
            if len(found) == limit:
                break
        return found

    def following(self, leader: Entrant) -> Entrant | None:
        """Fit the order of an entrant on another scale, starting from its estimates."""
        model = leader.trial.model
        return self._enter(model.spec, model.estimates.values[: model.spec.n_arma])

    def mean_error(self, entrant: Entrant) -> float:
        """Return the typical error over the latest rows and the leads."""
        return self.typical_size(self.judged[:, None] - entrant.lead.predictions)

    def typical_size(self, errors: Floats) -> float:
        """Average the sizes of the errors that are known; 0 if none is.

        Slow-moving items go by squares: by absolute errors, a forecast of no sales would win.
        """
        sizes = np.abs(errors[~np.isnan(errors)])
        if self.problem.request.is_slow_moving:
            return math.sqrt(sizes @ sizes / max(len(sizes), 1))
        return float(sizes.sum()) / max(len(sizes), 1)

    def _enter(self, spec: Specification, guess: Floats | None = None) -> Entrant | None:
        trial = self.problem.try_order(spec, guess)
        if not isinstance(trial, FittedCandidate):
            return None
        lead = measure_lead_errors(trial.model, self.problem.sample, self.n_judged, self.horizon)
        return Entrant(trial, lead)

    def _weigh(self, period: int, seasons: tuple[int, ...]) -> CycleVerdict:
        if self.problem.request.seasonal_d and period == self.cycles.shortest:
            return CycleVerdict(period, True, "seasonal_d asks for it")
        without = self.entrants(seasons, limit=1)
        if not without or without[0].trial.is_exact:
            return CycleVerdict(period, False, "nothing is left for it to explain")
        if not seasons and period > self.cycles.shortest and self.problem.n_observed < 3 * period:
            return CycleVerdict(period, False, "without a shorter cycle it needs three turns")
        with_it = self.entrants((*seasons, period), limit=1)
        if not with_it or period not in with_it[0].trial.model.spec.factor_periods:
            return CycleVerdict(period, False, "the data or the limits leave no room for it")
        ratio = self.mean_error(with_it[0]) / (self.mean_error(without[0]) or 1.0)
        gain = f"errors up to {self.horizon} steps ahead change by {ratio - 1.0:+.0%} with it"
        z = repetition(without[0].lead.innovations, period)
        if z > _SIGNIFICANT:
            return CycleVerdict(period, True, f"errors repeat without it, and {gain}")
        # A first seasonal difference can also win by following a slope, so it needs more.
        if ratio < _CLEAR_GAIN and (seasons or z > _SUGGESTIVE or self._beats_slope(with_it[0])):
            return CycleVerdict(period, True, gain)
        return CycleVerdict(period, False, f"errors do not repeat without it, and {gain}")

    def _beats_slope(self, seasonal: Entrant) -> bool:
        """Tell whether it errs far less than the plain order, with a drift or without."""
        plain = min(map(self.mean_error, self.entrants((), limit=2)))
        return self.mean_error(seasonal) < _SURE_GAIN * plain


def up_to_last_value(sample: Sample) -> Sample:
    """Cut off missing rows at the end, which could judge no model."""
    if not math.isnan(sample.y[-1]):
        return sample
    stop = len(sample.y) - int(np.isnan(sample.y[::-1]).argmin())
    return sample.rows(0, stop)


def recent_part(sample: Sample, cycles: Cycles) -> Sample:
    """Blank the remote rows, so that they rule neither the estimates nor the time taken."""
    observed = np.flatnonzero(~np.isnan(sample.y))
    n_wanted = max(_RECENT_ROWS, _RECENT_SEASONS * cycles.longest, 10 * len(sample.names))
    if len(observed) <= n_wanted:
        return sample
    first = observed[-n_wanted]
    for column in sample.X[observed].T:  # a rare event must still be seen
        changes = np.flatnonzero(np.diff(column))[-_CHANGES_SEEN:]
        if len(changes):
            first = min(first, observed[max(changes[0] - 2 * cycles.longest, 0)])
    y = sample.y.copy()
    y[:first] = np.nan
    return sample._replace(y=y)


def fill_inner_gaps(y: Floats, cycles: Cycles) -> Floats:
    """Fill the gaps between observed rows, if a long season would make them slow to filter."""
    if cycles.longest < LONG_LAG:
        return y
    observed = np.flatnonzero(~np.isnan(y))
    if len(observed) == 0:
        return y
    inner = slice(observed[0], observed[-1] + 1)
    filled = y.copy()
    filled[inner] = fill_gaps(y[inner], cycles.longest)
    return filled
