"""Fitting a vector autoregression, of a given order or a chosen one."""

import dataclasses
import math

import numpy as np

from skarma._families.vector.equations import Centred, compare_orders, default_max_order
from skarma._families.vector.likelihood import VectorLikelihood
from skarma._families.vector.model import VectorEstimates, VectorModel
from skarma._families.vector.system import Layout, System
from skarma._model.model import Sample
from skarma._numerics.least_squares import LeastSquares
from skarma._utils.checks import check_distinct, check_length
from skarma._utils.warn import warn
from skarma.exceptions import BoundaryWarning, DataWarning, FitWarning

_MOST_COEFFICIENTS = {"ols": 10_000, "ml": 1_000}
_UNSTABLE = (
    "A root is on or inside the boundary of stability, so standard errors and tests have no "
    "normal limit. Difference the series that wander, or add a trend."
)
_SINGULAR = (
    "A series, or a mix of them, has no noise, so the likelihood is infinite and the estimates "
    "are those of least squares. Drop any series that is constant or a sum of others."
)
_NOT_CONVERGED = "The optimiser stopped before it converged; try a lower order or method='ols'."


def fit_vector(sample: Sample, layout: Layout, method: str, uncertain: bool) -> VectorModel:
    """Fit one order, and warn about whatever needs a second look."""
    data, fit = _regress(sample, layout, method)
    names, n, k = layout.names(), fit.n_rows, layout.k
    check_distinct(names)
    system = System(layout, fit.values, fit.variance, data.unknown_x())
    root, loglik, converged, n_iter = fit.root, data.loglik(fit.squares, n), True, 1
    if loglik == math.inf:
        method = "ols"
    if method == "ml":
        likelihood = VectorLikelihood(system, fit, data.y, layout.known(data.X))
        system, root, loglik, n, converged, n_iter = likelihood.maximize()
    coefficients = data.restore(layout, system.coefficients)
    if "c" in layout.trend:
        coefficients[0] += data.y_centre
    _warn_aliased(layout, fit)
    notes = _review(system, n, loglik, converged)
    rank, sigma2 = fit.root.shape[1], system.noise if k > 1 else float(system.noise[0, 0])
    n_params = k * rank + k * (k + 1) // 2
    estimates = VectorEstimates(
        names, coefficients.T.ravel(), sigma2, loglik, n, n_params, converged, n_iter, notes
    )
    unknown_x = system.unknown_x._replace(mean=system.unknown_x.mean + data.x_centre)
    root = data.restore(layout, root)
    return VectorModel(layout, estimates, method, uncertain, root, n - rank, unknown_x)


def fit_best_order(
    sample: Sample, layout: Layout, method: str, uncertain: bool, max_p: int | None, criterion: str
) -> VectorModel:
    """Compare the orders by least squares on common rows, then fit the best on all."""
    if max_p is None:
        max_p = default_max_order(sample.y.reshape(len(sample.y), -1), layout)
    longest = layout._replace(p=max_p)
    data, fit = _regress(sample, longest, "ols")
    criteria = compare_orders(data, longest, fit)
    best = layout._replace(p=int(np.argmin(criteria[criterion])))
    return dataclasses.replace(fit_vector(sample, best, method, uncertain), criteria=criteria)


def _regress(sample: Sample, layout: Layout, method: str) -> tuple[Centred, LeastSquares]:
    count, limit = layout.k * layout.n_columns, _MOST_COEFFICIENTS[method]
    if max(count, layout.k**2) > limit:
        raise ValueError(
            f"{layout} of {layout.k} series has {max(count, layout.k**2):,} coefficients; the "
            f"limit is {limit:,} with method={method!r}. Use fewer series or lags."
        )
    needed = layout.n_columns + layout.k + 2
    check_length(sample.n_observed, layout.p + needed, f"{layout} of {layout.k} series")
    data = Centred.of(sample, layout.trend)
    fit = data.regress(layout)
    if fit.n_rows < needed:
        raise ValueError(
            f"{layout} needs at least {needed} rows that are complete along with their lags; got "
            f"{fit.n_rows}. Lower the order, drop the sparsest series, or fit each with ARIMA."
        )
    return data, fit


def _warn_aliased(layout: Layout, fit: LeastSquares) -> None:
    kept = fit.kept[layout.n_trend : layout.n_known]
    if not kept.all():
        names = ", ".join(repr(layout.regressors[j]) for j in np.flatnonzero(~kept))
        cause = "zero or collinear with the trend or earlier columns"
        warn(DataWarning(f"Dropped {names}: {cause}. Each counts as 0."))


def _review(system: System, n_rows: int, loglik: float, converged: bool) -> tuple[str, ...]:
    """Return the notes on a fit, and give them as one warning."""
    radius = np.abs(np.linalg.eigvals(system.companion())).max()
    unstable = radius * (1.0 + min(0.02, 1.0 / n_rows)) >= 1.0
    found = {_UNSTABLE: unstable, _SINGULAR: loglik == math.inf, _NOT_CONVERGED: not converged}
    notes = tuple(note for note, applies in found.items() if applies)
    if notes:
        warn((BoundaryWarning if unstable else FitWarning)(f"{system.layout}: {' '.join(notes)}"))
    return notes
