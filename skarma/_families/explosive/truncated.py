"""The AR(p*) method: the truncated fit as it stands, with notes on what the cut costs."""

import numpy as np

from skarma._families.explosive.fit import (
    ExplosiveSettings,
    length_for_memory,
    list_doubts,
    ma_boundary_notes,
    solve_truncated,
)
from skarma._families.explosive.model import TruncatedModel
from skarma._families.explosive.results import LevelFit, with_errors
from skarma._model.boundary import report_fit
from skarma._model.lagged.design import LaggedDesign
from skarma._model.model import Sample
from skarma._model.perfect_fit import is_perfect
from skarma._model.regression import Regression
from skarma._utils.typing import Floats


def fit_truncated(sample: Sample, settings: ExplosiveSettings) -> TruncatedModel:
    """Fit, and warn about whatever needs a second look."""
    spec = settings.spec
    regression = settings.check(sample, "TruncatedAR")
    if is_perfect(regression):
        return _perfect_model(sample, settings, regression)
    found = solve_truncated(LaggedDesign.of(sample, spec, regression), settings)
    fit = found.in_levels(found.problem, found.point)
    full_filter = found.untruncated
    untruncated = found.in_levels(full_filter, full_filter.profile(found.point))

    doubts = _too_short(found.point.ma, found.p_star) + list_doubts(found.point, found.shows_noise)
    boundary = ma_boundary_notes(found.point.ma)
    notes = boundary + doubts + fit.rounding_notes() + _bias_note(fit, untruncated)
    title = settings.title("TruncatedAR", found.p_star)
    model = TruncatedModel(
        spec=spec,
        estimates=fit.estimates(spec.names(sample.names), fit.sigma2, notes, untruncated),
        exact=False,
        parameter_uncertainty=settings.parameter_uncertainty,
        label=title,
        directions=np.empty((0, 0)),
        p_star=found.p_star,
        n_effective=fit.n_effective,
        rounding=0.0,
    )
    model = with_errors(model, fit, sample)
    report_fit(title, boundary, doubts)
    return model


def _perfect_model(
    sample: Sample, settings: ExplosiveSettings, regression: Regression
) -> TruncatedModel:
    estimates = settings.perfect_estimates(sample, regression)
    return TruncatedModel(
        spec=settings.spec,
        estimates=estimates,
        exact=False,
        parameter_uncertainty=False,
        label=settings.title("TruncatedAR", settings.fewest_lags),
        directions=np.empty((0, len(estimates.values))),
        p_star=settings.fewest_lags,
        n_effective=len(sample.y),
        rounding=0.0,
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
