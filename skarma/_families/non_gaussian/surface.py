"""The approximate log-likelihood at any coefficients, with the roots on either side."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from skarma._families.non_gaussian.density import Density
from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.likelihood import TwoSidedLikelihood
from skarma._families.non_gaussian.model import NonGaussianModel
from skarma._utils.typing import Floats

_LOG_SCALE_RANGE = (-25.0, 5.0)  # about the log of the mean absolute innovation


def loglik_function(model: NonGaussianModel) -> Callable[[Floats], float]:
    """Return the log-likelihood of the training rows at its best scale, given the values."""
    if not model.scale:
        raise ValueError("The fit is perfect, so its likelihood has no bound and no surface.")
    spec = model.spec
    sample = model.sample
    regressors = spec.regressors(sample.X)
    likelihood = TwoSidedLikelihood(
        sample.y[None], spec.p, spec.q, model.density, model.truncation, model.trim, model.margin
    )

    @lru_cache(maxsize=4096)  # a grid repeats each polynomial many times
    def split(coefficients: tuple[float, ...]) -> tuple[Floats, Floats]:
        return Factors.split(np.array([1.0, *coefficients]), np.ones(1))[:2]

    def loglik(values: Floats) -> float:
        ar = split(tuple(-values[: spec.p]))
        ma = split(tuple(values[spec.p : spec.n_arma]))
        factors = Factors(*ar, *ma)
        w = likelihood.innovations(factors, sample.y - values[spec.n_arma :] @ regressors)
        # In terms of w, the Jacobian terms of (2.7) are part of the scale.
        return _at_best_scale(model.density, math.copysign(1.0, factors.gain) * w)

    return loglik


def _at_best_scale(density: Density, errors: Floats) -> float:
    from scipy.optimize import minimize_scalar

    size = float(np.abs(errors).mean())
    if not 0.0 < size < math.inf:
        return math.nan

    def loss(log_ratio: float) -> float:
        scale = size * math.exp(log_ratio)
        return len(errors) * math.log(scale) - float(density.logpdf(errors / scale).sum())

    if density.scale_is_mean_size:
        return -loss(0.0)
    return -float(minimize_scalar(loss, bounds=_LOG_SCALE_RANGE, options={"xatol": 1e-4}).fun)
