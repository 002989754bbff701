"""Sample autocorrelations of a series that may have gaps."""

from typing import NamedTuple

import numpy as np

from skarma._utils.typing import Floats

_MOST_DIRECT = 200  # lags; beyond them the FFT is quicker


class Correlogram(NamedTuple):
    """Autocorrelations from lag 0, with the divisor of each."""

    values: Floats  # NaN at a lag with no observed pair
    sizes: Floats  # the observed pairs plus the lag: the length, when nothing is missing


def lagged_products(first: Floats, second: Floats, n_lags: int) -> Floats:
    """Return the sums of ``first[t] * second[t - lag]`` for lags 0 to `n_lags`."""
    n = len(first)
    if n_lags <= _MOST_DIRECT:
        return np.array([first[lag:] @ second[: max(n - lag, 0)] for lag in range(n_lags + 1)])
    size = 1 << (n + n_lags).bit_length()  # enough zeros that no product wraps around
    spectrum = np.fft.rfft(first, size) * np.fft.rfft(second, size).conj()
    return np.fft.irfft(spectrum, size)[: n_lags + 1]


def count_pairs(observed: Floats, n_lags: int) -> Floats:
    """Count the observed pairs at lags 0 to `n_lags`."""
    present = observed.astype(np.float64)
    return np.rint(lagged_products(present, present, n_lags))


def deviations(series: Floats) -> Floats:
    """Centre each column that varies and scale it to at most 1; gaps become 0."""
    centred = series - np.nanmean(series, axis=0)
    return np.nan_to_num(centred / np.nanmax(np.abs(centred), axis=0))


def correlogram(series: Floats, n_lags: int) -> Correlogram:
    """Average over the observed pairs, so that gaps do not pull the values to zero."""
    centred = deviations(series)
    pairs = count_pairs(~np.isnan(series), n_lags)
    sizes = np.where(pairs > 0, pairs + np.arange(n_lags + 1), np.nan)
    covariances = lagged_products(centred, centred, n_lags) / sizes
    return Correlogram(np.clip(covariances / covariances[0], -1.0, 1.0), sizes)
