"""The autoregression with a mean function of the user's own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skarma._families.nonlinear.custom import CustomProblem, MeanFunction
from skarma._families.nonlinear.estimator import SimulatingForecaster
from skarma._model.model import Model, Sample
from skarma._model.regression import regress
from skarma._model.specification import Specification
from skarma._utils.checks import (
    MAX_LAG,
    MAX_REGRESSORS,
    MAX_STARTS,
    check_flag,
    check_integer,
    check_length,
    check_number,
)
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning


class NonlinearAR(SimulatingForecaster):
    """``y[t] = func(params, lags, X[t]) + e[t]``, fitted by least squares.

    X enters the recursion, so a forecast needs every future row of it. Pickle stores `func`
    by reference: define it at the top level of a module that the loading program can import.

    Parameters
    ----------
    func : callable
        ``func(params, lags, X)``, plain Python or numba, returns the conditional mean.
        ``params`` is an array in the order of `start`, ``lags[0]`` is y[t-1], and ``X[0]`` is
        the first column of X at t.
    p : int
        The number of lags.
    start : array-like, dict or callable
        The starting values. A dict also names them; otherwise they are theta0, theta1 and so
        on. A callable ``start(y, X)`` gets the complete training rows as arrays of shapes
        (n,) and (n, n_features), and returns either.
    bounds : (low, high) or dict, optional
        Each of low and high is one number, or one for each parameter. A dict gives the pairs
        ``(low, high)`` by name. A fit that ends on a bound gives a `BoundaryWarning`.
    jac : callable, optional
        ``jac(params, lags, X)`` returns the derivative of `func` in each parameter, along its
        first axis. By default they are central differences.
    vectorized : bool, default=True
        If True, ``lags[0]`` and ``X[0]`` are arrays with an entry for each row or path. If
        False, they are numbers and `func` is called once for each, which is far slower.
    n_starts : int, default=5
        The number of descents: from `start`, then from points around where that one ended. A
        later minimum is taken only if it raises the log-likelihood by more than 2. A `func`
        that is linear in its parameters needs, and gets, only one.
    n_paths, bootstrap, path_bound, parameter_uncertainty, random_state
        As in `PolynomialAR`, with ``path_bound=10.0``.

    Attributes
    ----------
    params_, stderr_, cov_params_, sigma2_, loglik_, aic_, aicc_, bic_, converged_, n_iter_
        The estimates, their errors, and how well they fit.
    mpe_ : float
        The mean square error of a one-step forecast.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions and their errors.
    n_features_in_, feature_names_in_
        The number of columns of X, and their names if all are text.

    Notes
    -----
    `cov_params_` is ``s2 inv(J' J)``, with J the derivatives at the estimates and s2 the
    residual mean square: the limit in Ing's notes on nonlinear least squares, and in Fuller
    (1996), section 8.6.

    Examples
    --------
    >>> import numpy as np
    >>> import skarma
    >>> def ricker(params, lags, X):
    ...     return lags[0] + params[0] - params[1] * np.exp(lags[1])
    >>> y = np.log(skarma.datasets.load_lynx() / 1000)
    >>> model = skarma.NonlinearAR(ricker, 2, {"growth": 0.1, "crowding": 0.1}).fit(y)
    >>> model.params_.round(2).to_dict()
    {'growth': 0.59, 'crowding': 0.37}
    """

    _x_in_recursion = True

    def __init__(
        self,
        func: Callable[..., Any],
        p: int,
        start: Any,
        *,
        bounds: Any = None,
        jac: Callable[..., Any] | None = None,
        vectorized: bool = True,
        n_starts: int = 5,
        n_paths: int = 10_000,
        bootstrap: bool = False,
        path_bound: float = 10.0,
        parameter_uncertainty: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.func = func
        self.p = p
        self.start = start
        self.bounds = bounds
        self.jac = jac
        self.vectorized = vectorized
        self.n_starts = n_starts
        self.n_paths = n_paths
        self.bootstrap = bootstrap
        self.path_bound = path_bound
        self.parameter_uncertainty = parameter_uncertainty
        self.random_state = random_state

    def _fit_model(self, sample: Sample) -> Model:
        if not callable(self.func) or not (self.jac is None or callable(self.jac)):
            raise TypeError("func, and jac if it is given, must be functions of (params, lags, X).")
        p = check_integer("p", self.p, 0, MAX_LAG)
        start = self.start
        if callable(start):
            check_length(sample.n_observed, p + 3, f"NonlinearAR({p})")
            observed = ~np.isnan(sample.y)
            start = start(sample.y[observed], sample.X[observed])
        values, names = _check_start(start)
        low, high = _check_bounds(self.bounds, values, names)
        vectorized = check_flag("vectorized", self.vectorized)
        function = MeanFunction(self.func, self.jac, vectorized, low, high)
        n_starts = check_integer("n_starts", self.n_starts, 1, MAX_STARTS)
        problem = CustomProblem(function, p, values, names, n_starts)
        check_length(sample.n_observed, p + len(values) + 2, problem)
        _warn_aliased(sample)
        return self._solve(problem, sample, None)


def _check_start(start: Any) -> tuple[Floats, tuple[str, ...]]:
    if not hasattr(start, "items"):
        listed = np.atleast_1d(np.asarray(start, dtype=object))
        start = {f"theta{j}": value for j, value in enumerate(listed)}
    check_integer("The number of values in start", len(start), 1, MAX_REGRESSORS)
    values = [check_number(f"The start of {name}", value) for name, value in start.items()]
    return np.array(values), tuple(str(name) for name, _ in start.items())


def _check_bounds(bounds: Any, start: Floats, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    whole = (-np.inf, np.inf)
    if hasattr(bounds, "items"):
        bounds = {str(name): pair for name, pair in bounds.items()}
        unknown = sorted(set(bounds) - set(names))
        if unknown:
            raise ValueError(f"bounds names {unknown}, but the parameters are {list(names)}.")
    try:
        sides = whole if bounds is None else bounds
        if isinstance(bounds, dict):
            sides = zip(*(bounds.get(name, whole) for name in names), strict=True)
        low, high = (np.broadcast_to(np.asarray(side, float), len(names)).copy() for side in sides)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (low, high), each one number or {len(names)}, or a dict of such "
            f"pairs by name; got {bounds!r}."
        ) from None
    for name, value, least, most in zip(names, start, low, high, strict=True):
        if not (least <= value <= most and least < most):
            raise ValueError(
                f"The bounds of {name}, ({least:g}, {most:g}), must differ and hold its start, "
                f"{value:g}. Use inf for an open side."
            )
    return low, high


def _warn_aliased(sample: Sample) -> None:
    aliased = regress(sample, Specification(), {}).aliased
    if aliased:
        warn(
            DataWarning(
                f"X's {', '.join(map(repr, aliased))}: zero or collinear with earlier columns. "
                "func still gets them, but the data may not determine its parameters."
            )
        )
