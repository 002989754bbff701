"""Estimating what holidays do to a series.

Each event is seen once a year, so least squares would mostly fit noise. The effects are
shrunk towards the common one, and that towards zero, by as much as the data call for.
"""

from typing import NamedTuple

import numpy as np

from skarma._model.calendar.holiday_design import HolidayDesign, SparseColumns
from skarma._model.calendar.holiday_table import HolidayTable, RowDays
from skarma._model.clock import Clock
from skarma._model.columns import whitened_products
from skarma._model.linear import LinearModel
from skarma._model.model import Sample
from skarma._numerics.shrinkage import Posterior, shrink
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

_MAX_ROWS = 110_000  # a year of five-minute steps; the latest are used, to bound the memory
_NEGLIGIBLE = 0.05  # of the noise; an error of that size widens an interval by a thousandth
_ABSORBED = 1e-9  # of a column's sum of squares: the rest of the model explains it whole


@saved("holiday-effects")
class HolidayEffects(NamedTuple):
    """The coefficients of a design. They go by date, so they serve any sample of the series."""

    design: HolidayDesign
    values: Floats
    root: Floats  # ``root @ root.T`` is their covariance
    averages: Floats  # each event's mean effect on a row of its own day
    averages_root: Floats
    n_effective: float  # the degrees of freedom that they use up
    explained: float  # the share of the pilot model's noise that was holidays

    def columns(self, clock: Clock, first: int, stop: int) -> SparseColumns:
        """Return the design's columns at these steps."""
        return self.design.columns(RowDays.of(clock, first, stop))

    def at(self, clock: Clock, first: int, stop: int) -> Floats:
        """Return the effect on each of these steps."""
        return self.columns(clock, first, stop).times(self.values)

    def errors(self, columns: SparseColumns) -> tuple[Ints, Floats]:
        """Return the rows that have an effect, and the independent parts of its error there."""
        rows, places = np.unique(columns.rows, return_inverse=True)
        dense = columns.dense(places, columns.columns, (len(rows), len(self.values)))
        return rows, dense @ self.root

    def removed_from(self, sample: Sample) -> Sample:
        """Return the sample on which to fit the inner model of a `HolidayModel`."""
        assert sample.clock is not None
        return sample._replace(y=sample.y - self.at(sample.clock, 0, len(sample.y)))


class HolidayRegression:
    """The generalised least squares of a sample on its holidays, jointly with trend and X."""

    def __init__(self, sample: Sample, table: HolidayTable) -> None:
        assert sample.clock is not None
        self.sample = sample
        self.first = max(int(np.isnan(sample.y).argmin()), len(sample.y) - _MAX_ROWS)
        rows = RowDays.of(sample.clock, self.first, len(sample.y))
        self.design = HolidayDesign.of(table, rows, sample.y[self.first :])
        self.columns = self.design.columns(rows)
        self.averages = self.design.averages(rows)
        self.groups = self.design.groups()

        is_seen = np.zeros(len(self.groups), bool)
        if len(self.design.events):  # the eve of a holiday that is still to come says too little
            is_seen[self.columns.columns[self.columns.values != 0.0]] = True
        # An event without a column of its own only informs the common effect.
        is_seen[self.design.width - 1 :: self.design.width] = False
        self.is_seen = is_seen

    def solve(self, pilot: LinearModel) -> HolidayEffects:
        """Estimate the effects, with the process of `pilot` as the noise."""
        learnt, posterior = self._learn(pilot)
        values = np.zeros(len(self.groups))
        values[learnt] = posterior.mean
        # What has never been seen is as uncertain as the prior says.
        root = np.diag(posterior.prior_stds[self.groups] * ~self.is_seen)
        root[np.ix_(learnt, learnt)] = posterior.root
        averages_root = self.averages @ root
        # Leaving out the parts that cannot widen an interval keeps the model small.
        noise_std = np.sqrt(pilot.estimates.sigma2 * (1.0 - posterior.explained))
        matters = np.abs(root).max(axis=0) > _NEGLIGIBLE * noise_std
        return HolidayEffects(
            self.design,
            values,
            root[:, matters],
            self.averages @ values,
            averages_root,
            posterior.n_effective,
            posterior.explained,
        )

    def _learn(self, pilot: LinearModel) -> tuple[Ints, Posterior]:
        """Return the columns that the data say something about, and their coefficients."""
        seen = np.flatnonzero(self.is_seen)
        n_groups = int(self.groups.max()) + 1
        nothing = Posterior(np.empty(0), np.empty((0, 0)), np.zeros(n_groups), 0.0, 0.0)
        if not len(seen) or pilot.estimates.sigma2 == 0.0:
            return seen[:0], nothing
        levels = self._levels(pilot)
        n_own = 1 + len(seen)
        raw_squares = np.einsum("ij,ij->i", levels[1:n_own], levels[1:n_own])
        arma = pilot.estimates.values[: pilot.spec.n_arma]
        gram = _partial_out(whitened_products(pilot.spec, arma, levels), n_own)

        # A seasonal difference of monthly data, say, already takes out Christmas.
        informative = gram.diagonal()[1:] > _ABSORBED * raw_squares
        n_used = pilot.spec.n_lost + len(levels) - n_own
        n_rows = int(np.count_nonzero(~np.isnan(levels[0]))) - n_used
        if not informative.any() or gram[0, 0] <= 0.0 or n_rows < 1:
            return seen[:0], nothing
        kept = np.append(True, informative)
        learnt = seen[informative]
        return learnt, shrink(gram[np.ix_(kept, kept)], self.groups[learnt], n_groups, n_rows)

    def _levels(self, pilot: LinearModel) -> Floats:
        """Stack as rows: the pilot's process, the columns that were seen, and trend and X."""
        y = self.sample.y[self.first :]
        regressors = np.nan_to_num(pilot.spec.regressors(self.sample.X[self.first :], self.first))
        n_own = 1 + int(self.is_seen.sum())
        places = np.where(self.is_seen, np.cumsum(self.is_seen), -1)
        shape = n_own + len(regressors), len(y)
        levels = self.columns.dense(places[self.columns.columns], self.columns.rows, shape)
        levels[0] = y - pilot.estimates.values[pilot.spec.n_arma :] @ regressors
        levels[n_own:] = regressors
        return levels


def _partial_out(gram: Floats, n_kept: int) -> Floats:
    """Return the inner products of the first columns, less their regression on the others."""
    if n_kept == len(gram):
        return gram
    lengths = np.sqrt(gram.diagonal()[n_kept:])
    lengths[lengths == 0.0] = 1.0
    correlations = gram[n_kept:, n_kept:] / np.outer(lengths, lengths)
    cross = gram[:n_kept, n_kept:] / lengths
    inverse = np.linalg.pinv(correlations, rcond=_ABSORBED, hermitian=True)
    remainder: Floats = gram[:n_kept, :n_kept] - cross @ inverse @ cross.T
    return remainder
