"""Trend and regressors: differenced, checked for rank, and made orthonormal.

The optimiser then sees the same well-scaled problem whatever the units of y and X.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skarma._kernels.orthogonal import add_noise_floors, orthonormalize, survey
from skarma._model.differences import difference, difference_across_gaps, fill_head
from skarma._model.model import Sample
from skarma._model.specification import TREND_NAMES, Specification
from skarma._utils.checks import MAX_MAGNITUDE
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_ROUNDING = 4e-16  # the relative error of a stored value
_MANY_VARIABLES = 16  # from here on matrix products beat Gram-Schmidt
_WELL_APART = 1e-4  # the least remainder, as a share of a regressor, that Cholesky resolves well
_CHUNK = 1000  # time steps at a time, so that no second copy of the data is needed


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
    guess_gaps: bool = False  # see `guessing_gaps`

    @property
    def has_gaps(self) -> bool:
        return self.n_observed < self.columns.shape[-1]

    def without_basis(self) -> "Regression":
        """Hold the coefficients at their least-squares values."""
        return self._replace(columns=self.columns[:1], loadings=self.loadings[:0])

    def mixed(self, weights: Floats) -> "Regression":
        """Return ``weights @ columns`` as new residuals and a new basis, for the optimiser."""
        # For so few rows, a product of matrices takes longer than one for each.
        columns = np.array([row[1:] @ self.columns[1:] for row in weights])
        columns[0] += self.columns[0]  # apart, so that only this row has the NaNs
        whitened = weights @ self.whitened if self.has_gaps else columns
        return self._replace(
            columns=columns, loadings=weights[1:, 1:] @ self.loadings, whitened=whitened
        )

    def guessing_gaps(self, spec: Specification) -> "Regression":
        """Have the filter take each gap's prediction for its value, at the cost of no gaps.

        The likelihood is then approximate: good for ranking orders and for starts. `spec`
        says how the series is differenced.
        """
        if self.guess_gaps or not self.has_gaps:
            return self
        return self._replace(columns=fill_head(self.columns, spec), guess_gaps=True)

    def warn_aliased(self) -> None:
        """Name the columns that were dropped."""
        if self.aliased:
            hint = " With d=1, trend='t' is the drift." if "mean" in self.aliased else ""
            warn(
                DataWarning(
                    f"Dropped {', '.join(map(repr, self.aliased))}: zero or collinear with the "
                    "trend or earlier columns, after any differencing, on the rows that the fit "
                    f"predicts. Each counts as 0.{hint}"
                )
            )


def regress(sample: Sample, spec: Specification, fixed: Mapping[str, float]) -> Regression:
    """Fit trend and X by least squares, holding the `fixed` coefficients."""
    names = TREND_NAMES[spec.trend] + sample.names
    levels = spec.with_regressors(sample.y, sample.X)
    if levels.ndim > 2:
        return _batch_least_squares(levels, spec)
    if fixed.keys().isdisjoint(names):
        return _least_squares(levels, spec, names)
    held = np.array([fixed.get(name, 0.0) for name in names])
    levels[0] -= held @ levels[1:]
    free = [j for j, name in enumerate(names) if name not in fixed]
    fit = _least_squares(levels[[0, *(j + 1 for j in free)]], spec, tuple(names[j] for j in free))
    embed = np.eye(len(names))[free]
    return fit._replace(coefficients=held + fit.coefficients @ embed, loadings=fit.loadings @ embed)


def _least_squares(levels: Floats, spec: Specification, names: tuple[str, ...]) -> Regression:
    """Regress the first row on the others. `levels` is overwritten."""
    rounding, n_missing = _survey(levels[None], spec)
    if n_missing:
        levels, n_missing = _trim(levels)
    if n_missing and spec.n_lost:
        levels -= levels[:, :1].copy()  # the level is free, and should cost no digits
    whitened = difference_across_gaps(levels, spec) if n_missing else difference(levels, spec)
    transforms, scales = _orthonormalize(whitened[None], rounding)
    transform = transforms[0]
    scale = scales.item()
    if n_missing:  # repeat on the levels what was done to the differences
        levels[0] += transform[0, 1:] @ levels[1:]
        levels[0] /= scale or 1.0
        _transform_in_place(transform[1:, 1:], levels[1:])
    columns = levels if n_missing else whitened
    aliased: tuple[str, ...] = ()
    sizes = transform.diagonal().tolist()
    if not all(sizes):
        aliased = tuple(name for name, size in zip(names, sizes[1:], strict=True) if not size)
        kept = np.flatnonzero(sizes)
        transform = transform[kept]
        whitened = _keep_in_place(whitened, kept.tolist())
        columns = _keep_in_place(columns, kept.tolist()) if n_missing else whitened
    return Regression(
        columns,
        n_observed=columns.shape[1] - n_missing,
        scale=scale,
        coefficients=0.0 - transform[0, 1:],
        loadings=-scale * transform[1:, 1:],
        aliased=aliased,
        whitened=whitened,
    )


def _batch_least_squares(levels: Floats, spec: Specification) -> Regression:
    """A batch has no gaps. An aliased regressor stays, with loadings of zero."""
    rounding, _ = _survey(levels, spec)
    columns = difference(levels, spec)
    transforms, scales = _orthonormalize(columns, rounding)
    coefficients = 0.0 - transforms[:, 0, 1:]
    loadings = -scales[:, None, None] * transforms[:, 1:, 1:]
    return Regression(columns, columns.shape[-1], scales, coefficients, loadings, (), columns)


def _survey(levels: Floats, spec: Specification) -> tuple[Floats, int]:
    """Return the rounding error that each variable has after differencing, and the gaps."""
    largest = np.empty(levels.shape[:2])
    n_missing = survey(levels, largest)
    check_magnitudes(largest.ravel())
    return largest * (_ROUNDING * 2.0 ** len(spec.differences)), n_missing


def _orthonormalize(data: Floats, floors: Floats) -> tuple[Floats, Floats]:
    """Run the kernel `orthonormalize`, given each variable's rounding error in `floors`."""
    n_series, m, n = data.shape
    add_noise_floors(data, floors)
    transforms = np.zeros((n_series, m, m))
    scales = np.empty(n_series)
    if n_series > 1 or m < _MANY_VARIABLES or n < 2 * m:
        orthonormalize(data, floors, transforms, scales)
        return transforms, scales
    variables = data[0]
    transform = transforms[0]
    basis = variables[1:]  # contiguous, as the kernels need
    transform[1:, 1:] = _orthonormalizer(basis, floors[0, 1:])
    _transform_in_place(transform[1:, 1:], basis)
    residuals = variables[0]
    transform[0, 0] = 1.0
    for _ in range(2):  # the second projection removes the first one's rounding
        overlaps = basis @ residuals / n
        residuals -= overlaps @ basis
        transform[0] -= overlaps @ transform[1:]
    size = np.sqrt(residuals @ residuals / n)
    scales[0] = size if size > floors[0, 0] else 0.0
    residuals *= 1.0 / size if scales[0] else 0.0
    return transforms, scales


def _orthonormalizer(regressors: Floats, floors: Floats) -> Floats:
    """Return the transform that Gram-Schmidt would find, by matrix products.

    It depends on the inner products alone, so a triangle that has the same ones can stand for
    the regressors. Cholesky's is the quickest, and accurate unless they are nearly collinear.
    """
    from scipy.linalg.lapack import dpotrf, dtrtri

    m, n = regressors.shape
    products = regressors @ regressors.T / n
    triangle, failed = dpotrf(products, lower=True)
    least = np.maximum(floors, _WELL_APART * np.sqrt(products.diagonal()))
    if not failed and (triangle.diagonal() > least).all():
        inverse: Floats = dtrtri(triangle, lower=True)[0]
        if (np.abs(inverse) @ least).max() < 1.0:  # small remainders can compound
            return inverse
    triangle = np.empty((m, 0))
    for first in range(0, n, _CHUNK):
        stacked = np.concatenate((triangle, regressors[:, first : first + _CHUNK]), axis=1)
        triangle = np.transpose(np.linalg.qr(stacked.T, mode="r"))
    stand_in = np.zeros((1, m + 1, m))  # with zeros for y
    stand_in[0, 1:] = triangle * np.sqrt(m / n)
    transforms = np.zeros((1, m + 1, m + 1))
    orthonormalize(stand_in, np.append(0.0, floors)[None], transforms, np.empty(1))
    return transforms[0, 1:, 1:]


def _transform_in_place(triangle: Floats, rows: Floats) -> None:
    """Replace C-contiguous `rows` by ``triangle @ rows``, for a lower triangle."""
    from scipy.linalg.blas import dtrmm

    if len(rows):  # BLAS sees the transposes
        dtrmm(1.0, triangle.T, rows.T, side=1, overwrite_b=True)


def _keep_in_place(rows: Floats, kept: list[int]) -> Floats:
    for position, row in enumerate(kept):
        rows[position] = rows[row]
    return rows[: len(kept)]


def _trim(levels: Floats) -> tuple[Floats, int]:
    """Drop missing rows at both ends; count the rest and zero their regressors."""
    missing = np.isnan(levels[0])
    levels[1:, missing] = 0.0
    first, last = np.flatnonzero(~missing)[[0, -1]]
    inside = slice(first, last + 1)
    return np.ascontiguousarray(levels[:, inside]), int(missing[inside].sum())


def check_magnitudes(largest: Floats) -> None:
    """Refuse data whose squares would overflow or vanish."""
    for size in largest.tolist():
        if size > MAX_MAGNITUDE or 0.0 < size < 1.0 / MAX_MAGNITUDE:
            raise ValueError(
                f"y or a column of X has values of size {size:.1e}, whose variance a float cannot "
                f"hold. Rescale it to between {1 / MAX_MAGNITUDE:.0e} and {MAX_MAGNITUDE:.0e}."
            )
