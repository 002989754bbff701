"""A fitted non-Gaussian ARMA model: its attributes, errors and description."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skarma._families.non_gaussian.density import Student
from skarma._families.non_gaussian.forecaster import TwoSidedModel
from skarma._families.non_gaussian.information import covariance
from skarma._families.non_gaussian.likelihood import deconvolve
from skarma._model.equations import process_equation, regression_equation
from skarma._model.model import Description
from skarma._model.specification import TREND_NAMES
from skarma._numerics.polynomials import lag_polynomial, roots
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import FitWarning

_NO_ERRORS = (
    "Standard errors are NaN: the information matrix is singular, because AR and MA roots "
    "cancel, a root is on the boundary or the noise is close to Gaussian. Try a lower order."
)


@saved("root-placement")
class PlacementFit(NamedTuple):
    """The best fit with these numbers of roots inside the circle."""

    noncausal: int
    noninvertible: int
    loglik: float
    values: Floats  # ar, ma and the scale of e


@saved("non-gaussian-arma")
@dataclass(frozen=True, eq=False)
class NonGaussianModel(TwoSidedModel):
    """The result of `fit_non_gaussian`."""

    candidates: tuple[PlacementFit, ...]  # the best first
    # The rows of the likelihood, as `usable_rows` takes them.
    truncation: int = 0
    trim: int = 0
    margin: int = 0

    def covariance(self) -> Floats:
        n_arma = self.spec.n_arma
        result = np.delete(np.delete(self._covariance, n_arma, axis=0), n_arma, axis=1)
        if np.isnan(self._covariance).all():
            warn(FitWarning(_NO_ERRORS))
        return result

    def describe(self, target: str) -> Description:
        spec = self.spec
        values = self.estimates.values
        names = self.estimates.names
        n_arma = spec.n_arma
        n_trend = len(TREND_NAMES[spec.trend])
        equations = (
            regression_equation(target, names[n_arma:], values[n_arma:], n_trend),
            process_equation(spec, values),
            f"e[t] = {self.scale:.5g} * {self.density.name} noise",
            f"Roots inside the unit circle: {self.noncausal} AR, {self.noninvertible} MA",
        )
        title = f"NonGaussianARMA({spec.p},{spec.q}) by approximate maximum likelihood"
        notes = (_NO_ERRORS,) if np.isnan(self._covariance).all() else ()
        return Description(title, equations, notes)

    def innovations(self, y: Floats, X: Floats) -> Floats:
        """Return e for these rows; NaN where it rests on rows beyond the ends or in a gap."""
        w = deconvolve(self.factors, y - self._known(X, 0))
        delay = self.factors.delay
        margin = abs(delay)
        padded = np.pad(w / self.factors.gain, margin, constant_values=np.nan)
        return padded[margin - delay :][: len(w)]

    @lazy
    def _covariance(self) -> Floats:
        """The covariance of ar, ma, the scale and the regression."""
        n_arma = self.spec.n_arma
        n_rows = self.estimates.n_rows
        size = len(self.estimates.values) + 1
        if self.scale == 0.0:
            return np.zeros((size, size))
        kept = self._kept
        regressors = self.spec.regressors(self.sample.X)[kept] + 0.0 * self.sample.y  # NaN with y
        rows = ~np.isnan(self._errors)
        design = np.array([deconvolve(self.factors, x)[rows] for x in regressors])
        design = design.reshape(len(regressors), rows.sum()) * math.sqrt(n_rows / rows.sum())
        noise = self.density.information()
        c1 = self._efficiency
        found = covariance(self.factors, self.scale, c1, noise, design / self._unit, n_rows)
        places = np.flatnonzero([True] * (n_arma + 1) + kept)
        # A dropped column has a NaN variance; a singular information makes all NaN.
        result = np.diag(np.full(size, np.nan)) + 0.0 * found[0, 0]
        result[np.ix_(places, places)] = found
        return result

    @property
    def scale_stderr(self) -> float:
        return math.sqrt(self._covariance[self.spec.n_arma, self.spec.n_arma])

    @property
    def df(self) -> float:
        if not isinstance(self.density, Student):
            raise AttributeError("df")
        return self.density.df

    @property
    def polynomials(self) -> dict[str, Floats]:
        names = ("causal", "noncausal", "invertible", "noninvertible")
        return {name: f.copy() for name, f in zip(names, self.factors.in_lags(), strict=True)}

    noncausal = property(lambda self: self.factors.placement[0])
    noninvertible = property(lambda self: self.factors.placement[1])
    ar = property(lambda self: self.estimates.values[self.spec.factors[0]].copy())
    ma = property(lambda self: self.estimates.values[self.spec.factors[1]].copy())
    ar_roots = property(lambda self: roots(lag_polynomial(-self.ar)))
    ma_roots = property(lambda self: roots(lag_polynomial(self.ma)))
    mean = property(lambda self: self._twin.mean)
    drift = property(lambda self: self._twin.drift)
    coef = property(lambda self: self._twin.coef)
