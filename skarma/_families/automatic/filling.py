"""Rough values for the gaps of a series, where exact ones would cost too much."""

import numpy as np

from skarma._utils.typing import Floats


def fill_gaps(y: Floats, period: int = 1) -> Floats:
    """Follow the mean season across each gap, moved to meet the values on either side."""
    observed = ~np.isnan(y)
    if np.count_nonzero(observed) == len(y):
        return y
    time = np.arange(len(y))
    season = _mean_season(y, period) if observed.sum() >= 2 * period > 2 else np.zeros(len(y))
    rest = np.interp(time, time[observed], (y - season)[observed])
    return np.where(observed, y, season + rest)


def _mean_season(y: Floats, period: int) -> Floats:
    observed = ~np.isnan(y)
    points = np.arange(len(y)) % period
    values = y[observed]
    totals = np.bincount(points[observed], values - values.sum() / len(values), period)
    counts = np.bincount(points[observed], minlength=period)
    season: Floats = (totals / np.maximum(counts, 1))[points]
    return season
