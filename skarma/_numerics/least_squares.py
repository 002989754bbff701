"""Lag matrices, and least squares by Householder's QR with aliased columns dropped."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skarma._kernels.householder import absorb_rows
from skarma._utils.checks import MAX_FILTER_BYTES
from skarma._utils.typing import Bools, Floats

_BLOCK = 256  # rows
_ALIASED = 1e-12  # the share of a column's length below which its remainder is rounding


class LeastSquares(NamedTuple):
    """A regression on k columns. With several targets, each adds to a last axis."""

    values: Floats  # (k,); 0 where aliased
    root: Floats  # (k, rank): root @ root.T inverts design.T @ design; 0 where aliased
    effects: Floats  # (k,): the square of each is what its column adds to those before it
    squares: Any  # of the residuals: a float, or the matrix of their products
    kept: Bools  # (k,): False for a column that earlier ones explain
    n_rows: int  # that had no NaN

    @property
    def dof(self) -> int:
        """The rows less the columns that were kept."""
        return self.n_rows - self.root.shape[1]

    @property
    def variance(self) -> Any:
        """The residual mean square."""
        return self.squares / max(self.dof, 1)

    @property
    def covariance(self) -> Floats:
        """The covariance of `values`; with several targets, of ``values.T.ravel()``."""
        if self.values.ndim > 1:
            return np.kron(self.variance, self.root @ self.root.T)
        scaled = self.root * np.sqrt(self.variance)
        return scaled @ scaled.T


def lag_matrix(series: Floats, lags: Sequence[int], first: int | None = None) -> Floats:
    """Return the rows ``[series[t - lag] for lag in lags]`` from t = `first` on.

    `first` is the longest lag by default; with less, the series is 0 before its start.
    Lag 0 is the series itself. An (n, k) series gives k columns for each lag. The result's
    transpose is C-contiguous.
    """
    longest = max(lags, default=0)
    if first is None:
        first = longest
    n_rows = max(len(series) - first, 0)
    width = 1 if series.ndim == 1 else series.shape[1]
    check_design_size(n_rows, len(lags) * width)
    if first < longest:
        series = np.concatenate((np.zeros((longest - first, *series.shape[1:])), series))
        first = longest
    columns = np.empty((len(lags), width, n_rows))
    for column, lag in zip(columns, lags, strict=True):
        column[...] = series[first - lag : first - lag + n_rows].T
    return columns.reshape(len(lags) * width, n_rows).T


def complete_runs(y: Floats, length: int) -> Bools:
    """Tell for each t from 0 to n whether the `length` rows before t have no gap."""
    missing = np.isnan(y).any(axis=1) if y.ndim > 1 else np.isnan(y)
    n_before = np.concatenate(([0], np.cumsum(~missing)))  # complete rows before each t
    n_runs = max(len(n_before) - length, 0)
    found = np.zeros(len(n_before), bool)
    found[length:] = n_before[length:] - n_before[:n_runs] == length
    return found


def check_design_size(n_rows: int, n_columns: int) -> None:
    """Refuse a regression that is too large to hold."""
    if 8 * n_rows * n_columns > MAX_FILTER_BYTES:
        raise ValueError(
            f"A regression with {n_rows:,} rows and {n_columns:,} columns is over the limit of "
            f"{MAX_FILTER_BYTES / 2**30:.0f} GiB. Use fewer lags or a shorter series."
        )


def least_squares(
    design: Floats, target: Floats, weights: Floats | None = None, tolerance: Any = _ALIASED
) -> LeastSquares:
    """Regress an (n,) or (n, m) `target` on an (n, k) `design`, leaving out rows with a NaN.

    `weights` multiply the squared residuals. A column is aliased if earlier ones explain
    all but `tolerance` (one number, or one for each column) of its length.
    """
    k = design.shape[1]
    n_targets = 1 if target.ndim == 1 else target.shape[1]
    columns = np.empty((k + n_targets, len(design)))
    columns[:k] = design.T
    columns[k:] = target.T
    if weights is not None:
        columns *= np.sqrt(weights)
    triangle = triangularize(columns)
    # A NaN anywhere reaches the last corner, so complete data need no pass to look for one.
    if np.isnan(triangle[-1, -1]):
        columns = columns[:, ~np.isnan(columns).any(axis=0)]
        triangle = triangularize(columns)
    n_rows = columns.shape[1]
    triangle, kept = _drop_aliased(triangle, k, n_rows, tolerance)
    fit = _solve(triangle, kept, n_rows)
    if target.ndim > 1:
        return fit
    squares = float(fit.squares[0, 0])
    return LeastSquares(fit.values[:, 0], fit.root, fit.effects[:, 0], squares, kept, n_rows)


def triangularize(columns: Floats, ridge: Floats | None = None) -> Floats:
    """Return an upper triangular R with ``R.T @ R == columns @ columns.T``.

    The squares of `ridge` are added to the first entries on that product's diagonal.
    """
    m = len(columns)
    triangle = np.zeros((m, m))
    if ridge is not None:
        triangle.flat[: len(ridge) * (m + 1) : m + 1] = ridge
    absorb_rows(np.ascontiguousarray(columns), np.empty((m, _BLOCK)), triangle)
    return triangle


def _drop_aliased(triangle: Floats, k: int, n_rows: int, tolerance: Any) -> tuple[Floats, Bools]:
    """Return the triangle without the aliased ones of its first k columns, and which are kept."""
    full = triangle
    floors = tolerance * np.sqrt((full * full).sum(axis=0)[:k])
    kept = np.ones(len(full), bool)
    # A diagonal entry is the length of what the earlier columns leave of its column.
    aliased = np.abs(full.diagonal()[:k]) <= floors
    while np.count_nonzero(aliased):
        positions = np.flatnonzero(kept)[: len(aliased)][aliased]
        # With few rows, the rounding in one aliased column can mask a sound later one.
        doubtful = n_rows <= k and aliased.argmax() < n_rows
        kept[positions[0] if doubtful else positions] = False
        triangle = triangularize(full.T[kept])
        remaining = floors[kept[:k]]
        aliased = np.abs(triangle.diagonal()[: len(remaining)]) <= remaining
    return triangle, kept[:k]


def _solve(triangle: Floats, kept: Bools, n_rows: int) -> LeastSquares:
    """Solve for the m targets' values and invert the triangle, in one call."""
    rank = int(np.count_nonzero(kept))
    m = len(triangle) - rank
    sides, solution = np.zeros((2, len(kept), m + rank))
    sides[kept, :m] = triangle[:rank, rank:]
    sides[kept, m:] = np.eye(rank)
    solution[kept] = np.linalg.solve(triangle[:rank, :rank], sides[kept])
    rest = triangle[rank:, rank:]
    return LeastSquares(solution[:, :m], solution[:, m:], sides[:, :m], rest.T @ rest, kept, n_rows)
