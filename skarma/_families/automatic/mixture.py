"""The predictive distribution of a weighted mix of models."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from skarma._families.automatic.warp import Warp
from skarma._kernels.mixture import (
    CENTRE,
    DOF,
    N_PARTS,
    SCALE,
    component_moments,
    mixture_quantiles,
)
from skarma._model.predictive import LocationScale, Predictive
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats

_QUADRATURE = np.array(np.polynomial.hermite_e.hermegauss(16))
_QUADRATURE[1] /= _QUADRATURE[1].sum()
_NO_WARP = (0.0, 0.0, 1.0)


class MixtureComponent(NamedTuple):
    """The distribution of y under one model of y, or of its warp."""

    inner: LocationScale
    warp: Warp | None
    inflation: float = 1.0  # of the variance, by heavy tails


class Mixture(Predictive):
    """A draw comes from each component with the probability of its weight."""

    def __init__(self, components: Sequence[MixtureComponent], weights: Floats) -> None:
        self.components = components
        self.weights = weights

    @property
    def mean(self) -> Floats:  # type: ignore[override]
        return self._moments[0]

    @property
    def std(self) -> Floats:  # type: ignore[override]
        return self._moments[1]

    def quantiles(self, probabilities: Floats) -> Floats:
        if len(self.components) == 1:
            inner, warp, _ = self.components[0]
            values = inner.quantiles(probabilities)
            return warp.inverse(values) if warp else values
        parts, warps = self._table
        found: Floats = self.mean[:, None] + self.std[:, None] * special.ndtri(probabilities)
        peaks = np.empty(len(parts))
        mixture_quantiles(parts, warps, self.weights, probabilities.copy(), self.std, peaks, found)
        return found

    @lazy
    def _table(self) -> tuple[Floats, Floats]:
        """The components and their warps, as the kernels take them."""
        parts = np.empty((len(self.components), N_PARTS, len(self.components[0].inner.mean)))
        for own, (inner, _, _) in zip(parts, self.components, strict=True):
            own[CENTRE] = inner.mean
            own[SCALE] = inner.std
            own[DOF] = math.inf if inner.dof is None else inner.dof
        return parts, np.array([component.warp or _NO_WARP for component in self.components])

    @lazy
    def _moments(self) -> tuple[Floats, Floats]:
        parts, warps = self._table
        moments = np.empty((2, len(parts), parts.shape[2]))
        component_moments(parts, warps, _QUADRATURE, moments)
        means, variances = moments
        inflations = [component.inflation for component in self.components]
        mean = means[0] + self.weights @ (means - means[0])
        variance = (self.weights * inflations) @ variances + self.weights @ (means - mean) ** 2
        return mean, np.sqrt(variance)


def normal_log_densities(components: Sequence[MixtureComponent], y: Floats) -> Floats:
    """Return each component's log-density of one value a row, as if it were normal."""
    on_scales: dict[Warp | None, tuple[Floats, Floats]] = {None: (y, np.zeros(len(y)))}
    for warp in {component.warp for component in components if component.warp}:
        on_scales[warp] = (warp.forward(y), warp.log_slope(y))
    values, log_slopes = np.array([on_scales[own.warp] for own in components]).swapaxes(0, 1)
    means = np.array([component.inner.mean for component in components])
    stds = np.array([component.inner.std for component in components])
    scores = (values - means) / stds
    densities: Floats = log_slopes - np.log(stds) - 0.5 * (scores * scores + math.log(math.tau))
    return densities
