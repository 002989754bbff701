"""A fitted ARMA(p, 1) with the MA polynomial ``1 - B``."""

import math
from dataclasses import dataclass

from skarma._model.model import Description, Wrapper
from skarma._utils.saving import saved


@saved("unit-root-ma")
@dataclass(frozen=True, eq=False)
class UnitRootModel(Wrapper):
    """A linear model with ``ma1 = -1``, whose exact filter gives the finite-sample innovations."""

    label: str
    kurtosis: float  # of the innovations, less 3

    def describe(self, target: str) -> Description:
        description = self.inner.describe(target)
        note = f"ma1 is fixed. The variance of e has a standard error of {self.sigma2_stderr:.5g}."
        return description._replace(title=self.label, notes=(*description.notes, note))

    @property
    def fourth_cumulant(self) -> float:
        return float(self.kurtosis * self.estimates.sigma2 * self.estimates.sigma2)

    @property
    def sigma2_stderr(self) -> float:
        estimates = self.estimates
        return float(estimates.sigma2 * math.sqrt((2.0 + self.kurtosis) / estimates.n_rows))
