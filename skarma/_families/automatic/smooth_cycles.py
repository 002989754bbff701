"""A long cycle, such as the year in daily data, as Fourier terms with shrinkage.

Each part of such a cycle is seen only a few times, and any wandering series can be fitted
by waves. So the waves have a prior, and are weighed against noise that may wander too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from skarma._numerics.polynomials import divide
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Floats

MOST_CYCLES = 10  # older ones are left out
FEWEST_CYCLES = 1.2  # with less, too little of the cycle has been seen twice
_MOST_HARMONICS = 26
_BLOCKS_A_CYCLE = 52
_CONVINCING = 2.0  # log Bayes factor

# The noise is an ARMA(1, 1), as (ar, ma): from a random walk to independent values.
_NOISES = ((1.0, 0.0), (1.0, -0.45), (1.0, -0.75), (1.0, -0.92), (0.8, 0.0), (0.4, 0.0))
# Harmonic k has the prior variance ``ratio * k ** -decay``, in units of the noise's.
_RATIOS = np.logspace(-3.0, 4.0, 22)
_FIRST_DECAY = 2.0
_OTHER_DECAYS = (0.5, 4.0)  # for sharp peaks, and for a nearly pure wave


@saved("smooth-cycle")
class SmoothCycle(NamedTuple):
    """The real part of ``sum(amplitudes[k - 1] * exp(2 pi i k t / period))``."""

    period: float
    amplitudes: Floats  # complex
    variance: float  # that its estimation adds to a forecast
    order: int  # the harmonics that a model without shrinkage should keep
    evidence: float  # the log Bayes factor against no cycle

    @property
    def is_convincing(self) -> bool:
        return self.evidence > _CONVINCING

    def at(self, first: int, stop: int) -> Floats:
        """Return the cycle at these steps."""
        turns = np.exp(2j * np.pi / self.period * np.arange(first, stop))
        values: Floats = (turns * np.polyval(self.amplitudes[::-1], turns)).real
        return values


class _WhitenedWaves(NamedTuple):
    """Inner products under one kind of noise, after level, slope and gaps are taken out."""

    squares: float  # of the series
    products: Floats  # of the waves with the series
    gram: Floats  # of the waves
    n_rows: int
    log_determinant: float  # of what was taken out

    def log_likelihood(self, squares: Floats | float) -> Floats:
        """Return the restricted likelihood, up to a constant, if `squares` is left."""
        left = np.maximum(squares, 1e-12 * self.squares)
        result: Floats = -0.5 * (self.n_rows * np.log(left) + self.log_determinant)
        return result


class _WavePosteriors(NamedTuple):
    """A row for each prior."""

    log_likelihood: Floats  # marginal
    coefficients: Floats  # of the cosines, then of the sines
    variance: Floats
    n_effective: Floats


def block_length(period: float, season: int) -> int:
    """Return the rows to average at a time: whole seasons, so that those cancel."""
    return season * max(round(period / season / _BLOCKS_A_CYCLE), 1)


def block_means(y: Floats, block: int) -> Floats:
    """Average whole blocks, counted back from the end."""
    means: Floats = y[len(y) % block :].reshape(-1, block).mean(axis=1)
    return means


def estimate_smooth_cycle(y: Floats, missing: Bools, period: float, block: int) -> SmoothCycle:
    """Estimate a cycle from block means. The `missing` rows of y hold a rough value."""
    recent = slice(-int(MOST_CYCLES * period / block), None)
    means = block_means(y, block)[recent]
    times = block_means(np.arange(len(y)), block)[recent]
    is_gap = block_means(missing, block)[recent] > 0.5
    n_harmonics = min(int(period / block / 2), _MOST_HARMONICS)
    scale = float(np.ptp(means))
    nothing = SmoothCycle(period, np.zeros(1, complex), 0.0, 0, -math.inf)
    if scale == 0.0 or np.count_nonzero(~is_gap) < 8 or n_harmonics == 0:
        return nothing

    angles = np.outer(times, np.arange(1, n_harmonics + 1)) * (2.0 * np.pi / period)
    columns = np.column_stack(((means - means.mean()) / scale, np.cos(angles), np.sin(angles)))
    noises = [_whiten(columns, is_gap, ar, ma) for ar, ma in _NOISES]
    if min(noise.squares for noise in noises) < 1e-20:  # the series is a line
        return nothing
    fits = [_posteriors(noise, _FIRST_DECAY) for noise in noises]
    likeliest = noises[int(np.argmax([fit.log_likelihood.max() for fit in fits]))]
    fits += [_posteriors(likeliest, decay) for decay in _OTHER_DECAYS]

    # Average over all the noises and priors, each by how well it explains the series.
    every = _WavePosteriors(*map(np.concatenate, zip(*fits, strict=True)))
    weights = special.softmax(every.log_likelihood)
    cosines, sines = np.split(scale * (weights @ every.coefficients), 2)
    without = np.array([noise.log_likelihood(noise.squares) for noise in noises])
    return SmoothCycle(
        period=period,
        amplitudes=cosines - 1j * sines,
        variance=scale**2 * float(weights @ every.variance),
        order=max(round(float(weights @ every.n_effective) / 2), 1),
        evidence=_log_mean_exp(every.log_likelihood) - _log_mean_exp(without),
    )


def _whiten(columns: Floats, is_gap: Bools, ar: float, ma: float) -> _WhitenedWaves:
    """Filter the series and the waves, then take out a level, a slope and each gap."""
    n = len(columns)
    gaps = np.equal.outer(np.arange(n), np.flatnonzero(is_gap))
    free = np.column_stack((np.ones(n), np.linspace(0.0, 1.0, n), gaps))
    white = divide(np.array([1.0, -ar]), np.array([1.0, ma]), np.hstack((free, columns)))
    basis, triangle = np.linalg.qr(white[:, : free.shape[1]])
    left = white[:, free.shape[1] :]
    left -= basis @ (basis.T @ left)
    gram = left.T @ left
    log_determinant = 2.0 * float(np.log(np.abs(triangle.diagonal())).sum())
    return _WhitenedWaves(gram[0, 0], gram[0, 1:], gram[1:, 1:], n - free.shape[1], log_determinant)


def _posteriors(noise: _WhitenedWaves, decay: float) -> _WavePosteriors:
    """Solve the ridge regression for every ratio at once, along the axes of its matrix."""
    harmonics = np.tile(np.arange(1, len(noise.products) // 2 + 1), 2)
    spreads = harmonics ** (-decay / 2.0)
    information, axes = np.linalg.eigh(noise.gram * np.outer(spreads, spreads))
    signal = _RATIOS[:, None] * np.maximum(information, 0.0)
    projections = (noise.products * spreads) @ axes
    estimates = projections * _RATIOS[:, None] / (1.0 + signal)
    squares = noise.squares - estimates @ projections
    n_effective = (signal / (1.0 + signal)).sum(axis=1)
    # Fitting makes past errors too small by n_effective / n of the noise, and later ones
    # too large by as much.
    variance = 2.0 * n_effective * np.maximum(squares, 0.0) / noise.n_rows**2
    log_likelihood = noise.log_likelihood(squares) - 0.5 * np.log1p(signal).sum(axis=1)
    return _WavePosteriors(log_likelihood, estimates @ axes.T * spreads, variance, n_effective)


def _log_mean_exp(values: Floats) -> float:
    largest = values.max()
    return float(largest + np.log(np.exp(values - largest).mean()))
