"""The minimum-phase twin: the causal, invertible model with the same spectrum.

It gives the best linear predictor under every placement of the roots, and it carries the
error of the estimates into all forecasts.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.predictive import Shaped
from skarma._kernels.delta_method import FIRST_ERROR, MEAN, PLUG_IN
from skarma._model.lagged.model import InterceptModel
from skarma._model.linear import LinearState
from skarma._model.model import Estimates
from skarma._model.predictive import LocationScale, Predictive
from skarma._utils.typing import Floats


class EstimationError(NamedTuple):
    """What the error of the estimates adds to a forecast."""

    shared: Floats  # independent errors of the mean, one in each row
    inflation: float  # of the noise's spread, for the degrees of freedom
    dof: Floats  # Student's, for each step

    def widen(self, plug_in: Shaped) -> Shaped:
        """Add this error to a distribution of any shape; a normal one becomes Student's t."""
        spread = np.hypot.reduce(self.shared, axis=0, initial=0.0)

        def offsets(probabilities: Floats) -> Floats:
            own = plug_in.offsets(np.append(probabilities, 0.5))
            median = own[:, -1:]
            # Read each quantile as a normal one with a spread of its own, and add to that.
            normal = special.ndtri(probabilities)
            own_spread = (own[:, :-1] - median) / np.where(normal == 0.0, 1.0, normal)
            total = np.hypot(self.inflation * own_spread, spread[:, None])
            result: Floats = median + special.stdtrit(self.dof[:, None], probabilities) * total
            return result

        return Shaped(plug_in.mean, np.hypot(self.inflation * plug_in.std, spread), offsets)

    def scatter(self, centre: Floats, paths: Floats, rng: np.random.Generator) -> Floats:
        """Add this error to (h, n_paths) `paths` about their mean."""
        draws = rng.standard_normal((len(self.shared), paths.shape[1]))
        own = self.inflation * (paths - centre[:, None])
        result: Floats = centre[:, None] + own + self.shared.T @ draws
        return result


@dataclass(frozen=True, eq=False)
class TwinModel(InterceptModel):
    """A linear model that also tells what part of its intervals the estimates cause."""

    def plug_in_forecast(self, state: LinearState, X: Floats) -> Predictive:
        """Forecast without that part."""
        parts = self._forecast(state, X)
        return LocationScale(parts[MEAN], np.sqrt(parts[PLUG_IN] * self.estimates.sigma2))

    def estimation_error(self, state: LinearState, X: Floats) -> EstimationError:
        """Return that part alone, for the next ``len(X)`` steps."""
        shared = self._forecast(state, X)[FIRST_ERROR:]
        inflation = math.sqrt(self.estimates.n_rows / self._dof)
        return EstimationError(shared, inflation, self.predict(state, X).degrees_of_freedom())


def twin_estimates(estimates: Estimates, factors: Factors) -> Estimates:
    """Restate the estimates for the twin, whose noise is w."""
    arma = factors.twin_values()
    return estimates._replace(
        values=np.concatenate((arma, estimates.values[len(arma) :])),
        sigma2=estimates.sigma2 * factors.gain**2,
    )
