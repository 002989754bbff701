"""ARMA with non-Gaussian noise, whose roots may lie on either side of the unit circle."""

from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd

from skarma._contract.fitted import ModelAttribute
from skarma._contract.surface import tabulate_surface
from skarma._families.non_gaussian.density import read_density
from skarma._families.non_gaussian.fit import NonGaussianSettings, fit_non_gaussian
from skarma._families.non_gaussian.forecaster import Predictor
from skarma._families.non_gaussian.model import NonGaussianModel
from skarma._families.non_gaussian.surface import loglik_function
from skarma._model.model import Model, Sample
from skarma._model.row_values import row_values
from skarma._model.specification import Specification, check_trend
from skarma._model.wall_clock import off_wall_clock
from skarma._utils.checks import MAX_LAG, MAX_ORDER, check_choice, check_flag, check_integer
from skarma._utils.sampling import make_rng
from skarma.base import BaseForecaster

_MAX_PLACEMENTS = 500
_MAX_PATHS = 1_000_000


class NonGaussianARMA(BaseForecaster):
    """Regression with ARMA errors that may be noncausal or noninvertible.

    With non-Gaussian noise the data can tell on which side of the unit circle each root
    lies. The fit maximises the approximate likelihood of Lii and Rosenblatt (1996) over the
    placements, and warns when it cannot tell them apart.

    Parameters
    ----------
    p, q : int, default=1
        The AR and MA orders.
    density : {"t", "laplace"}, frozen distribution or callable, default="t"
        The density of the noise over `scale_`. Your own is a frozen `scipy.stats`
        distribution, or a function from an array to its log density. It must be positive
        everywhere, and is centred on its mean.
    df : float, optional
        Student's degrees of freedom. By default they are estimated, between 1 and 200.
    noncausal, noninvertible : int or "auto", default="auto"
        How many AR and MA roots lie inside the circle; "auto" tries every number.
    truncation : int, optional
        Find the innovations from this many values on each side, as the paper does, and not
        by the forward and backward recursion. A short truncation biases the MA part.
    trend : {"c", "n", "t", "ct"}, default="c"
        A mean, nothing, a slope, or a mean and a slope.
    trim : int, default=0
        The rows to leave out of the likelihood at each end. The first `p` and the last `q`
        always are, and `truncation` at each end.
    predictor : {"simulation", "linear"}, default="simulation"
        How to forecast when a root is inside the circle: from the conditional distribution,
        or by the best linear predictor with Student's intervals. The latter is also used if
        the search cannot tell the placements apart.
    n_paths : int, default=10000
        The number of simulated paths behind a forecast.
    random_state : int, Generator, RandomState or None, default=0
        Their seed, which is fixed at `fit`.
    parameter_uncertainty : bool, default=True
        Whether intervals and simulations allow for the error of the estimates.

    Attributes
    ----------
    noncausal_, noninvertible_ : int
        The numbers of AR and of MA roots inside the unit circle.
    placements_ : DataFrame
        The best fit for each such pair of numbers, the best first.
    factors_ : dict of ndarray
        The causal, noncausal, invertible and noninvertible polynomials.
    innovations_ : Series
        The deconvolved noise e.
    scale_, scale_stderr_ : float
        The scale of e, which is not its standard deviation, and its standard error.
    df_ : float
        The degrees of freedom, with ``density="t"``.
    ar_, ma_ : ndarray
        The AR and MA coefficients.
    ar_roots_, ma_roots_ : ndarray
        The roots of their polynomials, the smallest first.
    mean_, drift_ : float
        The constant and the slope of the trend; 0 without one.
    coef_ : ndarray
        The coefficients of X.
    sigma2_, mpe_ : float
        The variance of the noise, and the mean square error of a one-step forecast.
    params_, stderr_ : Series
        All coefficients by name, and their standard errors.
    cov_params_ : DataFrame
        Their covariance.
    loglik_, aic_, aicc_, bic_ : float
        The log-likelihood and the information criteria.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions and their errors.
    converged_ : bool
        Whether the optimiser met its tolerance.
    n_iter_ : int
        The iterations of its best run.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their names, if all are text.

    Examples
    --------
    >>> import skarma
    >>> y = skarma.Process(ar=[0.8], ma=[1.2]).sample(1000, density="laplace", random_state=1)
    >>> model = skarma.NonGaussianARMA(1, 1, density="laplace").fit(y)
    >>> model.noncausal_, model.noninvertible_, model.ma_.round(1).tolist()
    (0, 1, [1.2])
    """

    noncausal_ = ModelAttribute("The number of AR roots inside the unit circle.")
    noninvertible_ = ModelAttribute("The number of MA roots inside the unit circle.")
    scale_ = ModelAttribute("The scale of e, which is not its standard deviation.")
    scale_stderr_ = ModelAttribute("The standard error of `scale_`.")
    df_ = ModelAttribute("The degrees of freedom of Student's t.")

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        *,
        density: Any = "t",
        df: float | None = None,
        noncausal: int | str = "auto",
        noninvertible: int | str = "auto",
        truncation: int | None = None,
        trend: str = "c",
        trim: int = 0,
        predictor: str = "simulation",
        n_paths: int = 10_000,
        random_state: Any = 0,
        parameter_uncertainty: bool = True,
    ) -> None:
        self.p = p
        self.q = q
        self.density = density
        self.df = df
        self.noncausal = noncausal
        self.noninvertible = noninvertible
        self.truncation = truncation
        self.trend = trend
        self.trim = trim
        self.predictor = predictor
        self.n_paths = n_paths
        self.random_state = random_state
        self.parameter_uncertainty = parameter_uncertainty

    @property
    def factors_(self) -> dict[str, Any]:
        """The causal, noncausal, invertible and noninvertible polynomials, from the constant up."""
        return self._model.polynomials

    @property
    def placements_(self) -> pd.DataFrame:
        """The best fit for each number of AR and of MA roots inside the circle, the best first."""
        model = self._model
        rows = [[*row[:3], *row.values] for row in model.candidates]
        names = model.estimates.names[: model.spec.n_arma]
        return pd.DataFrame(rows, columns=["noncausal", "noninvertible", "loglik", *names, "scale"])

    @property
    def innovations_(self) -> pd.Series:
        """The deconvolved noise e of every row seen; NaN where it needs rows beyond the ends."""
        return self._on_timeline(row_values(self._require_fitted().series, "innovations"))

    def surface(self, grid: Any) -> pd.Series:
        """Return the log-likelihood over a grid of coefficients, on both sides of the circle.

        At each point the roots lie where the coefficients put them, and the scale takes its
        best value. The density's shape stays as it was fitted.

        Parameters
        ----------
        grid : dict
            One value or several for any of the names in `params_`. The others stay at their
            estimates.

        Returns
        -------
        Series
            One value for each combination.

        See Also
        --------
        skarma.plot.surface : Draws it.

        Examples
        --------
        >>> import skarma
        >>> y = skarma.Process(ar=[0.8], ma=[1.25]).sample(1000, density="laplace", random_state=1)
        >>> model = skarma.NonGaussianARMA(1, 1, density="laplace").fit(y)
        >>> float(model.surface({"ma1": [0.8, 1.25]}).idxmax())  # the two share a spectrum
        1.25
        """
        model = self._model
        return tabulate_surface(loglik_function(model), model.estimates, grid, "log-likelihood")

    @property
    def _model(self) -> NonGaussianModel:
        return cast(NonGaussianModel, off_wall_clock(self._require_fitted().series.model))

    def _fit_model(self, sample: Sample) -> Model:
        p = check_integer("p", self.p, 0, MAX_ORDER)
        q = check_integer("q", self.q, 0, MAX_ORDER)
        ar_counts = _counts("noncausal", self.noncausal, p)
        ma_counts = _counts("noninvertible", self.noninvertible, q)
        size = len(ar_counts) * len(ma_counts)
        if size > _MAX_PLACEMENTS:
            raise ValueError(
                f"p={p} and q={q} give {size:,} placements of the roots; the limit is "
                f"{_MAX_PLACEMENTS}. Lower the orders, or fix noncausal or noninvertible."
            )
        truncation = 0
        if self.truncation is not None:
            truncation = check_integer("truncation", self.truncation, max(p, q, 1), MAX_LAG)
        predictor = Predictor(
            check_choice("predictor", self.predictor, ("simulation", "linear")),
            check_integer("n_paths", self.n_paths, 2, _MAX_PATHS),
            int(make_rng(self.random_state).integers(np.iinfo(np.int64).max)),
            check_flag("parameter_uncertainty", self.parameter_uncertainty),
        )
        settings = NonGaussianSettings(
            spec=Specification(p, 0, q, trend=check_trend(self.trend)),
            density=read_density(self.density, self.df),
            placements=list(product(ar_counts, ma_counts)),
            truncation=truncation,
            trim=check_integer("trim", self.trim),
            predictor=predictor,
        )
        return fit_non_gaussian(sample, settings)


def _counts(name: str, value: Any, order: int) -> list[int]:
    """List the numbers of roots inside the circle to try."""
    if isinstance(value, str) and value == "auto":
        return list(range(order + 1))
    return [check_integer(f"{name}, unless 'auto',", value, 0, order)]
