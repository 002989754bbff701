"""The tables that help to choose an order, as columns by name."""

import numpy as np
from scipy import special

from skarma._families.autoregression.fit import count_usable_rows
from skarma._families.autoregression.problem import Problem
from skarma._families.autoregression.sequential import build_sequence
from skarma._numerics.least_squares import lag_matrix, least_squares
from skarma._utils.typing import Floats


def sequential_columns(problem: Problem, method: str) -> dict[str, Floats]:
    """Describe the autoregressions of orders 1 to p, Fuller (8.2.20)."""
    _check_noise(problem)
    sequence, regression = build_sequence(problem, method), problem.regression
    variances = sequence.variances * regression.scale**2 * regression.n_observed / sequence.dof
    t = sequence.t_statistics()
    columns = {"partial": sequence.partial, "t": t, "pvalue": 2.0 * special.ndtr(-np.abs(t))}
    names = problem.spec.names()[: problem.spec.p]
    coefficients = dict(zip(names, sequence.coefficients[1:].T, strict=True))
    return {**columns, "mean_square": variances[1:], **coefficients}


def anova_columns(problem: Problem) -> dict[str, Floats]:
    """Split the sum of squares among the lags in turn and the error, as in Table 8.2.1."""
    _check_noise(problem)
    count_usable_rows(problem)
    basis = problem.regression.columns[1:, problem.spec.p :]
    windows = lag_matrix(problem.series, (0, *problem.options.lags))
    fit = least_squares(np.concatenate((basis, windows.T[1:])).T, windows[:, 0])
    squares, df = fit.effects[len(basis) :] ** 2, fit.kept[len(basis) :].astype(int)
    columns = {
        "df": np.append(df, fit.dof),
        "mean_square": np.append(squares, fit.variance) * problem.regression.scale**2,
    }
    onward = np.cumsum(squares[::-1])[::-1], np.cumsum(df[::-1])[::-1]
    for suffix, (total, count) in {"": (squares, df), "_onward": onward}.items():
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = total / count / fit.variance
        columns[f"F{suffix}"] = np.append(ratio, np.nan)
        columns[f"pvalue{suffix}"] = np.append(special.fdtrc(count, fit.dof, ratio), np.nan)
    return columns


def _check_noise(problem: Problem) -> None:
    if problem.regression.scale == 0.0:
        raise ValueError("Trend and X explain the series exactly, so there is no order to choose.")
