"""The least-squares equations of a vector autoregression, Fuller (8.2.30), and its order."""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.vector.model import aicc_penalty
from skarma._families.vector.system import UnknownX, VarLayout, lower_factor
from skarma._model.model import Sample
from skarma._model.regression import check_magnitudes
from skarma._model.unit_root import schwert_lags
from skarma._numerics.least_squares import (
    LeastSquares,
    check_design_size,
    complete_runs,
    lag_matrix,
    least_squares,
)
from skarma._utils.typing import Floats

CRITERIA = ("aicc", "aic", "bic", "hqic")
_COLLINEAR = 1e-7  # the share of a regressor below which its remainder is noise
_ROUNDING = 2e-15  # the share of a series' size below which its noise is rounding


class CentredSample(NamedTuple):
    """A sample less one of its rows, given an intercept, so that a level costs no digits."""

    y: Floats  # (n, k)
    X: Floats
    y_centre: Floats
    x_centre: Floats
    rounding: Floats  # the size of it in each series

    @classmethod
    def of(cls, sample: Sample, trend: str) -> "CentredSample":
        """Centre a sample that has a complete row."""
        y = sample.y.reshape(len(sample.y), -1)
        X = sample.X
        largest = np.array([np.fmax.reduce(np.abs(column)) for column in (*y.T, *X.T)])
        check_magnitudes(largest)
        rounding = _ROUNDING * largest[: y.shape[1]]
        if "c" not in trend:
            return cls(y, X, np.zeros(y.shape[1]), np.zeros(X.shape[1]), rounding)
        first = int(np.isnan(y).any(axis=1).argmin()) if np.isnan(y[0]).any() else 0
        return cls(y - y[first], X - X[first], y[first], X[first], rounding)

    def regress(self, layout: VarLayout) -> LeastSquares:
        """Fit every equation on the rows that are complete along with their lags."""
        check_design_size(len(self.y), layout.n_columns + layout.k)
        windows = lag_matrix(self.y, range(layout.p + 1)).T
        known = layout.known(self.X[layout.p :], layout.p).T
        tolerance = np.full(layout.n_columns, 1e-12)
        tolerance[layout.n_trend : layout.n_known] = _COLLINEAR
        design = np.concatenate((known, windows[layout.k :])).T
        return least_squares(design, windows[: layout.k].T, None, tolerance)

    def loglik(self, squares: Floats, n_rows: int) -> float:
        """Return the conditional log-likelihood; infinite if some mix of series has no noise."""
        # The spread of each series' noise, given that of the series before it.
        sizes = lower_factor(squares / n_rows).diagonal()
        if (sizes <= self.rounding).any():
            return math.inf
        constant = 0.5 * len(sizes) * (math.log(2.0 * math.pi) + 1.0)
        return -n_rows * (constant + float(np.log(sizes).sum()))

    def unknown_x(self) -> UnknownX:
        """Describe the complete rows of the centred X."""
        if not self.X.size:
            return UnknownX(np.empty(0), np.empty((0, 0)))
        rows = self.X[~np.isnan(self.X).any(axis=1)]
        mean = rows.mean(axis=0)
        deviations = rows - mean
        return UnknownX(mean, deviations.T @ deviations / len(rows))

    def restore(self, layout: VarLayout, coefficients: Floats) -> Floats:
        """Undo the centring of the columns in (..., columns, m) coefficients or their errors."""
        restored = coefficients.copy()
        if "c" in layout.trend:
            centres = np.concatenate((self.x_centre, *[self.y_centre] * layout.p))
            restored[..., 0, :] -= centres @ coefficients[..., layout.n_trend :, :]
        return restored


def default_max_order(y: Floats, layout: VarLayout) -> int:
    """Return Schwert's bound, lowered until each coefficient has three complete rows."""
    order = round(schwert_lags(len(y)))
    while order:
        needed = 3 * layout._replace(p=order).n_columns + layout.k
        if np.count_nonzero(complete_runs(y, order + 1)) >= needed:
            break
        order -= 1
    return order


def compare_orders(data: CentredSample, layout: VarLayout, fit: LeastSquares) -> dict[str, Floats]:
    """Score each order from 0 to ``layout.p`` on the rows of `fit`, which is the longest."""
    n = fit.n_rows
    k = layout.k
    rows = []
    for order in range(layout.p + 1):
        n_columns = layout.n_known + order * k
        # A shorter order leaves in the residuals what the later lags explain.
        unused = fit.effects[n_columns:]
        loglik = data.loglik(fit.squares + unused.T @ unused, n)
        n_params = count_parameters(k, int(fit.kept[:n_columns].sum()))
        penalties = (
            aicc_penalty(n, n_params, k),
            2.0 * n_params,
            math.log(n) * n_params,
            2.0 * math.log(math.log(n)) * n_params,
        )
        rows.append([loglik, *(penalty - 2.0 * loglik for penalty in penalties)])
    return dict(zip(("loglik", *CRITERIA), np.transpose(rows).copy(), strict=True))


def count_parameters(k: int, rank: int) -> int:
    """Count the coefficients of k equations with `rank` columns, and the noise's covariances."""
    return k * rank + k * (k + 1) // 2
