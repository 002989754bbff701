"""A model seen as a known part plus a linear process: what gaps and outliers need of it."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from skarma._model.predictive import LocationScale, Predictive
from skarma._utils.typing import Bools, Floats


class Smoother(ABC):
    """A process with unit noise, given all the rows that are not `missing`.

    Arrays of shape (2, n) have a row for each way to disturb a time step: by adding to
    the series there, and by adding to its noise.
    """

    missing: Bools
    variances: Floats  # of each missing value
    information: Floats  # (2, n): the precision of each disturbance's estimate

    @abstractmethod
    def fill(self, u: Floats) -> Floats:
        """Return the expected value of each missing row of `u`."""

    @abstractmethod
    def scores(self, u: Floats) -> Floats:
        """Return (2, n) least-squares estimates of the disturbances, times `information`."""


class LinearProcess(Protocol):
    """The law of u for unit noise. It is `saved`, and immutable."""

    def response(self, n: int) -> Floats:
        """Return the first `n` moving-average weights."""

    def smoother(self, missing: Bools) -> Smoother:
        """Prepare to smooth any series with these gaps."""


class LinearView(NamedTuple):
    """``known + u`` is the series, or its Box-Cox transform if there is a power."""

    known: Floats
    u: Floats
    process: LinearProcess
    sigma2: float
    box_cox: float | None = None

    def interpolate(self) -> Predictive:
        """Return the distribution of ``known + u`` at each missing row."""
        missing = np.isnan(self.u)
        if not missing.any():
            return LocationScale(np.empty(0), np.empty(0))
        smoother = self.process.smoother(missing)
        mean = self.known[missing] + smoother.fill(self.u)
        std = np.sqrt(self.sigma2 * smoother.variances)
        return LocationScale(mean, np.where(np.isnan(mean), np.nan, std))  # NaN where X is
