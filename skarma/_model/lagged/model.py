"""A linear model whose covariance was worked out when it was fitted."""

from dataclasses import dataclass

import numpy as np

from skarma._model.linear import LinearModel
from skarma._utils.saving import saved
from skarma._utils.typing import Floats


@saved("solved-linear")
@dataclass(frozen=True, eq=False)
class SolvedModel(LinearModel):
    """The outer products of the rows of `directions` add up to the covariance."""

    label: str
    directions: Floats

    def title(self) -> str:
        return self.label

    def covariance(self) -> Floats:
        covariance = self.directions.T @ self.directions
        if self.estimates.sigma2 > 0.0:
            # A regressor that no direction moves was dropped, and has no standard error.
            unmoved = np.flatnonzero(~self.directions.any(axis=0))
            aliased = unmoved[unmoved >= self.spec.n_arma]
            covariance[aliased, aliased] = np.nan
        return covariance
