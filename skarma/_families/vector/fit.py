"""Fitting a vector autoregression, of a given order or a chosen one."""

import dataclasses
import math

import numpy as np

from skarma._families.vector.equations import (
    CentredSample,
    compare_orders,
    count_parameters,
    default_max_order,
)
from skarma._families.vector.likelihood import VarSolution, VectorLikelihood
from skarma._families.vector.model import VectorEstimates, VectorModel
from skarma._families.vector.system import VarLayout, VarSystem
from skarma._model.boundary import ar_margin, boundary_note, report_fit
from skarma._model.model import Sample
from skarma._numerics.least_squares import LeastSquares
from skarma._utils.checks import check_distinct, check_length
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_MOST_COEFFICIENTS = {"ols": 10_000, "ml": 1_000}
_UNSTABLE = boundary_note(
    "A root is on or inside the boundary of stability",
    "Nor do the tests. Difference the series that wander, or add a trend.",
)
_SINGULAR = (
    "A series, or a mix of them, has no noise, so the likelihood is infinite and the estimates "
    "are those of least squares. Drop any series that is constant or a sum of others."
)
_NOT_CONVERGED = "The optimiser stopped before it converged; try a lower order or method='ols'."


def fit_vector(sample: Sample, layout: VarLayout, method: str, uncertain: bool) -> VectorModel:
    """Fit one order, and warn about whatever needs a second look."""
    data, fit = _regress(sample, layout, method)
    check_distinct(layout.names())
    system = VarSystem(layout, fit.values, fit.variance, data.unknown_x())
    solution = VarSolution(system, fit.root, data.loglik(fit.squares, fit.n_rows), fit.n_rows)
    if solution.loglik == math.inf:  # there is no maximum to look for
        method = "ols"
    if method == "ml":
        solution = VectorLikelihood(system, fit, data.y, layout.known(data.X)).maximize()
    _warn_aliased(layout, fit)

    rank = fit.root.shape[1]
    return VectorModel(
        layout=layout,
        estimates=_estimates(solution, data, rank),
        method=method,
        parameter_uncertainty=uncertain,
        root=data.restore(layout, solution.root),
        dof=solution.n_rows - rank,
        unknown_x=system.unknown_x._replace(mean=system.unknown_x.mean + data.x_centre),
    )


def fit_best_order(
    sample: Sample,
    layout: VarLayout,
    method: str,
    uncertain: bool,
    max_p: int | None,
    criterion: str,
) -> VectorModel:
    """Compare the orders by least squares on common rows, then fit the best on all."""
    if max_p is None:
        max_p = default_max_order(sample.y.reshape(len(sample.y), -1), layout)
    longest = layout._replace(p=max_p)
    data, fit = _regress(sample, longest, "ols")
    criteria = compare_orders(data, longest, fit)
    best = layout._replace(p=int(np.argmin(criteria[criterion])))
    return dataclasses.replace(fit_vector(sample, best, method, uncertain), criteria=criteria)


def _regress(sample: Sample, layout: VarLayout, method: str) -> tuple[CentredSample, LeastSquares]:
    count = max(layout.k * layout.n_columns, layout.k**2)
    limit = _MOST_COEFFICIENTS[method]
    if count > limit:
        raise ValueError(
            f"{layout} of {layout.k} series has {count:,} coefficients; the "
            f"limit is {limit:,} with method={method!r}. Use fewer series or lags."
        )
    needed = layout.n_columns + layout.k + 2
    check_length(sample.n_observed, layout.p + needed, f"{layout} of {layout.k} series")
    data = CentredSample.of(sample, layout.trend)
    fit = data.regress(layout)
    if fit.n_rows < needed:
        raise ValueError(
            f"{layout} needs at least {needed} rows that are complete along with their lags; got "
            f"{fit.n_rows}. Lower the order, drop the sparsest series, or fit each with ARIMA."
        )
    return data, fit


def _estimates(solution: VarSolution, data: CentredSample, rank: int) -> VectorEstimates:
    """Put the centres back, and review the fit."""
    system = solution.system
    layout = system.layout
    coefficients = data.restore(layout, system.coefficients)
    if "c" in layout.trend:
        coefficients[0] += data.y_centre
    return VectorEstimates(
        names=layout.names(),
        values=coefficients.T.ravel(),
        sigma2=system.noise if layout.k > 1 else float(system.noise[0, 0]),
        loglik=solution.loglik,
        n_rows=solution.n_rows,
        n_params=count_parameters(layout.k, rank),
        converged=solution.converged,
        n_iter=solution.n_iter,
        notes=_review(solution),
    )


def _warn_aliased(layout: VarLayout, fit: LeastSquares) -> None:
    kept = fit.kept[layout.n_trend : layout.n_known]
    if not kept.all():
        names = ", ".join(repr(layout.regressors[j]) for j in np.flatnonzero(~kept))
        cause = "zero or collinear with the trend or earlier columns"
        warn(DataWarning(f"Dropped {names}: {cause}. Each counts as 0."))


def _review(solution: VarSolution) -> tuple[str, ...]:
    """Return the notes on a fit, and give them as one warning."""
    system = solution.system
    unstable = system.spectral_radius() * (1.0 + ar_margin(solution.n_rows)) >= 1.0
    others = []
    if solution.loglik == math.inf:
        others.append(_SINGULAR)
    if not solution.converged:
        others.append(_NOT_CONVERGED)
    return report_fit(system.layout, [_UNSTABLE] if unstable else [], others)
