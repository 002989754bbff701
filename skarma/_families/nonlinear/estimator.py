"""What the nonlinear estimators share: the options of their simulated forecasts."""

import math
from typing import Any

from skarma._families.nonlinear.dynamics import DynamicsProblem
from skarma._families.nonlinear.fit import fit_nonlinear
from skarma._families.nonlinear.forecast import Forecasting
from skarma._model.model import Model, Sample
from skarma._utils.checks import MAX_SIMULATED, check_flag, check_integer, check_number
from skarma._utils.sampling import make_rng
from skarma.base import BaseForecaster

_FEWEST_PATHS = 10


class SimulatingForecaster(BaseForecaster):
    """A forecaster whose forecasts summarise simulated paths."""

    n_paths: int
    bootstrap: bool
    path_bound: float
    parameter_uncertainty: bool
    random_state: Any

    def _solve(self, problem: DynamicsProblem, sample: Sample, trend: str | None) -> Model:
        unbounded = isinstance(self.path_bound, float) and self.path_bound == math.inf
        forecasting = Forecasting(
            n_paths=check_integer("n_paths", self.n_paths, _FEWEST_PATHS, MAX_SIMULATED // 10),
            bootstrap=check_flag("bootstrap", self.bootstrap),
            bound=math.inf if unbounded else check_number("path_bound", self.path_bound, 0.0),
            parameter_uncertainty=check_flag("parameter_uncertainty", self.parameter_uncertainty),
            seed=int(make_rng(self.random_state).integers(2**63)),
        )
        return fit_nonlinear(problem, sample, trend, forecasting)
