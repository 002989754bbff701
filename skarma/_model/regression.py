"""Trend and regressors: differenced, checked for rank, and made orthonormal.

The optimiser then sees the same well-scaled problem whatever the units of y and X.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skarma._kernels.orthogonal import orthonormalize, survey
from skarma._model.model import Sample
from skarma._model.recursion import Recursion
from skarma._model.specification import TREND_NAMES, Specification
from skarma._utils.checks import MAX_MAGNITUDE
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_ROUNDING = 4e-16  # the relative error of a stored value


class Regression(NamedTuple):
    """The least-squares fit of trend and X to the differenced series, or to each of a batch."""

    # The scaled residuals, then an orthonormal basis of the regressors. They are
    # differenced, except with gaps: then the filter differences, so that none widens.
    columns: Floats
    n_observed: int  # in `columns`
    scale: Any  # of the residuals; 0 for a perfect fit
    coefficients: Floats  # 0 where aliased
    loadings: Floats  # (basis, coefficients): what a weight on each basis row does to them
    aliased: tuple[str, ...]
    whitened: Floats  # `columns` differenced, with zeros at the gaps

    @property
    def has_gaps(self) -> bool:
        return self.n_observed < self.columns.shape[-1]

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
    levels = spec.with_regressors(sample.y, sample.X)
    if fixed.keys().isdisjoint(names):
        return _least_squares(levels, spec, names)
    held = np.array([fixed.get(name, 0.0) for name in names])
    levels[0] -= held @ levels[1:]
    free = [j for j, name in enumerate(names) if name not in fixed]
    fit = _least_squares(levels[[0, *(j + 1 for j in free)]], spec, tuple(names[j] for j in free))
    embed = np.eye(len(names))[free]
    return fit._replace(coefficients=held + fit.coefficients @ embed, loadings=fit.loadings @ embed)


def _least_squares(levels: Floats, spec: Specification, names: tuple[str, ...]) -> Regression:
    """Regress the first row on the others."""
    if levels.ndim > 2:
        return _batch_least_squares(levels, spec)
    largest, n_missing = _survey(levels[None])
    if n_missing:
        levels, n_missing = _trim(levels)
    whitened = _whiten(levels, spec) if n_missing else difference(levels, spec)
    transforms, scales = _orthonormalize(whitened[None], largest, spec)
    transform, scale, aliased = transforms[0], scales.item(), tuple[str, ...]()
    if not all(sizes := transform.diagonal().tolist()):
        aliased = tuple(name for name, size in zip(names, sizes[1:], strict=True) if not size)
        whitened, transform = whitened[np.nonzero(sizes)], transform[np.nonzero(sizes)]
    columns = _in_levels(levels, spec, transform, scale) if n_missing else whitened
    coefficients, loadings = 0.0 - transform[0, 1:], -scale * transform[1:, 1:]
    n_observed = columns.shape[1] - n_missing
    return Regression(columns, n_observed, scale, coefficients, loadings, aliased, whitened)


def _batch_least_squares(levels: Floats, spec: Specification) -> Regression:
    """A batch has no gaps. An aliased regressor stays, with loadings of zero."""
    largest, columns = _survey(levels)[0], difference(levels, spec)
    transforms, scales = _orthonormalize(columns, largest, spec)
    coefficients = 0.0 - transforms[:, 0, 1:]
    loadings = -scales[:, None, None] * transforms[:, 1:, 1:]
    return Regression(columns, columns.shape[-1], scales, coefficients, loadings, (), columns)


def _survey(data: Floats) -> tuple[Floats, int]:
    largest = np.empty(data.shape[:2])
    n_missing = survey(data, largest)
    check_magnitudes(largest.ravel())
    return largest, n_missing


def _orthonormalize(data: Floats, largest: Floats, spec: Specification) -> tuple[Floats, Floats]:
    count, m = largest.shape
    transforms, scales = np.zeros((count, m, m)), np.empty(count)
    orthonormalize(data, largest, _ROUNDING * 2.0 ** (spec.d + spec.seasonal_d), transforms, scales)
    return transforms, scales


def _in_levels(levels: Floats, spec: Specification, transform: Floats, scale: float) -> Floats:
    """Repeat on the undifferenced rows what was done to the differenced ones."""
    if spec.n_lost:
        levels = levels - levels[:, :1]
    columns: Floats = np.einsum("ij,jt->it", transform[:, 1:], levels[1:])
    columns[0] = (columns[0] + levels[0]) / (scale or 1.0)
    return columns


def difference(rows: Floats, spec: Specification) -> Floats:
    """Take the ordinary and seasonal differences along the last axis."""
    for stride in [1] * spec.d + [spec.period] * spec.seasonal_d:
        rows = rows[..., stride:] - rows[..., :-stride]
    return rows


def _trim(levels: Floats) -> tuple[Floats, int]:
    """Drop missing rows at both ends; count the rest and zero their regressors."""
    missing = np.isnan(levels[0])
    levels[1:, missing] = 0.0
    first, last = np.flatnonzero(~missing)[[0, -1]]
    return levels[:, first : last + 1].copy(), int(missing[first : last + 1].sum())


def check_magnitudes(largest: Floats) -> None:
    """Refuse data whose squares would overflow or vanish."""
    for size in largest.tolist():
        if size > MAX_MAGNITUDE or 0.0 < size < 1.0 / MAX_MAGNITUDE:
            raise ValueError(
                f"y or a column of X has values of size {size:.1e}, whose variance a float cannot "
                f"hold. Rescale it to between {1 / MAX_MAGNITUDE:.0e} and {MAX_MAGNITUDE:.0e}."
            )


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
