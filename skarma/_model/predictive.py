"""Distributions of predicted values, one for each row."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import special

from skarma._utils.typing import Floats


class Predictive(ABC):
    """Marginal distributions. `mean` and `std` have the shape of y."""

    mean: Floats
    std: Floats

    @abstractmethod
    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the quantiles along a new last axis."""

    def standardize(self, y: Floats) -> Floats:
        """Return the errors in units of the model's noise."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return (y - self.mean) / self.std


class LocationScale(Predictive):
    """``mean + std * T``, with T normal or, given `dof` for each row, Student's t."""

    def __init__(self, mean: Floats, std: Floats, dof: Floats | None = None) -> None:
        self.mean, self.std, self.dof = mean, std, dof

    def quantiles(self, probabilities: Floats) -> Floats:
        if self.dof is None:
            standard = special.ndtri(probabilities)
        else:
            standard = special.stdtrit(self.dof[..., None], probabilities)
        result: Floats = self.mean[..., None] + self.std[..., None] * standard
        return result


class Joined(Predictive):
    """The rows of several distributions, end to end."""

    def __init__(self, parts: Sequence[Predictive]) -> None:
        self.parts = parts
        self.mean = np.concatenate([part.mean for part in parts])
        self.std = np.concatenate([part.std for part in parts])

    def quantiles(self, probabilities: Floats) -> Floats:
        return np.concatenate([part.quantiles(probabilities) for part in self.parts])

    def standardize(self, y: Floats) -> Floats:
        pieces = np.split(y, np.cumsum([len(part.mean) for part in self.parts[:-1]], dtype=int))
        return np.concatenate([p.standardize(v) for p, v in zip(self.parts, pieces, strict=True)])
