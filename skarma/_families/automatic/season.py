"""How much of a series repeats from one season to the next."""

import numpy as np

from skarma._families.automatic.filling import fill_gaps
from skarma._utils.typing import Floats

_N_CYCLES = 3  # the pattern may change over longer spans than this


def seasonal_strength(y: Floats, period: int) -> float:
    """Return the season's share of the variance about the trend; y spans two seasons or more.

    This is the measure of Wang, Smith and Hyndman (2006). The remainder's variance comes
    from differences between nearby cycles, so few cycles do not inflate the share.
    """
    detrended = _detrend(y, period)
    lags = range(period, min(_N_CYCLES * period + 1, len(y)), period)
    later = np.concatenate([detrended[lag:] for lag in lags])
    earlier = np.concatenate([detrended[:-lag] for lag in lags])
    paired = ~np.isnan(later + earlier)
    later = later[paired]
    earlier = earlier[paired]
    total = later @ later + earlier @ earlier
    return max(float(2.0 * (later @ earlier) / total), 0.0) if total > 0.0 else 0.0


def _detrend(y: Floats, period: int) -> Floats:
    """Subtract a centred moving average over one season, continued in a line at each end."""
    gaps = np.isnan(y)
    centred = y - y[gaps.argmin()]
    sums = np.zeros(len(y) + 1)
    fill_gaps(centred).cumsum(out=sums[1:])
    middle = (sums[period:] - sums[:-period]) / period
    if period % 2 == 0:
        middle = 0.5 * (middle[1:] + middle[:-1])
    reach = min(period, len(middle) - 1)  # the slope at each end is taken over one season
    steps = np.arange(1, period // 2 + 1)
    before = middle[0] - steps[::-1] * ((middle[reach] - middle[0]) / reach)
    after = middle[-1] + steps * ((middle[-1] - middle[-1 - reach]) / reach)
    detrended: Floats = centred - np.concatenate((before, middle, after))
    observed = detrended[~gaps]
    return detrended - observed.sum() / len(observed)
