"""Fits that leave no noise: how to tell one, and what its estimates are."""

import math
from collections.abc import Mapping

import numpy as np

from skarma._model.model import Estimates, Sample
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._utils.typing import Floats

_ROUNDING = 1e-14  # of the largest value: what some dozens of rounded operations can leave


def is_perfect(regression: Regression) -> bool:
    """Return whether trend and X explain the series, up to rounding."""
    return bool(regression.scale == 0.0)


def rounding_level(values: Floats) -> float:
    """Return the size up to which the errors of a fit to `values` are rounding, not noise."""
    return _ROUNDING * float(np.nanmax(np.abs(values)))


def perfect_estimates(
    sample: Sample,
    spec: Specification,
    regression: Regression,
    n_rows: int,
    n_params: int,
    fixed: Mapping[str, float] | None = None,
) -> Estimates:
    """Return the estimates of a perfect fit. With no noise to go by, free ARMA values are 0."""
    names = spec.names(sample.names)
    held = fixed or {}
    arma = [held.get(name, 0.0) for name in names[: spec.n_arma]]
    values = np.concatenate((arma, regression.coefficients))
    return Estimates(names, values, sigma2=0.0, loglik=math.inf, n_rows=n_rows, n_params=n_params)
