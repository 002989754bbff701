"""Fitting nonlinear dynamics together with the regression around them."""

import numpy as np

from skarma._families.nonlinear.dynamics import DynamicsProblem, look_back
from skarma._families.nonlinear.forecast import Forecasting
from skarma._families.nonlinear.model import NonlinearModel
from skarma._families.nonlinear.regression_search import JointOptimum, RegressionSearch
from skarma._model.boundary import report_fit
from skarma._model.model import Estimates, Sample
from skarma._numerics.least_squares import check_design_size
from skarma._utils.checks import check_length

_MEAN_ON_EDGE = (
    "The mean ended on its bound, at one end of the data, and standard errors treat it as known. "
    "The series may have a trend or a moving average: try another trend, or ARIMA."
)
_TOO_HIGH = (
    "The level of y is so high beside its spread that an equation in y itself loses most of its "
    "digits to rounding. Use trend='c' or 'ct', which centre it."
)


def fit_nonlinear(
    problem: DynamicsProblem, sample: Sample, trend: str | None, forecasting: Forecasting
) -> NonlinearModel:
    """Maximise the Gaussian likelihood given the first lags. `trend` None means no regression."""
    n_regressors = 0 if trend is None else ("t" in trend) + len(sample.names)
    _check_rows(problem, sample, problem.n_values + n_regressors + 2)
    search = RegressionSearch(problem, sample, trend)
    found = search.run()
    regression, _, fit, one_step = found.trial
    linear = found.linear
    k = len(fit.names)
    names = fit.names + search.names
    cov = np.zeros((len(names), len(names)))
    directions = np.zeros((0, len(names)))
    notes: tuple[str, ...] = ()
    pool = None
    if linear is not None:  # a perfect fit has no errors to report or to resample
        moving = np.concatenate((np.arange(k), k + found.free))
        cov[np.ix_(moving, moving)] = linear.covariance
        directions = linear.directions @ np.eye(len(names))[moving]
        notes = _report(found, search, [names[j] for j in moving[linear.unknown]])
        aliased = [k + search.names.index(name) for name in search.aliased]
        cov[aliased, aliased] = np.nan
        if forecasting.bootstrap:
            pool = one_step.errors / one_step.std
    estimates = Estimates(
        names,
        values=np.concatenate((fit.dynamics.values, regression)),
        sigma2=fit.dynamics.sigma2,
        loglik=one_step.loglik,
        n_rows=len(one_step.errors),
        n_params=fit.n_params + len(search.free) + 1,
        converged=found.converged,
        n_iter=fit.n_iter,
        notes=notes,
    )
    return NonlinearModel(
        fit.dynamics, estimates, cov, trend, sample.names, forecasting, pool, directions
    )


def _check_rows(problem: DynamicsProblem, sample: Sample, needed: int) -> None:
    check_length(sample.n_observed, problem.n_lags + needed, problem)
    check_design_size(len(sample.y), 2 * needed)
    if sample.n_observed < len(sample.y):
        _, usable = look_back(sample.y, sample.X, problem.n_lags)
        if len(usable) < needed:
            raise ValueError(
                f"{problem} needs at least {needed} values that follow {problem.n_lags} observed "
                f"ones, but the gaps leave {len(usable)}. Fill them in, or use ARIMA, which takes "
                "any."
            )


def _report(found: JointOptimum, search: RegressionSearch, unknown: list[str]) -> tuple[str, ...]:
    """Give one warning for all that needs a second look, and return its sentences."""
    fit = found.trial.fit
    edges = [fit.boundary] if fit.boundary else []
    if len(found.free) < len(search.free):
        edges.append(_MEAN_ON_EDGE)
    concerns = [fit.concern] if fit.concern else []
    if search.level > search.problem.highest_level:
        concerns.append(_TOO_HIGH)
    if not found.converged:
        concerns.append("The optimiser stopped before it converged.")
    if unknown:
        concerns.append(
            f"The data do not determine {', '.join(map(repr, unknown))} apart from the other "
            "parameters, so those standard errors are NaN. Use a smaller model."
        )
    return report_fit("", edges, concerns)
