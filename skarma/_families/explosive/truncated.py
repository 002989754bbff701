"""The AR(p*) method: the truncated fit as it stands, with notes on what the cut costs."""

import math
from collections.abc import Callable

import numpy as np

from skarma._families.explosive.filtered import untruncated_model
from skarma._families.explosive.fit import (
    ExplosiveSettings,
    TruncatedFit,
    length_for_memory,
    list_doubts,
    ma_boundary_notes,
    solve_truncated,
)
from skarma._families.explosive.model import TruncatedModel
from skarma._families.explosive.results import LevelFit, with_errors
from skarma._families.explosive.search import RoundingWeights
from skarma._families.explosive.short import ShortTruncationModel
from skarma._model.boundary import report_fit
from skarma._model.lagged.design import LaggedDesign
from skarma._model.lagged.filters import Truncated
from skarma._model.lagged.unscored import drop_in_head
from skarma._model.model import Estimates, Model, Sample
from skarma._model.perfect_fit import is_perfect
from skarma._model.regression import Regression
from skarma._numerics.least_squares import complete_runs
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.typing import Floats


def fit_truncated(sample: Sample, settings: ExplosiveSettings) -> Model:
    """Fit, and warn about whatever needs a second look."""
    spec = settings.spec
    sample, regression, found = _solve(sample, settings)
    if found is None:
        return _perfect_model(sample, settings, regression)
    fit = found.in_levels(found.problem, found.point)
    full_filter = found.untruncated
    untruncated = found.in_levels(full_filter, full_filter.profile(found.point))

    too_short = _too_short(found.point.ma, found.p_star)
    doubts = too_short + list_doubts(found.point, found.shows_noise)
    boundary = ma_boundary_notes(found.point.ma)
    notes = boundary + doubts + fit.rounding_notes() + _bias_note(fit, untruncated)
    estimates = fit.estimates(spec.names(sample.names), fit.sigma2, notes, untruncated)
    model = with_errors(
        _plug_in_model(settings, estimates, found.p_star, fit.n_effective), fit, sample
    )
    report_fit(model.label, boundary, doubts)
    if (too_short or found.is_capped) and settings.parameter_uncertainty:
        return ShortTruncationModel(model, _reference(sample, settings, found))
    return model


def fit_truncated_means(sample: Sample, settings: ExplosiveSettings) -> TruncatedModel:
    """Fit as `fit_truncated` does, but leave out all that a point forecast does not need."""
    spec = settings.spec
    sample, regression, found = _solve(sample, settings)
    if found is None:
        return _perfect_model(sample, settings, regression)
    fit = found.in_levels(found.problem, found.point)
    estimates = Estimates(
        names=spec.names(sample.names),
        values=fit.design.values(fit.point),
        sigma2=fit.sigma2,
        loglik=math.nan,
        n_rows=sample.n_observed,
        n_params=fit.n_coefficients + 1,
    )
    return _plug_in_model(settings, estimates, found.p_star, fit.n_effective)


def truncated_criterion(sample: Sample, model: Model, weighted: bool) -> Callable[[Floats], float]:
    """Return the mean squared residual of a fitted model's AR(p*), as a function of its values."""
    spec = model.attribute("spec")
    p_star = model.attribute("p_star")
    complete = complete_runs(sample.y, p_star + 1)[p_star + 1 :]
    if not complete.any():
        raise ValueError(f"No {p_star + 1} rows in a row are observed; refit with a lower p_star.")
    shares = complete.astype(float)
    sigma = math.sqrt(model.estimates.sigma2)
    if weighted and sigma:
        sizes = np.maximum.accumulate(np.nan_to_num(np.abs(sample.y)))
        shares *= RoundingWeights(sigma, sizes).shares[p_star:]
    regressors = spec.regressors(sample.X)

    def mean_square(values: Floats) -> float:
        u = np.nan_to_num(sample.y - values[spec.n_arma :] @ regressors)
        ar, ma = spec.polynomials(values)
        if roots_exceed(ma[1:].tolist(), 1.0):
            residuals = Truncated(p_star).apply(ar[None], ma, u)[0]
        else:  # the fast recursion is unstable there, though the cut series is well defined
            residuals = np.convolve(u, Truncated(p_star).polynomial(ar, ma), "valid")
        return float(shares @ residuals**2 / shares.sum())

    return mean_square


def _solve(
    sample: Sample, settings: ExplosiveSettings
) -> tuple[Sample, Regression, TruncatedFit | None]:
    """Return the sample as it was fitted, its regression, and the solution unless it is perfect."""
    spec = settings.spec
    sample = drop_in_head(sample, spec.trend, settings.fewest_lags)
    regression = settings.check(sample, "TruncatedAR")
    if is_perfect(regression):
        return sample, regression, None
    found = solve_truncated(LaggedDesign.of(sample, spec, regression), settings)
    # A column may vary only within the p* rows, whose number was not known before.
    reduced = drop_in_head(sample, spec.trend, found.p_star)
    return (sample, regression, found) if reduced is sample else _solve(reduced, settings)


def _reference(sample: Sample, settings: ExplosiveSettings, found: TruncatedFit) -> Model:
    """Fit the model that the truncation stands for."""
    fit = found.refined()
    estimates = fit.estimates(settings.spec.names(sample.names), fit.sigma2, [], fit)
    polynomial = fit.point.polynomials[0]
    return untruncated_model(sample, settings, fit, estimates, found.p_star, polynomial)


def _perfect_model(
    sample: Sample, settings: ExplosiveSettings, regression: Regression
) -> TruncatedModel:
    estimates = settings.perfect_estimates(sample, regression)
    settings = settings._replace(parameter_uncertainty=False)
    return _plug_in_model(settings, estimates, settings.fewest_lags, len(sample.y))


def _plug_in_model(
    settings: ExplosiveSettings, estimates: Estimates, p_star: int, n_effective: float
) -> TruncatedModel:
    """Build the model, as yet without the errors of its estimates and of rounding."""
    return TruncatedModel(
        spec=settings.spec,
        estimates=estimates,
        exact=False,
        parameter_uncertainty=settings.parameter_uncertainty,
        label=settings.title("TruncatedAR", p_star),
        directions=np.empty((0, len(estimates.values))),
        p_star=p_star,
        n_effective=n_effective,
        rounding=0.0,
        uncertain_spread=True,
    )


def _too_short(ma: Floats, p_star: int) -> list[str]:
    needed = length_for_memory(ma)
    if needed <= p_star:
        return []
    return [
        f"p_star is too short for the fitted MA part, which needs at least {needed} lags to "
        "fade, so the estimates are biased. Raise it, or use FilteredARMA."
    ]


def _bias_note(fit: LevelFit, untruncated: LevelFit) -> list[str]:
    """Say how far truncation moves the AR part, if the full filter can tell."""
    p = len(fit.point.ar)
    best = untruncated.point
    if not (p and best.ma.any()):
        return []
    # What the full filter loses at the truncated values: about chi-squared(p) without a bias.
    residuals = untruncated.problem.residuals(fit.point) * untruncated.problem.weights[p:]
    loss = (float(residuals @ residuals) - best.squares) * fit.weighting.sigma**2
    if not loss > (25.0 + 2.0 * p) * fit.sigma2:
        return []
    bias = np.abs(best.ar - fit.point.ar).max()
    return [
        f"Truncation moves the AR coefficients by about {bias:.0e}. Forecasts allow for that "
        "bias, standard errors only in part; a longer p_star or FilteredARMA removes it."
    ]
