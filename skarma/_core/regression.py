"""Trend and regressors: differenced, checked for rank, and made orthonormal.

The optimiser then sees the same well-scaled problem whatever the units of y and X.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from skarma._checks import MAX_MAGNITUDE
from skarma._core.model import Sample
from skarma._core.recursion import Recursion
from skarma._core.specification import TREND_NAMES, Specification
from skarma._kernels.orthogonal import orthonormalize
from skarma._typing import Floats
from skarma._warn import warn
from skarma.exceptions import DataWarning

_COLLINEAR = 1e-7  # the share of a column's spread below which its remainder is noise


class Regression(NamedTuple):
    """The least-squares fit of trend and X to the differenced series."""

    # The scaled residuals, then an orthonormal basis of the regressors. They are
    # differenced, except with gaps: then the filter differences, so that none widens.
    columns: Floats
    n_observed: int  # in `columns`
    scale: float  # of the residuals; 0 for a perfect fit
    coefficients: Floats  # 0 where aliased
    loadings: Floats  # (basis, coefficients): what a weight on each basis row does to them
    aliased: tuple[str, ...]
    whitened: Floats  # `columns` differenced, with zeros at the gaps

    @property
    def has_gaps(self) -> bool:
        return self.n_observed < self.columns.shape[1]

    def without_basis(self) -> "Regression":
        """Hold the coefficients at their least-squares values."""
        return self._replace(columns=self.columns[:1], loadings=self.loadings[:0])

    def warn_aliased(self) -> None:
        """Name the columns that were dropped."""
        if self.aliased:
            hint = " With d=1, trend='t' is the drift." if "mean" in self.aliased else ""
            warn(
                DataWarning(
                    f"Dropped {', '.join(map(repr, self.aliased))}: zero or collinear with the "
                    f"trend or earlier columns, after any differencing. Each counts as 0.{hint}"
                )
            )


def regress(sample: Sample, spec: Specification, fixed: Mapping[str, float]) -> Regression:
    """Fit trend and X by least squares, holding the `fixed` coefficients."""
    names = TREND_NAMES[spec.trend] + sample.names
    levels = np.concatenate((sample.y[None], spec.regressors(sample.X)))
    coefficients, free = np.zeros(len(names)), list(range(len(names)))
    if fixed:
        coefficients = np.array([fixed.get(name, 0.0) for name in names])
        levels[0] -= coefficients @ levels[1:]
        free = [j for j in free if names[j] not in fixed]
        levels = levels[[0, *(j + 1 for j in free)]]
    levels, n_missing = _trim(levels)
    floors = _rounding_floors(levels, n_missing) * 2.0 ** (spec.d + spec.seasonal_d)
    columns = _whiten(levels, spec) if n_missing else difference(levels, spec)
    if sample.names:
        floors[1:] = 50.0 * floors[1:] + _COLLINEAR * columns[1:].std(axis=1)
    triangle = np.zeros((len(columns), len(columns)))
    orthonormalize(columns, floors, triangle)
    sizes = triangle.diagonal().tolist()
    kept = [i for i in range(1, len(sizes)) if sizes[i]]
    aliased = tuple(names[j] for i, j in enumerate(free, 1) if not sizes[i])
    if aliased:
        rows = [0, *kept]
        columns, levels, triangle = columns[rows], levels[rows], triangle[np.ix_(rows, rows)]
    inverse = 1.0 / triangle[1:, 1:] if len(kept) < 2 else np.linalg.inv(triangle[1:, 1:])
    loadings = np.zeros((len(kept), len(names)))
    loadings[:, [free[i - 1] for i in kept]] = inverse.T
    coefficients += triangle[1:, 0] @ loadings
    whitened = columns
    if n_missing:
        basis = inverse.T @ levels[1:]
        residuals = (levels[0] - triangle[1:, 0] @ basis) / (sizes[0] or 1.0)
        columns = np.concatenate((residuals[None], basis))
        if spec.n_lost:
            columns -= columns[:, :1].copy()
    n_observed = columns.shape[1] - n_missing
    return Regression(
        columns, n_observed, sizes[0], coefficients, -sizes[0] * loadings, aliased, whitened
    )


def difference(rows: Floats, spec: Specification) -> Floats:
    """Take the ordinary and seasonal differences along the last axis."""
    for stride in [1] * spec.d + [spec.period] * spec.seasonal_d:
        rows = rows[..., stride:] - rows[..., :-stride]
    return rows


def _trim(levels: Floats) -> tuple[Floats, int]:
    """Drop missing rows at both ends; count the rest and zero their regressors."""
    missing = np.isnan(levels[0])
    if not np.count_nonzero(missing):
        return levels, 0
    levels[1:, missing] = 0.0
    first, last = np.flatnonzero(~missing)[[0, -1]]
    return levels[:, first : last + 1].copy(), int(missing[first : last + 1].sum())


def _rounding_floors(levels: Floats, n_missing: int) -> Floats:
    """Return the size of the rounding error in each row."""
    largest: Floats = (np.fmax if n_missing else np.maximum).reduce(np.abs(levels), axis=1)
    for size in largest.tolist():
        if size > MAX_MAGNITUDE or 0.0 < size < 1.0 / MAX_MAGNITUDE:
            raise ValueError(
                f"y or a column of X has values of size {size:.1e}, whose variance a float cannot "
                f"hold. Rescale it to between {1 / MAX_MAGNITUDE:.0e} and {MAX_MAGNITUDE:.0e}."
            )
    return 4e-16 * largest


def _whiten(levels: Floats, spec: Specification) -> Floats:
    """Difference across the gaps: the innovations when the differences are white noise."""
    observed = ~np.isnan(levels[0])
    if not spec.n_lost:
        return np.where(observed, levels, 0.0)
    m, centred = len(levels), levels - levels[:, :1]
    bare = Specification(d=spec.d, seasonal_d=spec.seasonal_d, period=spec.period)
    _, (predictions, variances) = Recursion.of(bare, True, np.empty((m, 0)), np.eye(m)).feed(
        centred, m
    )
    usable = observed & ~np.isnan(variances[0])
    if np.count_nonzero(usable) > np.count_nonzero(observed) - spec.n_lost:
        raise ValueError(
            f"Some point in the season of {spec.period} is never observed, so it has no seasonal "
            "difference. Use seasonal_d=0, or an index without those steps (business days, say)."
        )
    return np.where(usable, (centred - predictions) / np.sqrt(variances), 0.0)
