"""Fitting a non-Gaussian ARMA model over the placements of its roots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skarma._families.arima.fit import fit_order
from skarma._families.arima.model import ArimaModel, ArimaOptions
from skarma._families.non_gaussian.density import Density, Student
from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.forecaster import Predictor
from skarma._families.non_gaussian.gaps import choose_margin, count_restarts
from skarma._families.non_gaussian.likelihood import (
    LocalMaximum,
    Placement,
    TwoSidedLikelihood,
    usable_rows,
)
from skarma._families.non_gaussian.model import NonGaussianModel, PlacementFit
from skarma._families.non_gaussian.placement import (
    SET_ASIDE,
    credible,
    one_step_errors,
    placement_doubt,
)
from skarma._families.non_gaussian.search import Polynomials, search
from skarma._families.non_gaussian.twin import twin_estimates
from skarma._model.boundary import boundary_notes, report_fit
from skarma._model.lagged.model import choose_start
from skarma._model.lagged.unscored import drop_without_lags
from skarma._model.model import Estimates, Sample
from skarma._model.perfect_fit import is_perfect, perfect_estimates
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._utils.checks import check_distinct, check_length

_COLLAPSED = 1e-5  # the scale over the innovations' root mean square
_MANY_GAPS = 0.02  # restarts for each row
_NOTABLE_BIAS = 0.5  # standard errors
_GROSS_BIAS = 2.0  # a 95% interval then misses half the time


class NonGaussianSettings(NamedTuple):
    """What to fit, already checked."""

    spec: Specification
    density: Density
    placements: Sequence[Placement]
    truncation: int  # 0 for the recursion
    trim: int
    predictor: Predictor

    def __str__(self) -> str:
        return f"NonGaussianARMA({self.spec.p},{self.spec.q})"

    @property
    def n_noise_params(self) -> int:
        return 1 + (isinstance(self.density, Student) and self.density.estimated)

    def rows_needed(self, sample: Sample) -> int:
        """Return the fewest rows in the likelihood that leave one to spare."""
        return len(self.spec.names(sample.names)) + self.n_noise_params + 1


def fit_non_gaussian(sample: Sample, settings: NonGaussianSettings) -> NonGaussianModel:
    """Check the data, fit, and warn about whatever needs a second look."""
    spec = settings.spec
    n_rows = _count_rows(sample, settings)
    sample = drop_without_lags(sample, spec.trend, range(1, spec.p + 1))
    regression = regress(sample, spec, {})
    n_params = spec.n_arma + len(regression.loadings) + settings.n_noise_params
    regression.warn_aliased()
    if is_perfect(regression):
        return _perfect_fit(sample, settings, regression, n_rows, n_params)

    gaussian = _gaussian(sample, spec, regression, 0)
    reduced = _gaussian(sample, spec, regression, 1) if spec.q else gaussian
    margin, gap_notes = _gap_margin(sample, settings, gaussian, reduced)
    likelihood = TwoSidedLikelihood(
        regression.columns,
        spec.p,
        spec.q,
        settings.density,
        settings.truncation,
        settings.trim,
        margin,
    )
    all_pass_start = _polynomials(reduced) if spec.p and spec.q else None
    found = search(likelihood, settings.placements, _polynomials(gaussian), all_pass_start)
    gaussian_arma = gaussian.estimates.values[: spec.n_arma]
    gaussian_errors = one_step_errors(likelihood, gaussian_arma, regression.columns[0], True)
    runs = credible(likelihood, found, gaussian_errors)
    best = runs[0]
    factors = likelihood.factors(best)
    n_rows = int(np.count_nonzero(likelihood.used))  # less any that the margin has taken
    table = _placement_table(likelihood, [best, *found], best, regression.scale, n_rows)

    predictor, doubts = _judge_placement(likelihood, runs, settings)
    if best is not found[0]:
        doubts.append(SET_ASIDE)
    doubts += _fit_notes(likelihood, best) + gap_notes
    notes = report_fit(settings, boundary_notes(spec, factors.twin_values(), n_rows), doubts)
    # The search moves the regression away from least squares, along an orthonormal basis.
    shift = best.point[spec.n_arma : -2] @ regression.loadings
    mean_square = float(np.mean(likelihood.errors(best) ** 2))
    estimates = Estimates(
        names=spec.names(sample.names),
        values=np.concatenate((factors.values(), regression.coefficients - shift)),
        sigma2=mean_square * (regression.scale / factors.gain) ** 2,
        loglik=table[0].loglik,
        n_rows=n_rows,
        n_params=n_params,
        converged=bool(best.converged),
        n_iter=best.n_iter,
        notes=notes,
    )
    return NonGaussianModel(
        spec=spec,
        estimates=estimates,
        factors=factors,
        density=likelihood.noise(best)[0],
        scale=float(table[0].values[-1]),
        predictor=predictor,
        sample=sample,
        aliased=regression.aliased,
        start=choose_start(spec, twin_estimates(estimates, factors), sample),
        candidates=table,
        truncation=settings.truncation,
        trim=settings.trim,
        margin=margin,
    )


def _count_rows(sample: Sample, settings: NonGaussianSettings) -> int:
    """Count the rows in the likelihood, and refuse too few of them or a clash of names."""
    spec = settings.spec
    truncation = settings.truncation
    trim = settings.trim
    check_distinct(spec.names(sample.names))
    needed = settings.rows_needed(sample)
    n_lost = max(spec.p, truncation, trim) + max(spec.q, truncation, trim)
    check_length(sample.n_observed, needed + n_lost, settings)
    n_rows = int(usable_rows(~np.isnan(sample.y), spec.p, spec.q, truncation, trim).sum())
    if n_rows < needed:
        raise ValueError(
            f"{settings} needs at least {needed} rows that lie clear of missing values; got "
            f"{n_rows}. ARMA gives the exact Gaussian likelihood with any gaps."
        )
    return n_rows


def _gaussian(
    sample: Sample, spec: Specification, regression: Regression, lower: int
) -> ArimaModel:
    """Fit a Gaussian model with both orders this much `lower`, by exact likelihood."""
    spec = spec._replace(p=max(spec.p - lower, 0), q=spec.q - lower)
    return fit_order(sample, spec, regression, ArimaOptions(n_starts=1, joint=False))


def _polynomials(model: ArimaModel) -> Polynomials:
    return model.spec.polynomials(model.estimates.values)


def _gap_margin(
    sample: Sample, settings: NonGaussianSettings, gaussian: ArimaModel, reduced: ArimaModel
) -> tuple[int, list[str]]:
    """Return the further rows to leave out beside each gap, and a note if that costs much."""
    spec = settings.spec
    observed = ~np.isnan(sample.y)
    n_restarts = count_restarts(observed)
    # A restart or two weigh no more than the series' own ends, and fade as it grows.
    if n_restarts <= 2 or not spec.q or settings.truncation:
        return 0, []
    # Roots that merely cancel can lie anywhere, and say nothing of the MA part's memory.
    simpler = min(gaussian, reduced, key=lambda model: model.estimates.bic)
    usable = usable_rows(observed, spec.p, spec.q, 0, settings.trim)
    ma = _polynomials(simpler)[1]
    n_usable = int(np.count_nonzero(usable))
    are_many = n_restarts > _MANY_GAPS * n_usable
    fewest = max(settings.rows_needed(sample), 0 if are_many else n_usable // 2)
    margin = choose_margin(observed, usable, spec.p, spec.q, ma, fewest)
    if not are_many and margin.bias < _NOTABLE_BIAS:
        return margin.rows, []
    if are_many and margin.bias > _GROSS_BIAS:
        raise ValueError(
            f"{settings} cannot take these {n_restarts} gaps: its recursion restarts after each, "
            "and the MA part does not fade before the next, which would bias it. ARMA gives the "
            "exact Gaussian likelihood with any gaps."
        )
    note = (
        f"The recursion restarts after each of {n_restarts} gaps, so the rows nearest them are "
        f"left out. That leaves the MA part a bias of about {margin.bias:.1f} standard errors. "
        "ARMA gives the exact Gaussian likelihood with any gaps."
    )
    return margin.rows, [note]


def _placement_table(
    likelihood: TwoSidedLikelihood,
    runs: Sequence[LocalMaximum],
    best: LocalMaximum,
    spread: float,
    n_rows: int,
) -> tuple[PlacementFit, ...]:
    """List the best of the ranked `runs` in each placement, in the units of y."""
    leaders = {run.placement: run for run in reversed(runs)}
    table = []
    for run in leaders.values():
        factors = likelihood.factors(run)
        scale = likelihood.noise(run)[1] * spread / abs(factors.gain)
        loglik = -float(run.loss) - n_rows * math.log(spread)
        table.append(PlacementFit(*run.placement, loglik, np.append(factors.values(), scale)))
    # The winner stays first, even where another has a higher likelihood.
    return tuple(sorted(table, key=lambda row: (row[:2] != best.placement, -row.loglik)))


def _judge_placement(
    likelihood: TwoSidedLikelihood, runs: Sequence[LocalMaximum], settings: NonGaussianSettings
) -> tuple[Predictor, list[str]]:
    """Return how to forecast, and a note if other roots inside the circle would do as well."""
    predictor = settings.predictor
    doubt = placement_doubt(likelihood, runs)
    if doubt is None:
        return predictor, []
    note = f"The data cannot tell the placements of the roots apart: {doubt}. "
    # The conditional distribution is right for one placement; the linear predictor, for all.
    if len(settings.placements) > 1 and any(runs[0].placement) and predictor.method != "linear":
        predictor = predictor._replace(method="linear")
        note += "So forecasts use the linear predictor, which holds for all of them. "
    advice = "See placements_; set noncausal and noninvertible from what you know, or use ARMA."
    return predictor, [note + advice]


def _fit_notes(likelihood: TwoSidedLikelihood, best: LocalMaximum) -> list[str]:
    """List what else needs a second look."""
    notes = []
    errors = likelihood.errors(best)
    if likelihood.noise(best)[1] < _COLLAPSED * math.sqrt(np.mean(errors**2)):
        notes.append(
            "Most innovations are exactly zero, so the scale has collapsed and intervals are too "
            "narrow. Use density='laplace', or ARMA."
        )
    elif not best.converged:
        notes.append("The optimiser stopped before it converged; try a lower order.")
    return notes


def _perfect_fit(
    sample: Sample,
    settings: NonGaussianSettings,
    regression: Regression,
    n_rows: int,
    n_params: int,
) -> NonGaussianModel:
    """Trend and X explain everything, so there is no noise to take roots from."""
    spec = settings.spec
    arma = np.zeros(spec.n_arma)
    factors = Factors.unpack(arma, np.array([0, spec.p, spec.p, spec.n_arma, spec.n_arma]))
    estimates = perfect_estimates(sample, spec, regression, n_rows, n_params)
    density = Student(math.nan, True) if settings.n_noise_params > 1 else settings.density
    table = (PlacementFit(0, 0, math.inf, np.append(arma, 0.0)),)
    return NonGaussianModel(
        spec=spec,
        estimates=estimates,
        factors=factors,
        density=density,
        scale=0.0,
        predictor=settings.predictor,
        sample=sample,
        aliased=regression.aliased,
        candidates=table,
    )
