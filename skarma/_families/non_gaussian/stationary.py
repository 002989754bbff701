"""Samples of the stationary solution, for any noise and roots on either side."""

import math

import numpy as np

from skarma._families.non_gaussian.density import Density
from skarma._families.non_gaussian.factors import Factors, memory
from skarma._utils.typing import Floats

_FORGOTTEN = 1e-9
_LONGEST_BURN_IN = 10_000_000


def unit_scale(density: Density) -> float:
    """Return the scale at which the variance is 1, or 1 if there is no variance."""
    return 1.0 / math.sqrt(density.variance) if math.isfinite(density.variance) else 1.0


def draw_noise(density: Density | None, rng: np.random.Generator, n: int) -> Floats:
    """Draw standardised noise; None stands for the normal density."""
    if density is None:
        return rng.standard_normal(n)
    return unit_scale(density) * density.draw(rng, n, 1)[:, 0]


def sample_stationary(
    factors: Factors, density: Density | None, rng: np.random.Generator, n: int
) -> Floats:
    """Filter standardised e both ways in time, with a burn-in at each end."""
    before = memory(factors.ar, _FORGOTTEN, _LONGEST_BURN_IN) + len(factors.ma) - 1
    after = memory(factors.ar_lead, _FORGOTTEN, _LONGEST_BURN_IN) + len(factors.ma_lead) - 1
    if max(before, after) >= _LONGEST_BURN_IN:
        raise ValueError(
            "An AR root is on the unit circle, or so near that a stationary sample needs a "
            f"burn-in beyond the limit of {_LONGEST_BURN_IN:,} steps."
        )
    noise = factors.gain * draw_noise(density, rng, before + n + after)
    return factors.colour(noise)[before : before + n]
