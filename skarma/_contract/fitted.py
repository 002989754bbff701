"""The fitted state of an estimator, and the attributes that show it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from skarma._contract.saving import SavedEstimator
from skarma._model.fitted_series import FittedSeries
from skarma._timeline.frames import like_target
from skarma._timeline.reading import Features
from skarma._timeline.timeline import Timeline
from skarma._utils import saving
from skarma._utils.typing import Floats


class Fitted(NamedTuple):
    """All that `fit` and `update` change, replaced in one assignment."""

    series: FittedSeries
    timeline: Timeline
    features: Features

    def encode(self) -> dict[str, Any]:
        """Return the saved form: the model and its data, but no filter state."""
        parts = {
            "model": self.series.model,
            "training": self.series.training,
            "later": self.series.rows(1),  # those that `update` took in
            "timeline": self.timeline,
            "features": self.features,
        }
        encoded: dict[str, Any] = saving.encode(parts)
        return encoded

    @classmethod
    def decode(cls, encoded: dict[str, Any]) -> "Fitted":
        """Undo `encode`."""
        parts = saving.decode(encoded)
        series = FittedSeries(parts["model"], parts["training"])
        later_y, later_X = parts["later"]
        if len(later_y):
            series = series.extended(later_y, later_X)
        return cls(series, parts["timeline"], parts["features"])


class ModelAttribute:
    """A fitted attribute, ``name_``, that shows the model's ``name``."""

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        model = estimator._require_fitted().series.model
        try:
            return model.attribute(self.name.removesuffix("_"))
        except AttributeError:
            raise AttributeError(f"{self.name} has no meaning for this model.") from None


class FittedAttributes(SavedEstimator):
    """The attributes that forecasters share, each worked out when it is read."""

    _fitted: Fitted

    ar_ = ModelAttribute("AR coefficients: ``u[t] = ar_[0] u[t-1] + ... + e[t]``.")
    ma_ = ModelAttribute("MA coefficients: ``u[t] = e[t] + ma_[0] e[t-1] + ...``.")
    seasonal_ar_ = ModelAttribute("Seasonal AR coefficients.")
    seasonal_ma_ = ModelAttribute("Seasonal MA coefficients.")
    mean_ = ModelAttribute("The constant of the trend, in levels; 0 without one.")
    drift_ = ModelAttribute("The slope of the trend, with time counted from 1; 0 without one.")
    coef_ = ModelAttribute("The coefficients of X; 0 for a column that was dropped.")
    sigma2_ = ModelAttribute("The variance of the noise.")
    loglik_ = ModelAttribute("The log-likelihood.")
    aic_ = ModelAttribute("Akaike's criterion; the noise variance counts as a parameter.")
    aicc_ = ModelAttribute("Akaike's criterion, corrected for small samples.")
    bic_ = ModelAttribute("Schwarz's criterion.")
    mpe_ = ModelAttribute(
        "The mean square error of one-step prediction, Fuller (8.4.16), on the scale of sigma2_."
    )
    ar_roots_ = ModelAttribute(
        "Roots of the AR polynomial; stationary ones lie outside the circle."
    )
    ma_roots_ = ModelAttribute(
        "Roots of the MA polynomial; invertible ones lie outside the circle."
    )
    converged_ = ModelAttribute("Whether the optimiser met its tolerance.")
    n_iter_ = ModelAttribute("The number of iterations of the best run.")

    @property
    def params_(self) -> pd.Series:
        """The coefficients, by name."""
        estimates = self._require_fitted().series.model.estimates
        return pd.Series(estimates.values.copy(), list(estimates.names))

    @property
    def cov_params_(self) -> pd.DataFrame:
        """The covariance of `params_`; 0 for a fixed coefficient."""
        model = self._require_fitted().series.model
        names = list(model.estimates.names)
        return pd.DataFrame(model.covariance().copy(), names, names)

    @property
    def stderr_(self) -> pd.Series:
        """The standard errors of `params_`."""
        covariance = self.cov_params_
        return pd.Series(np.sqrt(np.diag(covariance)), covariance.index)

    @property
    def observed_(self) -> Any:
        """The series as the model has it: in time order, with NaN at the gaps."""
        return self._on_timeline(self._require_fitted().series.rows()[0])

    @property
    def fittedvalues_(self) -> Any:
        """One-step predictions of every row seen; NaN for the rows conditioned on."""
        return self._on_timeline(self._require_fitted().series.one_step().mean)

    @property
    def residuals_(self) -> Any:
        """The series minus `fittedvalues_`."""
        series = self._require_fitted().series
        return self._on_timeline(series.rows()[0] - series.one_step().mean)

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X."""
        return self._require_fitted().features.n_columns

    @property
    def feature_names_in_(self) -> Any:
        """The names of X's columns, if they were all text."""
        labels = self._require_fitted().features.labels
        if labels is None or not all(isinstance(label, str) for label in labels):
            raise AttributeError("X had no column names.")
        return np.array(labels, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def _decode_fitted(self, encoded: Any) -> Fitted:
        return Fitted.decode(encoded)

    def _require_fitted(self) -> Fitted:
        try:
            return self._fitted
        except AttributeError:
            message = f"This {type(self).__name__} is not fitted yet. Call fit first."
            raise NotFittedError(message) from None

    def _on_timeline(self, values: Floats) -> Any:
        fitted = self._fitted
        return like_target(values, fitted.timeline.labels(), fitted.series.training.targets)
