"""The threshold autoregression."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skarma._contract.fitted import ModelAttribute
from skarma._families.nonlinear.estimator import SimulatingForecaster
from skarma._families.nonlinear.switch import check_switches
from skarma._families.nonlinear.threshold import ThresholdProblem
from skarma._model.model import Model, Sample
from skarma._model.specification import check_trend
from skarma._utils.checks import MAX_ORDER, check_flag, check_integer, check_number
from skarma._utils.typing import Floats

_MAX_REGIMES = 20


class ThresholdAR(SimulatingForecaster):
    """A linear autoregression for each range of a threshold variable.

    The model is ``y[t] = mean + drift t + X[t] b + u[t]``. In regime r,
    ``u[t] = intercept_[r] + sum(ar_[r, i] u[t-1-i]) + e[t]``, and e has one variance in all.
    A value that equals a threshold belongs to the regime above it.

    Parameters
    ----------
    p : int, default=1
        The AR order of each regime.
    delay : int, list of int or "auto", default=1
        How many steps back the threshold variable is read; 0 is allowed for a column of X. A
        list is searched, and "auto" is every delay up to p. All candidates are fitted to the
        same rows.
    thresholds : float or list of float, optional
        Increasing, in the units of y (less any drift and X b), of the column, or of time
        counted from 1. By default they are searched.
    n_regimes : int, default=2
        The number of regimes, if the thresholds are searched.
    threshold_variable : str or int, optional
        By default the series' own past. "time" gives structural breaks. The name or position
        of a column of X makes the regime follow it; that column is then no regressor.
    min_share : float, default=0.15
        The least share of the rows that the search leaves in each regime. At the default, a
        regime also gets four rows for each of its coefficients, as far as the series allows.
    fit_intercept : bool, default=True
        Whether each regime has an intercept. Without, the mean of `trend` is estimated, as the
        level that all regimes pull towards; ``trend="n"`` then gives Fuller's (8.6.6).
    trend : {"c", "n", "t", "ct"}, default="c"
        "c" centres the series at its sample mean, "t" takes off a slope, and "n" gives the
        intercepts of y itself.
    n_paths, bootstrap, path_bound, parameter_uncertainty, random_state
        As in `PolynomialAR`, with ``path_bound=10.0``.

    Attributes
    ----------
    thresholds_ : ndarray of shape (n_regimes - 1,)
        The thresholds, in the units of the argument.
    delay_ : int
        The delay; 0 when the regime follows time.
    intercept_ : ndarray of shape (n_regimes,)
        The intercept of u in each regime, the lowest first.
    ar_ : ndarray of shape (n_regimes, p)
        The AR coefficients of each regime.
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
    Fuller (1996), Introduction to Statistical Time Series, section 8.6.

    Examples
    --------
    >>> import numpy as np
    >>> import skarma
    >>> y = np.log10(skarma.datasets.load_lynx())
    >>> model = skarma.ThresholdAR(2, delay="auto").fit(y)
    >>> model.delay_, model.thresholds_.round(2).tolist()
    (2, [3.32])
    """

    thresholds_ = ModelAttribute("The thresholds, in the units of the `thresholds` argument.")
    delay_ = ModelAttribute("The delay; 0 when the regime follows time.")
    intercept_ = ModelAttribute("The intercept of u in each regime, the lowest first.")

    def __init__(
        self,
        p: int = 1,
        *,
        delay: int | Sequence[int] | str = 1,
        thresholds: float | Sequence[float] | None = None,
        n_regimes: int = 2,
        threshold_variable: str | int | None = None,
        min_share: float = 0.15,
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
        self.thresholds = thresholds
        self.n_regimes = n_regimes
        self.threshold_variable = threshold_variable
        self.min_share = min_share
        self.fit_intercept = fit_intercept
        self.trend = trend
        self.n_paths = n_paths
        self.bootstrap = bootstrap
        self.path_bound = path_bound
        self.parameter_uncertainty = parameter_uncertainty
        self.random_state = random_state

    def _fit_model(self, sample: Sample) -> Model:
        intercept = check_flag("fit_intercept", self.fit_intercept)
        p = check_integer("p", self.p, 0 if intercept else 1, MAX_ORDER)
        switches = check_switches(self.threshold_variable, self.delay, p, sample.names)
        n_regimes = check_integer("n_regimes", self.n_regimes, 2, _MAX_REGIMES)
        share = check_number("min_share", self.min_share, 0.0, 1.0)
        thresholds = None
        if self.thresholds is not None:
            thresholds = _check_thresholds(self.thresholds, n_regimes)
            n_regimes = len(thresholds) + 1
        elif share * n_regimes > 1.0:
            raise ValueError(
                f"{n_regimes} regimes cannot each have min_share={share:g} of the rows. "
                f"Use at most {1 / n_regimes:.3g}."
            )
        problem = ThresholdProblem(
            p, switches, sample.names, thresholds, n_regimes, share, intercept
        )
        return self._solve(problem, sample, check_trend(self.trend))


def _check_thresholds(given: Any, n_regimes: int) -> Floats:
    listed = np.atleast_1d(np.asarray(given, dtype=object))
    thresholds = np.array([check_number("Each threshold", value) for value in listed])
    if not 0 < len(thresholds) < _MAX_REGIMES or (np.diff(thresholds) <= 0.0).any():
        raise ValueError(
            f"thresholds must be from 1 to {_MAX_REGIMES - 1} increasing numbers; got {given!r}."
        )
    if n_regimes not in (2, len(thresholds) + 1):
        raise ValueError(f"n_regimes={n_regimes} needs {n_regimes - 1} thresholds; got {given!r}.")
    return thresholds
