"""The F test for a nonlinear conditional mean."""

from typing import Any

import numpy as np
from scipy import special

from skarma._families.nonlinear.dynamics import look_back, spread
from skarma._families.nonlinear.polynomial import PolynomialProblem
from skarma._model.perfect_fit import rounding_level
from skarma._timeline.reading import read_dataset
from skarma._utils.checks import check_length
from skarma.diagnostics._result import HypothesisTest


def nonlinearity_test(y: Any, p: int = 1, degree: int = 2) -> HypothesisTest:
    """Test a linear AR(p) against a polynomial in the same lags.

    Under the null hypothesis the errors are independent, so a variance that moves with the
    level can also make the test reject. So can a p that is too small.

    Parameters
    ----------
    y : array-like of shape (n,)
        The series. A row that is missing, or has a missing lag, is left out.
    p : int, default=1
        The number of lags.
    degree : int, default=2
        The degree of the polynomial.

    Returns
    -------
    HypothesisTest
        The F statistic of the terms above the first degree, its p-value, and its two degrees
        of freedom.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, Corollary 8.6.1.

    Examples
    --------
    >>> import numpy as np
    >>> import skarma
    >>> result = skarma.diagnostics.nonlinearity_test(np.log10(skarma.datasets.load_lynx()), 2)
    >>> round(result.statistic, 2), result.df
    (8.28, (3, 106))
    """
    problem = PolynomialProblem(p, degree, lowest_degree=2)
    sample = read_dataset(None, y).sample
    past, current = look_back(sample.y, sample.X, problem.n_lags)
    # Gaps count against the length as the rows that they cost.
    n_usable = min(len(current) + problem.n_lags, sample.n_observed)
    check_length(n_usable, problem.n_lags + problem.n_values + 2, problem)
    centre = current.mean()
    unit = spread(current)
    fit = problem.regress((past.lags - centre) / unit, (current - centre) / unit)
    higher = slice(problem.n_lags + 1, None)  # the terms after the intercept and the lags
    n_higher = int(fit.kept[higher].sum())
    added = float((fit.effects[higher] ** 2).sum())
    rounding = len(current) * (rounding_level(current) / unit) ** 2
    if not n_higher or added + fit.squares <= rounding:
        raise ValueError(
            "There is nothing to test: a linear autoregression fits y exactly, or y takes too "
            "few values for a polynomial to differ from one."
        )
    statistic = added / n_higher / fit.variance if fit.squares else np.inf
    pvalue = float(special.fdtrc(n_higher, fit.dof, statistic))
    return HypothesisTest(statistic, pvalue, (n_higher, fit.dof))
