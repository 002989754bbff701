"""Fractional differences, and the moments of fractional noise (Hosking 1981)."""

import math

import numpy as np
from scipy import special

from skarma._utils.typing import Floats

_BLOCK = 8192  # rows
_FEWEST_BLOCKS = 6  # below this, one transform is as fast
_NODES = 20  # the interpolation error falls 5.8-fold with each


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
    n = rows.shape[-1]
    if n < _FEWEST_BLOCKS * _BLOCK:
        return convolve(fractional_weights(d, n), rows)
    # One long transform would outgrow the cache, and cost far more for each row.
    padded = np.pad(rows.reshape(-1, n), ((0, 0), (_BLOCK, -n % _BLOCK)))
    result = _from_far_blocks(padded.reshape(len(padded), -1, _BLOCK)[:, 1:], d)
    _add_near_blocks(result, padded, d)
    return result.reshape(*rows.shape[:-1], -1)[..., :n]


def _add_near_blocks(result: Floats, padded: Floats, d: float) -> None:
    """Add what each block gets from itself and from the one before it."""
    from scipy import fft

    gain = fft.rfft(fractional_weights(d, 2 * _BLOCK), 3 * _BLOCK)
    for index in range(result.shape[1]):
        spectrum = fft.rfft(padded[:, index * _BLOCK : (index + 2) * _BLOCK], 3 * _BLOCK)
        result[:, index] += fft.irfft(spectrum * gain)[:, _BLOCK : 2 * _BLOCK]


def _from_far_blocks(blocks: Floats, d: float) -> Floats:
    """Beyond a block the weights are so smooth that Chebyshev nodes give them to rounding."""
    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(_NODES)
    on_rows = chebyshev.chebvander(np.linspace(-1.0, 1.0, _BLOCK), _NODES - 1)
    lagrange = on_rows @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    offsets = 0.5 * (_BLOCK - 1) * np.subtract.outer(nodes, nodes)
    sources = blocks @ lagrange
    targets = np.zeros(sources.shape)
    for apart in range(2, blocks.shape[1]):
        # The weight at a lag j is Gamma(j - d) / (Gamma(j + 1) Gamma(-d)), for any real j.
        weights = special.poch(apart * _BLOCK + 1.0 - offsets, -1.0 - d) * special.rgamma(-d)
        targets[:, apart:] += sources[:, :-apart] @ weights
    return targets @ lagrange.T


def noise_variance(d: float) -> float:
    """Return the variance of w, where ``(1 - B)**d w`` is unit noise."""
    return math.gamma(1.0 - 2.0 * d) / math.gamma(1.0 - d) ** 2


def noise_autocovariance(d: float, n: int) -> Floats:
    """Return lags 0 to n - 1 of that w."""
    lags = np.arange(1, n)
    return np.cumprod(np.append(noise_variance(d), (lags - 1.0 + d) / (lags - d)))
