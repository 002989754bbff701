"""Regressors that are constant but for rounding, such as a fixed price worked out in float32."""

import numpy as np

from skarma._model.model import Sample
from skarma._utils.typing import Floats

_NARROW = 4.0 * float(np.finfo(np.float32).eps)  # of a column's size: a few rounded operations
_FINEST_SIGNAL = 1e-3


def flatten_rounding(sample: Sample) -> Sample:
    """Make such columns of X exactly constant, so that the fit drops them and names them.

    Otherwise one gets a huge coefficient, and the first real change wrecks the forecast.
    """
    X = sample.X
    if not X.size:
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


def _is_single_precision(values: Floats) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(values.astype(np.float32), values, equal_nan=True)
