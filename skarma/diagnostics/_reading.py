"""A series, or the residuals of a fitted model, as consecutive time steps."""

from typing import Any, NamedTuple

import numpy as np

from skarma._model.fitted_series import FittedSeries
from skarma._model.residual_tests import standardized_errors
from skarma._timeline.reading import read_dataset
from skarma._utils.typing import Floats
from skarma.base import BaseForecaster


class Subject(NamedTuple):
    """What a diagnostic looks at."""

    values: Floats  # (n, k), NaN where missing
    period: int
    series: FittedSeries | None  # of the model whose residuals these are


def read_subject(y: Any) -> Subject:
    """Read one series or several, or take a model's standardised residuals."""
    if isinstance(y, BaseForecaster):
        series = y._require_fitted().series
        errors = standardized_errors(series)
        return Subject(errors.reshape(len(errors), -1), series.training.period, series)
    if hasattr(y, "fit"):
        raise TypeError(
            f"Pass a series or a fitted skarma forecaster; got a {type(y).__name__}. Take the "
            "forecaster out of it: the last step of a pipeline, or a search's best_estimator_."
        )
    sample = read_dataset(None, y, multi_output=True).sample
    return Subject(sample.y.reshape(len(sample.y), -1), sample.period, None)


def read_series(y: Any, purpose: str) -> Floats:
    """Read a single series that varies, without the missing values at its ends."""
    values = read_subject(y).values
    if values.shape[1] > 1:
        raise ValueError(
            f"{purpose} takes one series; got {values.shape[1]}. Pick a column of the data, "
            "or of the model's residuals_."
        )
    observed = np.flatnonzero(~np.isnan(values[:, 0]))
    if len(observed) < 3 or not np.ptp(values[observed]):
        raise nothing_varies(purpose)
    return values[observed[0] : observed[-1] + 1, 0]


def nothing_varies(purpose: str) -> ValueError:
    """Explain why there is nothing to diagnose."""
    return ValueError(
        f"{purpose} needs at least 3 observed values that vary, and no column that the others "
        "explain. A constant series, or a model that fits perfectly, leaves nothing to test."
    )
