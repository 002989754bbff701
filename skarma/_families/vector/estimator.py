"""The vector autoregression."""

from typing import Any

import pandas as pd

from skarma._contract.fitted import ModelAttribute
from skarma._families.vector.analysis import granger_test, impulse_responses
from skarma._families.vector.equations import CRITERIA
from skarma._families.vector.fit import fit_best_order, fit_vector
from skarma._families.vector.model import METHOD_NAMES, VectorModel
from skarma._families.vector.system import VarLayout
from skarma._model.model import Model, Sample
from skarma._model.specification import check_trend
from skarma._model.wall_clock import off_wall_clock
from skarma._numerics.hypothesis import HypothesisTest
from skarma._utils.checks import (
    MAX_HORIZON,
    MAX_ORDER,
    MAX_SIMULATED,
    check_choice,
    check_flag,
    check_integer,
)
from skarma.base import BaseForecaster


class VAR(BaseForecaster):
    """A vector autoregression of the k columns of y.

    The model is ``y[t] = intercept + slope t + coef X[t] + sum(ar[i] y[t-i]) + e[t]``.
    Trend and X are inside the recursion, so a forecast needs every future row of X.

    Parameters
    ----------
    p : int or "auto", default=1
        The order, or "auto" to choose it by `criterion`.
    method : {"ols", "ml"}, default="ols"
        Least squares on the rows that are complete along with their lags, or the exact
        Gaussian likelihood of every observed value. With X, both take the first p rows
        as given.
    trend : {"c", "n", "t", "ct"}, default="c"
        An intercept, nothing, a slope, or both, in each equation.
    max_p : int, optional
        The highest order that "auto" tries. By default ``12 (n / 100)**0.25``, or less
        until each coefficient of an equation has three rows.
    criterion : {"aicc", "aic", "bic", "hqic"}, default="aicc"
        What "auto" minimises, by least squares on the same rows for every order.
    parameter_uncertainty : bool, default=True
        Whether intervals and simulations include the error of the estimates.

    Attributes
    ----------
    p_ : int
        The order.
    ar_ : ndarray of shape (p, k, k)
        ``ar_[i, a, b]`` is the effect on series a of series b, i + 1 steps earlier.
    intercept_, slope_ : ndarray of shape (k,)
        The trend in each equation.
    mean_, drift_ : ndarray of shape (k,)
        The trend in levels that those imply.
    coef_ : ndarray of shape (k, n_features)
        The coefficients of X in each equation.
    sigma2_ : ndarray of shape (k, k)
        The covariance of the noise; "ols" divides by the degrees of freedom.
    mpe_ : ndarray of shape (k, k)
        The same for a one-step forecast, with the error of the estimates.
    params_, stderr_ : Series
        All the coefficients, named by equation and term, and their standard errors.
    cov_params_ : DataFrame
        Their covariance.
    loglik_, aic_, aicc_, bic_ : float
        The Gaussian log-likelihood, and the criteria that follow from it.
    candidates_ : DataFrame
        The criteria of each order, after a fit with ``p="auto"``.
    ar_roots_ : ndarray of complex
        The roots of the AR polynomial's determinant; stable ones lie outside the unit circle.
    observed_, fittedvalues_, residuals_ : DataFrame
        The series, their one-step predictions, and the errors of those.
    converged_, n_iter_
        Whether the fit met its tolerance, and the iterations that it took.
    n_features_in_, feature_names_in_
        The number of columns of X, and their names if all are text.

    Notes
    -----
    Results gain an axis for the series, and frames a level of columns. With a single
    series they have the shapes of any other forecaster's.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, section 8.2.3.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import skarma
    >>> noise = np.random.default_rng(0).standard_normal((300, 2))
    >>> y = pd.DataFrame(noise, columns=["orders", "sales"])
    >>> y["sales"] += 0.8 * y["orders"].shift(1, fill_value=0)
    >>> model = skarma.VAR("auto", criterion="bic").fit(y)
    >>> model.p_, model.granger_test("orders", "sales").pvalue < 0.001
    (1, True)
    >>> list(model.forecast(3)["mean"])
    ['orders', 'sales']
    """

    _multi_output = True
    _x_in_recursion = True

    p_ = ModelAttribute("The order.")
    intercept_ = ModelAttribute("The constant in each equation; `mean_` is the level it implies.")
    slope_ = ModelAttribute(
        "The coefficient of time in each equation; `drift_` is what it implies."
    )

    def __init__(
        self,
        p: int | str = 1,
        *,
        method: str = "ols",
        trend: str = "c",
        max_p: int | None = None,
        criterion: str = "aicc",
        parameter_uncertainty: bool = True,
    ) -> None:
        self.p = p
        self.method = method
        self.trend = trend
        self.max_p = max_p
        self.criterion = criterion
        self.parameter_uncertainty = parameter_uncertainty

    def _fit_model(self, sample: Sample) -> Model:
        method = check_choice("method", self.method, METHOD_NAMES)
        criterion = check_choice("criterion", self.criterion, CRITERIA)
        uncertain = check_flag("parameter_uncertainty", self.parameter_uncertainty)
        max_p = None if self.max_p is None else check_integer("max_p", self.max_p, 0, MAX_ORDER)
        layout = VarLayout(0, check_trend(self.trend), sample.targets, sample.names)
        if len(set(layout.targets)) < layout.k:
            raise ValueError(f"The columns of y need distinct names; got {list(layout.targets)}.")
        if isinstance(self.p, str) and self.p == "auto":
            return fit_best_order(sample, layout, method, uncertain, max_p, criterion)
        p = check_integer("p, unless it is 'auto',", self.p, 0, MAX_ORDER)
        return fit_vector(sample, layout._replace(p=p), method, uncertain)

    @property
    def candidates_(self) -> pd.DataFrame:
        """The log-likelihood and criteria of each order that ``p="auto"`` compared."""
        criteria = self._model().criteria
        if criteria is None:
            raise AttributeError("candidates_ needs a fit with p='auto'.")
        return pd.DataFrame(criteria).rename_axis("p")

    def impulse_response(self, h: int, *, orthogonal: bool = False) -> pd.DataFrame:
        """Trace a shock to each series through the next `h` steps.

        Parameters
        ----------
        h : int
            The number of steps after the shock.
        orthogonal : bool, default=False
            Whether the shocks are uncorrelated and of one standard deviation, in place of
            one unit. A series then moves at once only the columns to its right.

        Returns
        -------
        DataFrame of shape (h + 1, k * k)
            By step from 0, with (response, impulse) columns.
        """
        model = self._model()
        targets = model.layout.targets
        h = check_integer("h", h, 0, min(MAX_HORIZON, MAX_SIMULATED // model.layout.k**2))
        responses = impulse_responses(model, h, check_flag("orthogonal", orthogonal))
        columns = pd.MultiIndex.from_product([targets, targets], names=["response", "impulse"])
        steps = pd.RangeIndex(h + 1, name="step")
        return pd.DataFrame(responses.reshape(h + 1, -1), steps, columns)

    def granger_test(self, cause: Any, effect: Any = None) -> HypothesisTest:
        """Test that the past of `cause` does not help to predict `effect`.

        Parameters
        ----------
        cause : str, int or list of them
            Series, by name or else by position.
        effect : str, int or list of them, optional
            By default all the other series.

        Returns
        -------
        HypothesisTest
            An F test. A small p-value says that `cause` helps.
        """
        model = self._model()
        targets = model.layout.targets
        causes = _positions("cause", cause, targets)
        effects = [j for j in range(len(targets)) if j not in causes]
        if effect is not None:
            effects = _positions("effect", effect, targets)
        if not effects or set(causes) & set(effects):
            raise ValueError(f"cause and effect must be different series among {list(targets)}.")
        return granger_test(model, causes, effects)

    def _model(self) -> VectorModel:
        model = off_wall_clock(self._require_fitted().series.model)
        assert isinstance(model, VectorModel)
        return model


def _positions(role: str, chosen: Any, targets: tuple[str, ...]) -> list[int]:
    """Find the chosen series; a name wins over a position that is written the same."""
    places = {str(j): j for j in range(len(targets))}
    places.update({name: j for j, name in enumerate(targets)})
    listed = chosen if pd.api.types.is_list_like(chosen) else [chosen]
    names = [str(name) for name in listed]
    if not names or not places.keys() >= set(names):
        raise ValueError(f"{role} must name series among {list(targets)}; got {chosen!r}.")
    return sorted({places[name] for name in names})
