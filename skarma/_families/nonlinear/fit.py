"""Fitting nonlinear dynamics together with the regression around them."""

import numpy as np

from skarma._families.nonlinear.dynamics import DynamicsFit, DynamicsProblem, look_back
from skarma._families.nonlinear.model import Forecasting, NonlinearModel
from skarma._families.nonlinear.regression_search import RegressionSearch
from skarma._model.boundary import report_fit
from skarma._model.model import Estimates, Sample
from skarma._numerics.least_squares import check_design_size
from skarma._utils.checks import check_length

_MEAN_ON_EDGE = (
    "The mean ended on its bound, at one end of the data, and standard errors treat it as known. "
    "The series may have a trend or a moving average: try another trend, or ARIMA."
)
_CENTRED = "The mean only centres the series, as u has an intercept, so it counts as known."


def fit_nonlinear(
    problem: DynamicsProblem, sample: Sample, trend: str | None, forecasting: Forecasting
) -> NonlinearModel:
    """Maximise the Gaussian likelihood given the first lags. `trend` None means no regression."""
    n_regressors = 0 if trend is None else ("t" in trend) + len(sample.names)
    _check_rows(problem, sample, problem.n_values + n_regressors + 2)
    search = RegressionSearch(problem, sample, trend)
    (regression, _, fit, one_step), linear = search.run()
    k = len(fit.names)
    names = fit.names + search.names
    cov = np.zeros((len(names), len(names)))
    notes: tuple[str, ...] = ()
    pool = None
    if linear is not None:  # a perfect fit has no errors to report or to resample
        moving = np.concatenate((np.arange(k), k + search.free))
        cov[np.ix_(moving, moving)] = linear.covariance
        unknown = np.flatnonzero(np.isnan(cov.diagonal()))
        notes = _report(fit, search, [names[j] for j in unknown])
        aliased = [k + search.names.index(name) for name in search.aliased]
        cov[aliased, aliased] = np.nan
        if forecasting.bootstrap:
            pool = one_step.errors / one_step.std
    if search.centred:
        notes += (_CENTRED,)
    estimates = Estimates(
        names,
        values=np.concatenate((fit.dynamics.values, regression)),
        sigma2=fit.dynamics.sigma2,
        loglik=one_step.loglik,
        n_rows=len(one_step.errors),
        n_params=fit.n_params + search.n_params + 1,
        converged=linear is None or (fit.converged and search.settled),
        n_iter=fit.n_iter,
        notes=notes,
    )
    return NonlinearModel(fit.dynamics, estimates, cov, trend, sample.names, forecasting, pool)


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


def _report(fit: DynamicsFit, search: RegressionSearch, unknown: list[str]) -> tuple[str, ...]:
    """Give one warning for all that needs a second look, and return its sentences."""
    edges = [fit.boundary] if fit.boundary else []
    if search.mean_on_edge:
        edges.append(_MEAN_ON_EDGE)
    concerns = [fit.concern] if fit.concern else []
    if not (fit.converged and search.settled):
        concerns.append("The optimiser stopped before it converged.")
    if unknown:
        concerns.append(
            f"The data do not determine {', '.join(map(repr, unknown))} apart from the other "
            "parameters, so those standard errors are NaN. Use a smaller model."
        )
    return report_fit("", edges, concerns)
