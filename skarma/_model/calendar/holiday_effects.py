"""Estimating what holidays do to a series.

Each event is seen once a year, so least squares would mostly fit noise. The effects are
shrunk towards the common one, and that towards zero, by as much as the data call for.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skarma._model.calendar.holiday_design import HolidayDesign
from skarma._model.calendar.holiday_table import HolidayTable, RowDays
from skarma._model.clock import Clock
from skarma._model.columns import whitened_products
from skarma._model.linear import LinearModel
from skarma._model.model import Sample
from skarma._numerics.shrinkage import Posterior, shrink
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

_MAX_ROWS = 110_000  # a year of five-minute steps; the latest are used, to bound the memory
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

    def columns(self, clock: Clock, first: int, stop: int) -> sparse.csr_array:
        """Return the design's columns at these steps."""
        return self.design.columns(RowDays.of(clock, first, stop))

    def at(self, clock: Clock, first: int, stop: int) -> Floats:
        """Return the effect on each of these steps."""
        effects: Floats = self.columns(clock, first, stop) @ self.values
        return effects

    def removed_from(self, sample: Sample) -> Sample:
        """Return the sample on which to fit the inner model of a `HolidayModel`."""
        assert sample.clock is not None
        return sample._replace(y=sample.y - self.at(sample.clock, 0, len(sample.y)))


def estimate_effects(sample: Sample, table: HolidayTable, pilot: LinearModel) -> HolidayEffects:
    """Estimate the effects by generalised least squares, jointly with trend and X.

    `pilot` is a model of the sample, whose process stands for the noise.
    """
    assert sample.clock is not None
    first = max(int(np.isnan(sample.y).argmin()), len(sample.y) - _MAX_ROWS)
    rows = RowDays.of(sample.clock, first, len(sample.y))
    design = HolidayDesign.of(table, rows, sample.y[first:])
    columns = design.columns(rows)
    groups = design.groups()
    values = np.zeros(len(groups))
    root = np.zeros((len(groups), len(groups)))

    # An event without a column of its own only informs the common effect.
    is_other = np.arange(len(groups)) % design.width == design.width - 1
    raw_squares = (columns * columns).sum(axis=0)
    seen = np.flatnonzero((raw_squares > 0.0) & ~is_other)
    if not len(design.events):  # the eve of a holiday that is still to come says too little
        seen = seen[:0]
    learnt, posterior = _learn(sample, first, columns, seen, groups, pilot)
    values[learnt] = posterior.mean
    root[np.ix_(learnt, learnt)] = posterior.root
    # What has never been seen is as uncertain as the prior says.
    unseen = np.setdiff1d(np.arange(len(groups)), seen)
    root[unseen, unseen] = posterior.prior_stds[groups[unseen]]

    averages = design.averages(rows)
    return HolidayEffects(
        design,
        values,
        root,
        averages @ values,
        averages @ root,
        posterior.n_effective,
        posterior.explained,
    )


def _learn(
    sample: Sample,
    first: int,
    columns: sparse.csr_array,
    seen: Ints,
    groups: Ints,
    pilot: LinearModel,
) -> tuple[Ints, Posterior]:
    """Return the columns that the data say something about, and their coefficients."""
    n_groups = int(groups.max()) + 1
    nothing = Posterior(np.empty(0), np.empty((0, 0)), np.zeros(n_groups), 0.0, 0.0)
    if not len(seen) or pilot.estimates.sigma2 == 0.0:
        return seen[:0], nothing
    regressors = np.nan_to_num(pilot.spec.regressors(sample.X[first:], first))
    levels = np.empty((1 + len(seen) + len(regressors), columns.shape[0]))
    levels[0] = pilot.linear_view(sample.y, sample.X).u[first:]
    columns[:, seen].T.toarray(out=levels[1 : 1 + len(seen)])
    levels[1 + len(seen) :] = regressors
    raw_squares = np.einsum("ij,ij->i", levels, levels)[1 : 1 + len(seen)]

    arma = pilot.estimates.values[: pilot.spec.n_arma]
    gram = _partial_out(whitened_products(pilot.spec, arma, levels), 1 + len(seen))
    # A seasonal difference of monthly data, say, already takes out Christmas.
    informative = gram.diagonal()[1:] > _ABSORBED * raw_squares
    n_rows = int(np.count_nonzero(~np.isnan(levels[0]))) - pilot.spec.n_lost - len(regressors)
    if not informative.any() or gram[0, 0] <= 0.0 or n_rows < 1:
        return seen[:0], nothing
    kept = np.append(True, informative)
    learnt = seen[informative]
    return learnt, shrink(gram[np.ix_(kept, kept)], groups[learnt], n_groups, n_rows)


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
