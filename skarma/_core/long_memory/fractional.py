"""Fractional differences, and the moments of fractional noise (Hosking 1981)."""

import math

import numpy as np

from skarma._typing import Floats


def fractional_weights(d: float, n: int) -> Floats:
    """Return the first `n` coefficients of ``(1 - z)**d``."""
    ratios = np.ones(n)
    ratios[1:] -= (1.0 + d) / np.arange(1, n)
    return np.cumprod(ratios, out=ratios)


def convolve(weights: Floats, rows: Floats) -> Floats:
    """Apply ``weights(B)`` along the last axis from a zero start, by FFT."""
    from scipy import fft

    n = rows.shape[-1]
    size = fft.next_fast_len(2 * n - 1, real=True)
    spectrum = fft.rfft(rows, size)
    spectrum *= fft.rfft(weights[:n], size)
    result: Floats = fft.irfft(spectrum, size, overwrite_x=True)[..., :n]
    return result


def fractional_difference(rows: Floats, d: float) -> Floats:
    """Apply ``(1 - B)**d`` along the last axis from a zero start."""
    return convolve(fractional_weights(d, rows.shape[-1]), rows)


def noise_variance(d: float) -> float:
    """Return the variance of w, where ``(1 - B)**d w`` is unit noise."""
    return math.gamma(1.0 - 2.0 * d) / math.gamma(1.0 - d) ** 2


def noise_autocovariance(d: float, n: int) -> Floats:
    """Return lags 0 to n - 1 of that w."""
    lags = np.arange(1, n)
    return np.cumprod(np.append(noise_variance(d), (lags - 1.0 + d) / (lags - d)))
