"""The tables that help to choose an order: tests of each lag, and errors of prediction."""

import numpy as np
from scipy import special

from skarma._families.autoregression.bias import is_stationary
from skarma._families.autoregression.fit import count_usable_rows
from skarma._families.autoregression.problem import ARProblem
from skarma._families.autoregression.sequential import fit_nested
from skarma._model.model import Estimates
from skarma._model.perfect_fit import is_perfect
from skarma._model.prediction_error import unconditional_mse
from skarma._numerics.least_squares import LeastSquares, lag_matrix, least_squares
from skarma._numerics.polynomials import lag_polynomial, power_series
from skarma._utils.typing import Floats


def sequential_columns(problem: ARProblem, method: str) -> dict[str, Floats]:
    """Describe the autoregressions of orders 1 to p, Fuller (8.2.20)."""
    _check_noise(problem)
    regression = problem.regression
    nested = fit_nested(problem, method)
    mean_squares = nested.variances * regression.scale**2 * regression.n_observed / nested.dof
    t = nested.t_statistics()
    names = problem.spec.names()[: problem.spec.p]
    return {
        "partial": nested.partial,
        "t": t,
        "pvalue": 2.0 * special.ndtr(-np.abs(t)),
        "mean_square": mean_squares[1:],
        **dict(zip(names, nested.coefficients[1:].T, strict=True)),
    }


def anova_columns(problem: ARProblem) -> dict[str, Floats]:
    """Split the sum of squares among the lags in turn and the error, as in Table 8.2.1."""
    _check_noise(problem)
    count_usable_rows(problem)
    basis = problem.regression.columns[1:, problem.spec.p :]
    windows = lag_matrix(problem.series, (0, *problem.options.lags))
    fit = least_squares(np.concatenate((basis, windows.T[1:])).T, windows[:, 0])

    squares = fit.effects[len(basis) :] ** 2
    df = fit.kept[len(basis) :].astype(int)
    own_ratios, own_pvalues = _f_tests(squares, df, fit)
    onward_ratios, onward_pvalues = _f_tests(_onward_sums(squares), _onward_sums(df), fit)
    return {
        "df": np.append(df, fit.dof),
        "mean_square": np.append(squares, fit.variance) * problem.regression.scale**2,
        "F": own_ratios,
        "pvalue": own_pvalues,
        "F_onward": onward_ratios,
        "pvalue_onward": onward_pvalues,
    }


def prediction_mse(problem: ARProblem, ar: Floats, estimates: Estimates, h: int) -> Floats:
    """Return Fuller's (8.5.11) at the estimates, with his divisor for the noise variance."""
    if not is_stationary(ar):
        raise ValueError(
            "The fit has a root on or inside the unit circle, so its error depends on the last "
            "values and has no unconditional size. See the std of forecast(h)."
        )
    n = estimates.n_rows
    sigma2: float = estimates.sigma2 * n / max(n - problem.n_coefficients, 1)
    weights = power_series(np.ones(1), lag_polynomial(-ar), h)
    return sigma2 * unconditional_mse(problem.spec, ar, problem.options.positions, weights, n)


def _onward_sums(values: Floats) -> Floats:
    """Add to each value all the later ones."""
    return np.cumsum(values[::-1])[::-1]


def _f_tests(squares: Floats, df: Floats, fit: LeastSquares) -> tuple[Floats, Floats]:
    """Return the F ratios and their p-values, with NaN for the error's own row."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = squares / df / fit.variance
    pvalues = special.fdtrc(df, fit.dof, ratios)
    return np.append(ratios, np.nan), np.append(pvalues, np.nan)


def _check_noise(problem: ARProblem) -> None:
    if is_perfect(problem.regression):
        raise ValueError("Trend and X explain the series exactly, so there is no order to choose.")
