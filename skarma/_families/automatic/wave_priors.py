"""Ridge regressions on waves, under several kinds of noise and priors.

The costly part depends on the number of rows and their gaps, not on the values. So it is
done once for both scales of an ensemble, and for all the series of a panel.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._numerics.polynomials import divide
from skarma._utils.typing import Floats

# The noise is an ARMA(1, 1), as (ar, ma): from a random walk to independent values.
NOISES = ((1.0, 0.0), (1.0, -0.45), (1.0, -0.75), (1.0, -0.92), (0.8, 0.0), (0.4, 0.0))
# Harmonic k has the prior variance ``ratio * k ** -decay``, in units of the noise's.
_RATIOS = np.logspace(-3.0, 4.0, 22)[:, None]
_N_KEPT_LAYOUTS = 16


class WaveLayout(NamedTuple):
    """Evenly spaced rows, with time counted back from the last."""

    n_rows: int
    gaps: tuple[int, ...]
    angle: float  # of the first harmonic, from one row to the next
    n_harmonics: int


class WavePosteriors(NamedTuple):
    """A row for each prior."""

    log_likelihood: Floats  # marginal
    coefficients: Floats  # of the cosines, then of the sines
    variance: Floats
    n_effective: Floats


class _WhitenedWaves(NamedTuple):
    """The waves under one kind of noise, after a level, a slope and each gap are taken out."""

    free: Floats  # an orthonormal basis of what is taken out
    log_determinant: float  # of that
    waves: Floats


class _WavePriors(NamedTuple):
    """The ridge regression for every ratio at once, along the axes of its matrix."""

    axes: Floats  # scaled by the prior's standard deviations
    gains: Floats  # (ratios, axes): from a projection to an estimate
    n_effective: Floats
    log_determinants: Floats


class WaveRegression:
    """A series on the waves of a layout, under one of the `NOISES`."""

    def __init__(self, values: Floats, layout: WaveLayout, noise: tuple[float, float]) -> None:
        self._layout = layout
        self._noise = noise
        free, self._log_determinant, waves = _whitened_waves(layout, noise)
        white = _whiten(values, noise)
        left = white - free @ (white @ free)
        self._n_rows = len(left) - free.shape[1]
        self._products = left @ waves
        self.squares = float(left @ left)

    def log_likelihood(self, squares: Floats | float) -> Floats:
        """Return the restricted likelihood, up to a constant, if `squares` is left."""
        left = np.maximum(squares, 1e-12 * self.squares)
        result: Floats = -0.5 * (self._n_rows * np.log(left) + self._log_determinant)
        return result

    def posteriors(self, decay: float) -> WavePosteriors:
        """Solve for each prior with this decay."""
        priors = _wave_priors(self._layout, self._noise, decay)
        projections = self._products @ priors.axes
        estimates = projections * priors.gains
        squares = np.maximum(self.squares - estimates @ projections, 0.0)
        # Fitting makes past errors too small by n_effective / n of the noise, and later ones
        # too large by as much.
        variance = priors.n_effective * squares * (2.0 / self._n_rows**2)
        marginal = self.log_likelihood(squares) - 0.5 * priors.log_determinants
        return WavePosteriors(marginal, estimates @ priors.axes.T, variance, priors.n_effective)


def _whiten(columns: Floats, noise: tuple[float, float]) -> Floats:
    ar, ma = noise
    return divide(np.array([1.0, -ar]), np.array([1.0, ma]), columns)


@lru_cache(maxsize=1)
def _columns(layout: WaveLayout) -> Floats:
    """Return the level, the slope, an indicator of each gap, the cosines and the sines."""
    n = layout.n_rows
    time = np.arange(1 - n, 1)
    gaps = np.equal.outer(np.arange(n), layout.gaps)
    angles = np.outer(time, np.arange(1, layout.n_harmonics + 1)) * layout.angle
    return np.column_stack((np.ones(n), time / n, gaps, np.cos(angles), np.sin(angles)))


@lru_cache(maxsize=_N_KEPT_LAYOUTS * len(NOISES))
def _whitened_waves(layout: WaveLayout, noise: tuple[float, float]) -> _WhitenedWaves:
    white = _whiten(_columns(layout), noise)
    n_free = 2 + len(layout.gaps)
    free, triangle = np.linalg.qr(white[:, :n_free])
    waves = white[:, n_free:] - free @ (free.T @ white[:, n_free:])
    return _WhitenedWaves(free, 2.0 * float(np.log(np.abs(triangle.diagonal())).sum()), waves)


@lru_cache(maxsize=3 * _N_KEPT_LAYOUTS * len(NOISES))
def _wave_priors(layout: WaveLayout, noise: tuple[float, float], decay: float) -> _WavePriors:
    spreads = np.tile(np.arange(1, layout.n_harmonics + 1), 2) ** (-decay / 2.0)
    waves = _whitened_waves(layout, noise).waves * spreads
    information, axes = np.linalg.eigh(waves.T @ waves)
    signal = _RATIOS * np.maximum(information, 0.0)
    return _WavePriors(
        axes=spreads[:, None] * axes,
        gains=_RATIOS / (1.0 + signal),
        n_effective=(signal / (1.0 + signal)).sum(axis=1),
        log_determinants=np.log1p(signal).sum(axis=1),
    )
