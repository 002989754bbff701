"""One fitted order in a search: its criterion, and any doubt about it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skarma._families.arima.model import ArimaModel
from skarma._kernels.order_walk import DROPPED, HANDICAP, NO_DOUBT, UNCONVERGED, doubtful_factor
from skarma._model.model import Estimates
from skarma._model.recursion import make_form
from skarma._model.specification import Specification
from skarma._utils.saving import saved

Penalty = float | Callable[[int], float] | None

_FACTORS = ("an AR", "an MA", "a seasonal AR", "a seasonal MA")  # the last two repeat
_DOUBTS = {
    NO_DOUBT: "",
    UNCONVERGED: "the optimiser did not converge",
    DROPPED: "its fit was stopped early, as it could not catch up with the best",
}


def _hannan_quinn(estimates: Estimates) -> float:
    weight = math.log(math.log(max(estimates.n_rows, 3)))
    return -2.0 * estimates.loglik + 2.0 * weight * estimates.n_params


CRITERIA: dict[str, Callable[[Estimates], float]] = {
    "aicc": lambda estimates: estimates.aicc,
    "aic": lambda estimates: estimates.aic,
    "bic": lambda estimates: estimates.bic,
    "hqic": _hannan_quinn,
    "mpe": lambda estimates: float(estimates.mpe),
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

    @property
    def handicap(self) -> float:
        """What a doubt costs it, on the scale of -2 log L."""
        return HANDICAP if self.reason else 0.0


class FittedCandidate(NamedTuple):
    """A candidate with its model. The lowest `score` wins."""

    score: float  # the criterion on the scale of -2 log L, with any handicap
    candidate: OrderCandidate
    model: ArimaModel

    @property
    def is_exact(self) -> bool:
        """Whether it leaves no noise."""
        return bool(self.model.estimates.sigma2 == 0.0)

    @property
    def penalty(self) -> float:
        """What the score adds to -2 log L."""
        return self.score + 2.0 * self.candidate.loglik


def judge(model: ArimaModel, criterion: str, penalty: Penalty = None) -> FittedCandidate:
    """Score a fitted model, with a handicap if it is in doubt."""
    estimates = model.estimates
    if estimates.sigma2 == 0.0:
        value = 0.0 if criterion == "mpe" else -math.inf
        return FittedCandidate(-math.inf, OrderCandidate(model.spec, math.inf, value), model)
    value = _criterion(estimates, criterion, penalty)
    candidate = OrderCandidate(model.spec, estimates.loglik, value, explain_doubt(_doubt(model)))
    # n log(MPE) is on the scale of -2 log L, where the handicap has its meaning.
    score = estimates.n_rows * math.log(value) if criterion == "mpe" else value
    return FittedCandidate(score + candidate.handicap, candidate, model)


def criterion_penalty(criterion: str, penalty: Penalty, n_rows: int, n_params: int) -> float:
    """Return what any criterion but "mpe" adds to -2 log L."""
    no_loglik = Estimates((), np.empty(0), 1.0, 0.0, n_rows, n_params)
    return _criterion(no_loglik, criterion, penalty)


def explain_doubt(doubt: int) -> str:
    """Put a doubt of the kernels into words."""
    if doubt in _DOUBTS:
        return _DOUBTS[doubt]
    return f"{_FACTORS[min(doubt, 2 + doubt % 2)]} root is within 1% of the unit circle"


def _criterion(estimates: Estimates, criterion: str, penalty: Penalty) -> float:
    """A `penalty` is Ing's C_n, which takes the place of log n in BIC."""
    if penalty is None:
        return CRITERIA[criterion](estimates)
    each = penalty(estimates.n_rows) if callable(penalty) else penalty
    return -2.0 * estimates.loglik + float(each) * estimates.n_params


def _doubt(model: ArimaModel) -> int:
    spec = model.spec
    values = model.estimates.values[: spec.n_arma].copy()
    factor = doubtful_factor(values, make_form(spec, True).seasons, spec.difference_counts)
    return UNCONVERGED if factor == NO_DOUBT and not model.estimates.converged else factor
