"""What can be told about an estimator, and the wrappers around it, before it is fitted."""

from typing import Any

from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline


def innermost(estimator: Any) -> Any:
    """Return the forecaster inside any pipelines, searches and target transforms."""
    if isinstance(estimator, Pipeline):
        return innermost(estimator.steps[-1][1])
    if isinstance(estimator, TransformedTargetRegressor):
        return innermost(estimator.regressor)
    if hasattr(estimator, "cv") and hasattr(estimator, "estimator"):
        searched = estimator.estimator
        is_list = isinstance(searched, list | tuple) and len(searched) > 0
        return innermost(searched[0] if is_list else searched)
    return estimator


def takes_arrays(estimator: Any) -> bool:
    """Tell whether the model from `_fit_model` can stand for this estimator.

    Searches and panels then skip its public methods, and with them all use of pandas.
    """
    # The class is asked first, since a FrozenEstimator shows the attributes of what it holds.
    return hasattr(type(estimator), "_model_says_all") and bool(estimator._model_says_all)
