"""Regressors that are constant or collinear but for rounding, such as a fixed price in float32."""

import numpy as np

from skarma._model.model import Sample
from skarma._utils.typing import Floats

_NARROW = 4.0 * float(np.finfo(np.float32).eps)  # of a column's size: a few rounded operations
_FINEST_SIGNAL = 1e-3


def flatten_rounding(sample: Sample) -> Sample:
    """Make such columns of X exactly so, for the fit to drop them and name them.

    Otherwise one gets a huge coefficient, and the first real change wrecks the forecast.
    """
    if not sample.X.size:
        return sample
    return _make_collinear(_make_constant(sample))


def _make_constant(sample: Sample) -> Sample:
    X = sample.X
    if (np.abs(X[-1] - X[0]) > 2.0 * _NARROW * np.abs(X[0])).all():  # spares a pass over X
        return sample
    highest = np.fmax.reduce(X, axis=0)
    ranges = highest - np.fmin.reduce(X, axis=0)
    narrow = np.flatnonzero((ranges > 0.0) & (ranges <= _NARROW * np.abs(highest)))
    # A real signal on a large offset, such as a timestamp, is narrow too. But it needs double
    # precision to be held at all, and is not minute in its own units.
    flat = [j for j in narrow if ranges[j] < _FINEST_SIGNAL or _is_single_precision(X[:, j])]
    if not flat:
        return sample
    flattened = X.copy()
    flattened[:, flat] = np.where(np.isnan(X[:, flat]), np.nan, highest[flat])
    return sample._replace(X=flattened)


def _make_collinear(sample: Sample) -> Sample:
    """Project a float32 column on the earlier ones and a constant, if only rounding is left."""
    X = sample.X
    n_columns = X.shape[1]
    if n_columns < 2 or len(X) < 2 * n_columns:
        return sample
    rounded = _rounded_columns(X)
    if not rounded:
        return sample
    complete = ~np.isnan(X).any(axis=1)
    if np.count_nonzero(complete) < 2 * n_columns:
        return sample
    rows = X[complete]
    centred = rows - rows.mean(axis=0)
    remainders = np.abs(np.diagonal(np.linalg.qr(centred, mode="r"))) / np.sqrt(len(rows))
    exact = X.copy()
    for j in rounded:
        # A remainder that is most of the column's spread is a small signal on a large offset.
        limit = min(_NARROW * np.abs(rows[:, j]).max(), _FINEST_SIGNAL * centred[:, j].std())
        if 0.0 < remainders[j] <= limit:
            weights = np.linalg.lstsq(centred[:, :j], centred[:, j], rcond=None)[0]
            exact[complete, j] = rows[:, j].mean() + centred[:, :j] @ weights
    return sample._replace(X=exact)


def _rounded_columns(X: Floats) -> list[int]:
    """List the float32 columns after the first, except whole numbers, which are held exactly."""
    with np.errstate(over="ignore"):  # one row rules out most columns
        is_double = np.abs(X[0].astype(np.float32) - X[0]) > 0.0
    columns = np.flatnonzero(~is_double[1:]) + 1
    values = X[:, columns]
    has_fractions = (values > np.floor(values)).any(axis=0)
    return [j for j in columns[has_fractions].tolist() if _is_single_precision(X[:, j])]


def _is_single_precision(values: Floats) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(values.astype(np.float32), values, equal_nan=True)
