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

    `first` is the longest lag by default. Lag 0 is the series itself. An (n, k) series
    gives k columns for each lag.
    """
    first = max(lags, default=0) if first is None else first
    n_rows, width = max(len(series) - first, 0), 1 if series.ndim == 1 else series.shape[1]
    check_design_size(n_rows, len(lags) * width)
    columns = np.empty((len(lags), width, n_rows))
    for column, lag in zip(columns, lags, strict=True):
        column[...] = series[first - lag : first - lag + n_rows].T
    return columns.reshape(len(lags) * width, n_rows).T


def complete_runs(y: Floats, length: int) -> Bools:
    """Tell for each t from 0 to n whether the `length` rows before t have no gap."""
    missing = np.isnan(y).any(axis=1) if y.ndim > 1 else np.isnan(y)
    complete = np.concatenate(([0], np.cumsum(~missing)))
    found = np.zeros(len(complete), bool)
    found[length:] = complete[length:] - complete[: max(len(complete) - length, 0)] == length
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
    columns = np.empty((k + (1 if target.ndim == 1 else target.shape[1]), len(design)))
    columns[:k], columns[k:] = design.T, target.T
    if weights is not None:
        columns *= np.sqrt(weights)
    triangle = triangularize(columns)
    if np.isnan(triangle[-1, -1]):
        columns = columns[:, ~np.isnan(columns).any(axis=0)]
        triangle = triangularize(columns)
    fit = _solve(*_drop_aliased(triangle, k, columns.shape[1], tolerance), columns.shape[1])
    if target.ndim > 1:
        return fit
    values, root, effects, squares, kept, n_rows = fit
    return LeastSquares(values[:, 0], root, effects[:, 0], float(squares[0, 0]), kept, n_rows)


def triangularize(columns: Floats) -> Floats:
    """Return an upper triangular R with ``R.T @ R == columns @ columns.T``."""
    m = len(columns)
    triangle = np.zeros((m, m))
    absorb_rows(np.ascontiguousarray(columns), np.empty((m, _BLOCK)), triangle)
    return triangle


def _drop_aliased(triangle: Floats, k: int, n_rows: int, tolerance: Any) -> tuple[Floats, Bools]:
    floors = tolerance * np.sqrt((triangle * triangle).sum(axis=0)[:k])
    kept, full = np.ones(len(triangle), bool), triangle
    aliased = np.abs(triangle.diagonal()[:k]) <= floors
    while np.count_nonzero(aliased):
        positions = np.flatnonzero(kept)[: len(aliased)][aliased]
        # With few rows, the rounding in one aliased column can mask a sound later one.
        doubtful = n_rows <= k and aliased.argmax() < n_rows
        kept[positions[0] if doubtful else positions] = False
        triangle, remaining = triangularize(full.T[kept]), floors[kept[:k]]
        aliased = np.abs(triangle.diagonal()[: len(remaining)]) <= remaining
    return triangle, kept[:k]


def _solve(triangle: Floats, kept: Bools, n_rows: int) -> LeastSquares:
    rank = int(np.count_nonzero(kept))
    m, rest = len(triangle) - rank, triangle[rank:, rank:]
    sides, solution = np.zeros((2, len(kept), m + rank))
    sides[kept, :m], sides[kept, m:] = triangle[:rank, rank:], np.eye(rank)
    solution[kept] = np.linalg.solve(triangle[:rank, :rank], sides[kept])
    return LeastSquares(solution[:, :m], solution[:, m:], sides[:, :m], rest.T @ rest, kept, n_rows)
