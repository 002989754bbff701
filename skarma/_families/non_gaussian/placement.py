"""Which maximum to believe, and whether the data settle the placement of its roots."""

import math
from collections.abc import Sequence

import numpy as np

from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.likelihood import LocalMaximum, TwoSidedLikelihood
from skarma._kernels.layout import EXACT_MA
from skarma._model.lagged.model import SolvedModel
from skarma._model.model import Estimates
from skarma._model.specification import Specification
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.typing import Floats

_CLEAR_MARGIN = 3.0  # of log-likelihood: odds of 20 to 1
_CLEARLY_NOT_GAUSSIAN = 5.0  # more, as the search itself favours innovations with heavy tails
_DISTINCT = 0.1  # between the coefficients of two maxima
_FEWEST_MEMORIES = 5.0  # of a root, that the sample must span

SET_ASIDE = (
    "A maximum with a higher likelihood was set aside: it rests on the series' first or last rows "
    "and predicts badly, as in a series that trends. Difference the series, or use TruncatedAR."
)


def credible(
    likelihood: TwoSidedLikelihood, runs: list[LocalMaximum], gaussian_errors: Floats
) -> list[LocalMaximum]:
    """Drop the best maxima while they are artefacts of the series' ends, if any is left.

    The likelihood takes the last rows as given for a root inside the circle. That is harmless
    in a long stationary series. In one that trends, it rewards a model under which those rows
    are all but impossible, and which therefore forecasts a crash.

    `gaussian_errors` are the one-step errors of the exact Gaussian fit.
    """
    minimum_phase = [run.loss for run in runs if not any(run.placement)]
    if not minimum_phase:
        return runs
    left = runs
    while left:
        best = left[0]
        if any(best.placement) and _is_bubble(likelihood, best, minimum_phase[0] - best.loss):
            left = [run for run in left if run.placement != best.placement]
        elif _is_fixed_curve(likelihood, best, gaussian_errors):
            left = left[1:]
        else:
            return left
    return [run for run in runs if not any(run.placement)]


def placement_doubt(likelihood: TwoSidedLikelihood, runs: Sequence[LocalMaximum]) -> str | None:
    """Say why other roots inside the circle would do about as well, if they would."""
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
        return None
    errors = likelihood.errors(best)
    gaussian_loss = 0.5 * len(errors) * (math.log(2.0 * math.pi * np.mean(errors**2) + 1e-300) + 1)
    if gaussian_loss - best.loss < _CLEARLY_NOT_GAUSSIAN:
        return "the innovations fit this density no better than a Gaussian one"
    margin = min((run.loss for run in rivals), default=math.inf) - best.loss
    if margin < _CLEAR_MARGIN:
        return f"the next best is only {max(margin, 0.0):.2f} lower in log-likelihood"
    if _has_long_lead(likelihood.factors(best), len(errors)):
        return "a root inside the circle is too near it for a series of this length"
    return None


def _has_long_lead(factors: Factors, n_rows: int) -> bool:
    return _are_near_circle((factors.ar_lead, factors.ma_lead), n_rows)


def _are_near_circle(polynomials: Sequence[Floats], n_rows: int) -> bool:
    """Tell whether any root has too long a memory for a sample of this length."""
    radius = math.exp(_FEWEST_MEMORIES / n_rows)
    return not all(roots_exceed(polynomial[1:].tolist(), radius) for polynomial in polynomials)


def _is_bubble(likelihood: TwoSidedLikelihood, run: LocalMaximum, lead: float) -> bool:
    """Tell whether the series' end explains a run's `lead` over the minimum-phase fit."""
    factors = likelihood.factors(run)
    innovations = likelihood.errors(run)
    n_rows = len(innovations)
    # The twin has the same spectrum, so but for the ends its errors have the same variance.
    two_sided = float(np.mean(innovations**2))
    forward = float(np.nanmean(_forward_errors(likelihood, run)[likelihood.used] ** 2))
    if not forward > two_sided * math.exp(2.0 * _CLEAR_MARGIN / n_rows):
        return False
    if _has_long_lead(factors, n_rows):
        return True
    # The excess is one far draw. Heavy tails make that cheap: a bubble may be under way.
    density, scale = likelihood.noise(run)
    excess = math.sqrt(n_rows * (forward - two_sided)) / scale
    at_centre, *far = density.logpdf(np.array([0.0, -excess, excess]))
    return bool(at_centre - max(far) > lead)


def _is_fixed_curve(
    likelihood: TwoSidedLikelihood, run: LocalMaximum, gaussian_errors: Floats
) -> bool:
    """Tell whether an MA root near the circle has made the fit blind to the latest rows.

    Such a model never forgets its start: it is a fixed curve plus noise. Heavy tails let it pass
    off a lasting departure from the curve as a run of outliers, which no forecast should ignore.
    """
    factors = likelihood.factors(run)
    n_rows = int(np.count_nonzero(likelihood.used))
    if not _are_near_circle((factors.ma, factors.ma_lead), n_rows):
        return False
    errors = _forward_errors(likelihood, run)
    shared = ~np.isnan(errors + gaussian_errors)
    margin = math.exp(2.0 * _CLEAR_MARGIN / n_rows)
    return bool(np.sum(errors[shared] ** 2) > margin * np.sum(gaussian_errors[shared] ** 2))


def _forward_errors(likelihood: TwoSidedLikelihood, run: LocalMaximum) -> Floats:
    """Return the one-step errors of a maximum's twin."""
    values = likelihood.factors(run).twin_values()
    return one_step_errors(likelihood, values, likelihood.series(run), EXACT_MA)


def one_step_errors(likelihood: TwoSidedLikelihood, arma: Floats, u: Floats, start: int) -> Floats:
    """Return the errors of a causal ARMA on u, each scaled to the variance of the noise."""
    spec = Specification(likelihood.p, 0, likelihood.q)
    estimates = Estimates(spec.names(), arma, 1.0, math.nan, 0, 0)
    model = SolvedModel.plug_in(spec, estimates, start)
    return model.advance(None, u, np.empty((len(u), 0)))[1].standardize(u)
