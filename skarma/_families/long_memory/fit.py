"""Fitting a regression with ARFIMA errors, by any method."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from skarma._families.long_memory.criteria import (
    ArfimaLikelihood,
    WhittleLikelihood,
    truncated_squares,
)
from skarma._families.long_memory.inference import allow_for_gaps, allow_for_persistence
from skarma._families.long_memory.model import ArfimaModel, order_name
from skarma._families.long_memory.optimum import (
    LARGEST_AR_ROOT,
    ArfimaCoordinates,
    Criterion,
    find_optimum,
)
from skarma._families.long_memory.process import ArfimaProcess
from skarma._model.boundary import boundary_note, boundary_notes, report_fit
from skarma._model.model import Estimates, Sample
from skarma._model.perfect_fit import is_perfect
from skarma._model.prediction_error import PERSISTENT
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._model.unit_root import regress_differences
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.checks import check_length
from skarma._utils.typing import Floats

_EDGE = 0.49  # a d beyond it counts as on the boundary
_AR_EDGE_ROWS = int(0.9 / (1.0 - LARGEST_AR_ROOT))  # the length whose margin covers that bound
_NEAR_EDGE = 0.45  # from here an integrated process is tried: a short series keeps d off the edge
_NEAR_UNIT_ROOT = 0.01  # the same, for the AR polynomial's value at 1
_ROOM_TO_GAIN = 1.6  # in noise variance, over an autoregression's
_FAR_WORSE = 2.0  # in noise variance; short of that the stationary fit forecasts about as well
_D_INTEGRATED = (
    "d is beyond the boundary of stationarity, so the mean is only the level at the start and "
    "forecasts do not return to it. A drift, or ARIMA with d=1, may describe the series better."
)
_D_TOO_HIGH = boundary_note(
    "d is at the boundary of stationarity",
    "Fit the differences of the series, add AR terms, or use ARIMA with d=1.",
)
_D_TOO_LOW = boundary_note(
    "d is at the boundary of invertibility",
    "The series may be over-differenced, or have short memory only: try ARMA.",
)
_NOT_CONVERGED = "The optimiser stopped before it converged; try a lower order."


class _ArfimaSolution(NamedTuple):
    dynamics: Floats  # d, AR and MA
    information: Floats  # on those that are free
    coefficients: Floats
    covariance: Floats  # of the coefficients
    sigma2: float
    loglik: float
    converged: bool = True
    n_iter: int = 1


def fit_arfima(
    sample: Sample, spec: Specification, d: float | None, method: str, parameter_uncertainty: bool
) -> ArfimaModel:
    """Check the request, fit, and warn about whatever needs a second look."""
    names = ("d", *spec.names(sample.names))
    clashes = [name for name in sample.names if names.count(name) > 1]
    if clashes:
        raise ValueError(f"X's column {clashes[0]!r} has a coefficient's name; rename it.")
    n = sample.n_observed
    title = order_name(spec, d)
    check_length(n, len(names) - (d is not None) + 3, title)

    coordinates = ArfimaCoordinates(spec.p, spec.q, d)
    regression = regress(sample, spec, {})
    if is_perfect(regression):
        solution = _perfect_fit(regression, coordinates)
    else:
        solution = _solve(regression, coordinates, method)
    aliased = [names.index(name) - len(solution.dynamics) for name in regression.aliased]
    solution.covariance[aliased, aliased] = np.nan
    boundary = _boundary_notes(spec, solution.dynamics, d is None, n)
    regression.warn_aliased()
    notes = report_fit(title, boundary, [] if solution.converged else [_NOT_CONVERGED])

    estimates = Estimates(
        names=names,
        values=np.append(solution.dynamics, solution.coefficients),
        sigma2=solution.sigma2,
        loglik=solution.loglik,
        n_rows=n,
        n_params=len(coordinates.bounds) + len(regression.loadings) + 1,
        converged=solution.converged,
        n_iter=solution.n_iter,
        notes=notes,
    )
    return ArfimaModel(
        spec,
        estimates,
        method,
        d,
        solution.information,
        solution.covariance,
        parameter_uncertainty,
        sample,
    )


def _solve(regression: Regression, coordinates: ArfimaCoordinates, method: str) -> _ArfimaSolution:
    """Fit a stationary process, or an integrated one if the series is far from stationary."""
    if regression.has_gaps and method != "ml":
        raise ValueError(
            f"method={method!r} cannot take missing values inside the series. Use ARFIMA with "
            "method='ml', which gives the exact likelihood of the observed points, or ARIMA."
        )
    exact = ArfimaLikelihood(regression)
    solution = _solve_within(coordinates, exact, method)
    if coordinates.d is None and (
        solution is None or _may_be_integrated(solution, coordinates.p, regression)
    ):
        integrated = _solve_within(coordinates._replace(integrated=True), exact, method)
        if solution is None or (integrated and _FAR_WORSE * integrated.sigma2 < solution.sigma2):
            solution = integrated
    if solution is None:
        raise ValueError(
            "ARFIMA has no valid likelihood for this series: several roots are on the unit "
            "circle. Difference the series, or fit such roots with TruncatedAR."
        )
    return solution


def _may_be_integrated(solution: _ArfimaSolution, p: int, regression: Regression) -> bool:
    """Tell whether d, or an AR root in its place, is at the edge with much left to gain."""
    process = ArfimaProcess.of(solution.dynamics, p)
    if process.d <= _NEAR_EDGE and process.ar.sum() >= _NEAR_UNIT_ROOT:
        return False
    if regression.has_gaps:
        return True
    # A short autoregression shows cheaply about how low the variance can go.
    rival = regress_differences(regression.columns[0], "c", n_lags=len(solution.dynamics) + 1)
    return bool(solution.sigma2 > _ROOM_TO_GAIN * rival.variance * regression.scale**2)


def _solve_within(
    coordinates: ArfimaCoordinates, exact: ArfimaLikelihood, method: str
) -> _ArfimaSolution | None:
    """Find the process by `method`; the regression and the likelihood are always exact."""
    regression = exact.regression
    stationary = exact.stationary_residuals(coordinates.integrated)  # with gaps, only the screen's
    whittle = WhittleLikelihood.of(stationary)
    criteria: dict[str, Criterion] = {
        "ml": exact,
        "css": partial(truncated_squares, stationary),
        "whittle": whittle,
    }
    screen = whittle.banded()
    optimum = find_optimum(criteria[method], screen, coordinates)
    dynamics = coordinates.values(optimum.x)
    process = ArfimaProcess.of(dynamics, coordinates.p)
    profile = exact.profile(process) if process.is_valid else None
    if profile is None:
        return None

    n = exact.n_rows
    free = coordinates.free
    information = screen.information(process)[free, free] * (n / len(regression.columns[0]))
    if regression.has_gaps:
        information = allow_for_gaps(information, exact, dynamics, coordinates.p)
    if len(information) and _is_persistent(process, profile.variance):
        information = allow_for_persistence(information, exact, profile, dynamics, coordinates.p)
    # The factor's last row regresses the residuals on the whitened basis.
    directions = exact.directions(profile)
    return _ArfimaSolution(
        dynamics=dynamics,
        information=information,
        coefficients=regression.coefficients - profile.root[-1, :-1] @ directions,
        covariance=profile.variance * directions.T @ directions,
        sigma2=profile.variance * regression.scale**2,
        loglik=-0.5 * n * (profile.criterion + 1.0 + math.log(2.0 * math.pi * regression.scale**2)),
        converged=optimum.converged,
        n_iter=optimum.n_iter,
    )


def _is_persistent(process: ArfimaProcess, noise_share: float) -> bool:
    """Tell whether the noise is a small share of the variance, or an AR root nears the circle."""
    near_circle = not roots_exceed(process.ar[1:].tolist(), 1.0 + 1.0 / PERSISTENT)
    return near_circle or PERSISTENT * noise_share < 1.0


def _perfect_fit(regression: Regression, coordinates: ArfimaCoordinates) -> _ArfimaSolution:
    """Trend and X explain everything, so there is no noise to take a process from."""
    dynamics = coordinates.values(np.zeros(len(coordinates.bounds)))
    covariance = np.zeros((len(regression.coefficients),) * 2)
    return _ArfimaSolution(
        dynamics, np.empty((0, 0)), regression.coefficients, covariance, 0.0, math.inf
    )


def _boundary_notes(spec: Specification, dynamics: Floats, d_is_free: bool, n: int) -> list[str]:
    notes = boundary_notes(spec, dynamics[1:], min(n, _AR_EDGE_ROWS))
    d = dynamics[0]
    if d > 0.5:
        return [_D_INTEGRATED, *notes]
    if d_is_free and abs(d) > _EDGE:
        return [_D_TOO_HIGH if d > 0.0 else _D_TOO_LOW, *notes]
    return notes
