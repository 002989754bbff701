"""Distributions of predicted values, one for each row."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import special

from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints


class Predictive(ABC):
    """Marginal distributions. `mean` and `std` have the shape of y."""

    mean: Floats
    std: Floats

    @abstractmethod
    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the quantiles along a new last axis."""

    def degrees_of_freedom(self) -> Floats:
        """Return Student's for each row: infinite if it is normal, and NaN if it is neither."""
        return np.full(self.mean.shape, np.nan)

    def standardize(self, y: Floats) -> Floats:
        """Return the errors in units of the model's noise."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return (y - self.mean) / self.std


class LocationScale(Predictive):
    """``mean + std * T``, with T normal or, given `dof` for each row, Student's t."""

    def __init__(self, mean: Floats, std: Floats, dof: Floats | None = None) -> None:
        self.mean = mean
        self.std = std
        self.dof = dof

    def quantiles(self, probabilities: Floats) -> Floats:
        if self.dof is None:
            standard = special.ndtri(probabilities)
        else:
            standard = special.stdtrit(self.dof[..., None], probabilities)
        result: Floats = self.mean[..., None] + self.std[..., None] * standard
        return result

    def degrees_of_freedom(self) -> Floats:
        return np.full(self.mean.shape, np.inf if self.dof is None else self.dof)


class Joined(Predictive):
    """The rows of several distributions, end to end."""

    def __init__(self, parts: Sequence[Predictive]) -> None:
        self.parts = parts
        self.mean = np.concatenate([part.mean for part in parts])
        self.std = np.concatenate([part.std for part in parts])

    def quantiles(self, probabilities: Floats) -> Floats:
        return np.concatenate([part.quantiles(probabilities) for part in self.parts])

    def degrees_of_freedom(self) -> Floats:
        return np.concatenate([part.degrees_of_freedom() for part in self.parts])

    def standardize(self, y: Floats) -> Floats:
        ends = np.cumsum([len(part.mean) for part in self.parts[:-1]], dtype=int)
        pairs = zip(self.parts, np.split(y, ends), strict=True)
        return np.concatenate([part.standardize(values) for part, values in pairs])


class SelectedRows(Predictive):
    """The rows of a distribution at `positions`, with NaN in place of the `unknown` ones."""

    def __init__(self, whole: Predictive, positions: Ints, unknown: Ints | None = None) -> None:
        self.whole = whole
        self.positions = positions
        self.unknown = unknown
        self.mean = self._select(whole.mean)

    @lazy
    def std(self) -> Floats:
        return self._select(self.whole.std)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._select(self.whole.quantiles(probabilities))

    def degrees_of_freedom(self) -> Floats:
        return self.whole.degrees_of_freedom()[self.positions]

    def _select(self, values: Floats) -> Floats:
        selected: Floats = values[self.positions]
        if self.unknown is not None:
            selected[self.unknown] = np.nan
        return selected
