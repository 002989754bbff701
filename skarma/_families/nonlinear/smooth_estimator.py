"""The smooth threshold autoregression."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skarma._contract.fitted import ModelAttribute
from skarma._families.nonlinear.estimator import SimulatingForecaster
from skarma._families.nonlinear.smooth import SmoothProblem
from skarma._families.nonlinear.switch import check_switches
from skarma._model.model import Model, Sample
from skarma._model.specification import check_trend
from skarma._utils.checks import MAX_ORDER, check_flag, check_integer, check_number


class SmoothThresholdAR(SimulatingForecaster):
    """Two linear autoregressions, with a logistic transition from one to the other.

    The model is ``y[t] = mean + drift t + X[t] b + u[t]``, with
    ``u[t] = lower(past) + g shift(past) + e[t]``. Both parts are an intercept plus p lags, and
    ``g = 1 / (1 + exp(-steepness (z - threshold)))`` for the threshold variable z. The rows of
    `ar_` and `intercept_` are the regimes at g = 0 and g = 1.

    Parameters
    ----------
    p : int, default=1
        The AR order.
    delay, threshold_variable, trend
        As in `ThresholdAR`.
    steepness : float or (float, float), optional
        A fixed value, or the bounds, for each unit of z. By default it lies between 0.5 and 20
        for each standard deviation of z. A fit that ends on a bound gives a `BoundaryWarning`.
    threshold : float, optional
        A fixed threshold, in the units of `ThresholdAR`'s. By default it is estimated.
    min_share : float, default=0.1
        The least share of the rows on each side of an estimated threshold. At the default, a
        short series gets more, as in `ThresholdAR`.
    shift_intercept : bool, default=True
        Whether the intercept shifts too.
    fit_intercept : bool, default=True
        As in `ThresholdAR`. Without an intercept there is none to shift: Fuller's (8.6.8).
    n_paths, bootstrap, path_bound, parameter_uncertainty, random_state
        As in `PolynomialAR`, with ``path_bound=10.0``.

    Attributes
    ----------
    steepness_, threshold_ : float
        The steepness and the middle of the transition.
    on_bound_ : bool
        Whether the steepness ended on one of its bounds.
    delay_ : int
        The delay; 0 when the regime follows time.
    intercept_, ar_ : ndarray of shapes (2,) and (2, p)
        The regimes at the two ends of the transition.
    mean_, drift_, coef_
        The trend, and the coefficients of X.
    params_, stderr_, cov_params_, sigma2_, loglik_, aic_, aicc_, bic_, converged_, n_iter_
        The estimates, their errors, and how well they fit.
    mpe_ : float
        The mean square error of a one-step forecast.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions and their errors.
    n_features_in_, feature_names_in_
        The number of columns of X, and their names if all are text.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, section 8.6. His kappa 1 is minus
    the steepness.

    Examples
    --------
    >>> import numpy as np
    >>> import skarma
    >>> y = np.log10(skarma.datasets.load_lynx())
    >>> model = skarma.SmoothThresholdAR(2, delay=2, steepness=15, shift_intercept=False).fit(y)
    >>> round(model.threshold_, 2), model.ar_.round(1).tolist()
    (3.26, [[1.2, -0.4], [1.6, -1.3]])
    """

    steepness_ = ModelAttribute("The steepness of the transition.")
    threshold_ = ModelAttribute("The middle of the transition.")
    on_bound_ = ModelAttribute("Whether the steepness ended on one of its bounds.")
    delay_ = ModelAttribute("The delay; 0 when the regime follows time.")
    intercept_ = ModelAttribute("The intercept of u at the two ends of the transition.")

    def __init__(
        self,
        p: int = 1,
        *,
        delay: int | Sequence[int] | str = 1,
        steepness: float | tuple[float, float] | None = None,
        threshold: float | None = None,
        threshold_variable: str | int | None = None,
        min_share: float = 0.1,
        shift_intercept: bool = True,
        fit_intercept: bool = True,
        trend: str = "c",
        n_paths: int = 10_000,
        bootstrap: bool = False,
        path_bound: float = 10.0,
        parameter_uncertainty: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.p = p
        self.delay = delay
        self.steepness = steepness
        self.threshold = threshold
        self.threshold_variable = threshold_variable
        self.min_share = min_share
        self.shift_intercept = shift_intercept
        self.fit_intercept = fit_intercept
        self.trend = trend
        self.n_paths = n_paths
        self.bootstrap = bootstrap
        self.path_bound = path_bound
        self.parameter_uncertainty = parameter_uncertainty
        self.random_state = random_state

    def _fit_model(self, sample: Sample) -> Model:
        has_intercept = check_flag("fit_intercept", self.fit_intercept)
        shift_intercept = check_flag("shift_intercept", self.shift_intercept) and has_intercept
        p = check_integer("p", self.p, 0 if shift_intercept else 1, MAX_ORDER)
        problem = SmoothProblem(
            p,
            switches=check_switches(self.threshold_variable, self.delay, p, sample.names),
            names=sample.names,
            steepness=None if self.steepness is None else _check_steepness(self.steepness),
            threshold=None if self.threshold is None else check_number("threshold", self.threshold),
            min_share=check_number("min_share", self.min_share, 0.0, 0.5),
            has_intercept=has_intercept,
            shift_intercept=shift_intercept,
        )
        return self._solve(problem, sample, check_trend(self.trend))


def _check_steepness(given: Any) -> tuple[float, float]:
    listed = np.atleast_1d(np.asarray(given, dtype=object))
    bounds = [check_number("steepness", value, 0.0) for value in listed]
    if len(bounds) not in (1, 2) or bounds[0] > bounds[-1]:
        raise ValueError(f"steepness must be a number or the pair (low, high); got {given!r}.")
    return bounds[0], bounds[-1]
