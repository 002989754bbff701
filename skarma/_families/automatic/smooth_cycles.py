"""A long cycle, such as the year in daily data, as Fourier terms with shrinkage.

Each part of such a cycle is seen only a few times, and any wandering series can be fitted
by waves. So the waves have a prior, and are weighed against noise that may wander too.
"""

import math
from typing import NamedTuple

import numpy as np

from skarma._families.automatic.wave_priors import (
    NOISES,
    WaveLayout,
    WavePosteriors,
    WaveRegression,
)
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Floats

MOST_CYCLES = 10  # older ones are left out
FEWEST_CYCLES = 1.2  # with less, too little of the cycle has been seen twice
_MOST_HARMONICS = 26
BLOCKS_A_CYCLE = 52
_CONVINCING = 2.0  # log Bayes factor

_FIRST_DECAY = 2.0  # of the prior variance, as a power of the harmonic's number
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
        # Steps in rows of a square table, so that few waves have to be worked out.
        width = math.isqrt(stop - first) + 1
        angles = 1j * math.tau / self.period * np.arange(1, len(self.amplitudes) + 1)
        at_row_starts = np.exp(np.arange(first, stop, width)[:, None] * angles)
        within_rows = np.exp(angles[:, None] * np.arange(width))
        table = (at_row_starts * self.amplitudes) @ within_rows
        values: Floats = table.real.ravel()[: stop - first]
        return values


def block_length(period: float, season: int) -> int:
    """Return the rows to average at a time: whole seasons, so that those cancel."""
    return season * max(round(period / season / BLOCKS_A_CYCLE), 1)


def block_means(y: Floats, block: int) -> Floats:
    """Average whole blocks, counted back from the end."""
    means: Floats = y[len(y) % block :].reshape(-1, block).mean(axis=1)
    return means


def estimate_smooth_cycle(y: Floats, missing: Bools, period: float, block: int) -> SmoothCycle:
    """Estimate a cycle from block means. The `missing` rows of y hold a rough value."""
    recent = slice(-int(MOST_CYCLES * period / block), None)
    means = block_means(y, block)[recent]
    is_gap = block_means(missing, block)[recent] > 0.5
    n_harmonics = min(int(period / block / 2), _MOST_HARMONICS)
    scale = float(np.ptp(means))
    nothing = SmoothCycle(period, np.zeros(1, complex), 0.0, 0, -math.inf)
    n_seen = np.count_nonzero(~is_gap)
    if scale == 0.0 or n_seen < max(period / block, 8) or n_harmonics == 0:
        return nothing

    gaps = tuple(np.flatnonzero(is_gap).tolist())
    layout = WaveLayout(len(means), gaps, math.tau * block / period, n_harmonics)
    values = (means - means.mean()) / scale
    noises = [WaveRegression(values, layout, noise) for noise in NOISES]
    if min(noise.squares for noise in noises) < 1e-20:  # the series is a line
        return nothing
    fits = [noise.posteriors(_FIRST_DECAY) for noise in noises]
    likeliest = noises[int(np.argmax([fit.log_likelihood.max() for fit in fits]))]
    fits += [likeliest.posteriors(decay) for decay in _OTHER_DECAYS]

    # Average over all the noises and priors, each by how well it explains the series.
    every = WavePosteriors(*map(np.concatenate, zip(*fits, strict=True)))
    weights = np.exp(every.log_likelihood - every.log_likelihood.max())
    weights /= weights.sum()
    cosines, sines = (scale * (weights @ every.coefficients)).reshape(2, -1)
    origin = len(y) - 0.5 * (block + 1)  # the middle of the last block
    to_first_row = np.exp(-1j * math.tau * origin / period * np.arange(1, n_harmonics + 1))
    without = np.array([noise.log_likelihood(noise.squares) for noise in noises])
    return SmoothCycle(
        period=period,
        amplitudes=(cosines - 1j * sines) * to_first_row,
        variance=scale**2 * float(weights @ every.variance),
        order=max(round(float(weights @ every.n_effective) / 2), 1),
        evidence=_log_mean_exp(every.log_likelihood) - _log_mean_exp(without),
    )


def _log_mean_exp(values: Floats) -> float:
    largest = values.max()
    return float(largest + np.log(np.exp(values - largest).mean()))
