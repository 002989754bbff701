"""Fitting a non-Gaussian ARMA model over the placements of its roots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skarma._families.arima.fit import fit_order
from skarma._families.arima.model import ArimaOptions
from skarma._families.non_gaussian.density import Density, Student
from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.forecaster import Predictor
from skarma._families.non_gaussian.likelihood import (
    LocalMaximum,
    Placement,
    TwoSidedLikelihood,
    usable_rows,
)
from skarma._families.non_gaussian.model import NonGaussianModel, PlacementFit
from skarma._families.non_gaussian.search import Polynomials, search
from skarma._model.boundary import boundary_notes, report_fit
from skarma._model.model import Estimates, Sample
from skarma._model.perfect_fit import is_perfect, perfect_estimates
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._utils.checks import check_distinct, check_length

_CLEAR_MARGIN = 3.0  # of log-likelihood: odds of 20 to 1
_CLEARLY_NOT_GAUSSIAN = 5.0  # more, as the search itself favours innovations with heavy tails
_DISTINCT = 0.1  # between the coefficients of two maxima
_COLLAPSED = 1e-5  # the scale over the innovations' root mean square
_MANY_GAPS = 0.02  # restarts for each row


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


def fit_non_gaussian(sample: Sample, settings: NonGaussianSettings) -> NonGaussianModel:
    """Check the data, fit, and warn about whatever needs a second look."""
    spec = settings.spec
    n_rows = _count_rows(sample, settings)
    regression = regress(sample, spec, {})
    n_params = spec.n_arma + len(regression.loadings) + settings.n_noise_params
    regression.warn_aliased()
    if is_perfect(regression):
        return _perfect_fit(sample, settings, regression, n_rows, n_params)

    likelihood = TwoSidedLikelihood(
        regression.columns, spec.p, spec.q, settings.density, settings.truncation, settings.trim
    )
    gaussian = _gaussian(sample, spec, regression, 0)
    reduced = _gaussian(sample, spec, regression, 1) if spec.p and spec.q else None
    runs = search(likelihood, settings.placements, gaussian, reduced)
    best = runs[0]
    factors = likelihood.factors(best)
    table = _placement_table(likelihood, runs, regression.scale, n_rows)

    boundary = boundary_notes(spec, factors.twin_values(), n_rows)
    doubts = _placement_notes(likelihood, runs) + _fit_notes(likelihood, best, sample)
    notes = report_fit(settings, boundary, doubts)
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
        predictor=settings.predictor,
        sample=sample,
        candidates=table,
        aliased=regression.aliased,
    )


def _count_rows(sample: Sample, settings: NonGaussianSettings) -> int:
    """Count the rows in the likelihood, and refuse too few of them or a clash of names."""
    spec = settings.spec
    truncation = settings.truncation
    trim = settings.trim
    names = spec.names(sample.names)
    check_distinct(names)
    needed = len(names) + settings.n_noise_params + 1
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
) -> Polynomials:
    """Fit a Gaussian model with both orders this much `lower`, as a start."""
    spec = spec._replace(p=spec.p - lower, q=spec.q - lower)
    if not spec.n_arma:
        return np.ones(1), np.ones(1)
    model = fit_order(sample, spec, regression, ArimaOptions(n_starts=1, joint=False))
    return spec.polynomials(model.estimates.values)


def _placement_table(
    likelihood: TwoSidedLikelihood, runs: Sequence[LocalMaximum], spread: float, n_rows: int
) -> tuple[PlacementFit, ...]:
    """List the best of the ranked `runs` in each placement, in the units of y."""
    leaders = {run.placement: run for run in reversed(runs)}
    table = []
    for run in leaders.values():
        factors = likelihood.factors(run)
        scale = likelihood.noise(run)[1] * spread / abs(factors.gain)
        loglik = -float(run.loss) - n_rows * math.log(spread)
        table.append(PlacementFit(*run.placement, loglik, np.append(factors.values(), scale)))
    # The winner stays first, even where it won by the rule for ties.
    return tuple(sorted(table, key=lambda row: (row[:2] != runs[0].placement, -row.loglik)))


def _placement_notes(likelihood: TwoSidedLikelihood, runs: Sequence[LocalMaximum]) -> list[str]:
    """Say so if other roots inside the circle would do about as well."""
    best = runs[0]
    noncausal, noninvertible = best.placement
    rivals = [run for run in runs if run.placement != best.placement][:1]
    if 0 < noncausal < likelihood.p or 0 < noninvertible < likelihood.q:
        # The same number of roots could be inside, but other ones.
        own = likelihood.factors(best).coefficients
        rivals += [
            run
            for run in runs
            if run.placement == best.placement
            and np.abs(likelihood.factors(run).coefficients - own).max() > _DISTINCT
        ][:1]
    elif not rivals:
        return []
    errors = likelihood.errors(best)
    gaussian_loss = 0.5 * len(errors) * (math.log(2.0 * math.pi * np.mean(errors**2) + 1e-300) + 1)
    margin = min((run.loss for run in rivals), default=math.inf) - best.loss
    if gaussian_loss - best.loss < _CLEARLY_NOT_GAUSSIAN:
        cause = "the innovations fit this density no better than a Gaussian one"
    elif margin < _CLEAR_MARGIN:
        cause = f"the next best is only {max(margin, 0.0):.2f} lower in log-likelihood"
    else:
        return []
    return [
        f"The data cannot tell the placements of the roots apart: {cause}. See placements_; "
        "set noncausal and noninvertible from what you know, or use ARMA."
    ]


def _fit_notes(likelihood: TwoSidedLikelihood, best: LocalMaximum, sample: Sample) -> list[str]:
    """List what else needs a second look."""
    notes = []
    errors = likelihood.errors(best)
    missing = np.isnan(sample.y)
    if likelihood.noise(best)[1] < _COLLAPSED * math.sqrt(np.mean(errors**2)):
        notes.append(
            "Most innovations are exactly zero, so the scale has collapsed and intervals are too "
            "narrow. Use density='laplace', or ARMA."
        )
    elif not best.converged:
        notes.append("The optimiser stopped before it converged; try a lower order.")
    n_restarts = np.count_nonzero(missing[:-1] & ~missing[1:]) - missing[0]
    if likelihood.q and n_restarts > max(_MANY_GAPS * len(errors), 2.0):
        notes.append(
            f"The recursion restarts after each of {n_restarts} gaps, which biases the MA part. "
            "ARMA gives the exact Gaussian likelihood with any gaps."
        )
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
        spec,
        estimates,
        factors,
        density,
        0.0,
        settings.predictor,
        sample,
        table,
        regression.aliased,
    )
