"""One fitted order in a search: its criterion, and any doubt about it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from skarma._families.arima.model import ArimaModel
from skarma._model.model import Estimates
from skarma._model.specification import Specification
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.saving import saved

Penalty = float | Callable[[int], float] | None

_ROOT_MARGIN = 1.01
_FACTORS = ("an AR", "an MA", "a seasonal AR", "a seasonal MA")  # the last two repeat
# A spurious maximum on the boundary gains a few units of -2 log L; a real unit root, many.
_HANDICAP = 10.0


def _hannan_quinn(estimates: Estimates) -> float:
    weight = math.log(math.log(max(estimates.n_rows, 3)))
    return -2.0 * estimates.loglik + 2.0 * weight * estimates.n_params


def _mean_prediction_error(estimates: Estimates) -> float:
    """Fuller (8.4.16), with each model's own variance, as in his Table 8.4.1."""
    n = estimates.n_rows
    r = estimates.n_params - 1  # the coefficients, without the variance
    return float(estimates.sigma2 * (n + r) / (n - r)) if n > r else math.inf


def _penalised(estimates: Estimates, penalty: float | Callable[[int], float]) -> float:
    """Return BIC with a penalty C_n of the user's own in place of log n, as in Ing's criterion."""
    value = penalty(estimates.n_rows) if callable(penalty) else penalty
    return -2.0 * estimates.loglik + float(value) * estimates.n_params


CRITERIA: dict[str, Callable[[Estimates], float]] = {
    "aicc": lambda estimates: estimates.aicc,
    "aic": lambda estimates: estimates.aic,
    "bic": lambda estimates: estimates.bic,
    "hqic": _hannan_quinn,
    "mpe": _mean_prediction_error,
}


@saved("order-candidate")
class OrderCandidate(NamedTuple):
    """What a search found out about one order."""

    spec: Specification
    loglik: float = math.nan  # NaN if it could not be fitted
    criterion: float = math.nan
    reason: str = ""  # why it was not fitted, or is in doubt

    @property
    def status(self) -> str:
        """How far it came, if it was not chosen."""
        if math.isnan(self.loglik):
            return "not fitted"
        return "set aside" if self.reason else "fitted"


class FittedCandidate(NamedTuple):
    """A candidate with its model. The lowest `rank` wins."""

    rank: tuple[float, int]  # the criterion on the scale of -2 log L, then the size
    candidate: OrderCandidate
    model: ArimaModel

    @property
    def is_exact(self) -> bool:
        """Whether it leaves no noise."""
        return bool(self.model.estimates.sigma2 == 0.0)

    @property
    def penalty(self) -> float:
        """What the rank adds to -2 log L."""
        return self.rank[0] + 2.0 * self.candidate.loglik


def judge(model: ArimaModel, criterion: str, penalty: Penalty = None) -> FittedCandidate:
    """Score a fitted model, with a handicap if it is in doubt."""
    estimates = model.estimates
    if estimates.sigma2 == 0.0:
        value = 0.0 if criterion == "mpe" else -math.inf
        return FittedCandidate(
            (-math.inf, estimates.n_params), OrderCandidate(model.spec, math.inf, value), model
        )
    value = CRITERIA[criterion](estimates) if penalty is None else _penalised(estimates, penalty)
    doubt = _doubt(model)
    # n log(MPE) is on the scale of -2 log L, where the handicap has its meaning.
    score = estimates.n_rows * math.log(value) if criterion == "mpe" else value
    handicap = _HANDICAP if doubt else 0.0
    rank = (score + handicap, estimates.n_params)
    return FittedCandidate(rank, OrderCandidate(model.spec, estimates.loglik, value, doubt), model)


def _doubt(model: ArimaModel) -> str:
    """Judge each factor by its own roots, which keeps a long season from looking suspect."""
    spec = model.spec
    coefficients = (model.estimates.values[: spec.n_arma] * spec.signs).tolist()
    for index, factor in enumerate(spec.factors):
        values = coefficients[factor]
        if not (roots_exceed(values, _ROOT_MARGIN) or _undoes_a_difference(spec, index, values)):
            return f"{_FACTORS[min(index, 2 + index % 2)]} root is within 1% of the unit circle"
    return "" if model.estimates.converged else "the optimiser did not converge"


def _undoes_a_difference(spec: Specification, index: int, values: list[float]) -> bool:
    """Tell whether a factor is a lone MA term near -1: a fixed level, slope or season."""
    is_ma = index % 2 == 1
    return (
        is_ma
        and spec.factor_periods[index] in spec.differences
        and len(values) == 1
        and values[0] < 0.0
    )
