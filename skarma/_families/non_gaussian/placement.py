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

_CLEAR_MARGIN = 3.0  # of log-likelihood: odds of 20 to 1
_CLEARLY_NOT_GAUSSIAN = 5.0  # more, as the search itself favours innovations with heavy tails
_DISTINCT = 0.1  # between the coefficients of two maxima
_FEWEST_MEMORIES = 5.0  # of a root inside the circle, that the sample must span

SET_ASIDE = (
    "A placement with a higher likelihood was set aside: it fits only by running backwards from "
    "the last rows, as in a series that trends. Difference the series, or use TruncatedAR."
)


def credible(likelihood: TwoSidedLikelihood, runs: list[LocalMaximum]) -> list[LocalMaximum]:
    """Drop the placements whose best maximum is an artefact of the series' end, if any is left.

    The likelihood takes the last rows as given for a root inside the circle. That is harmless
    in a long stationary series. In one that trends, it rewards a model under which those rows
    are all but impossible, and which therefore forecasts a crash.
    """
    minimum_phase = [run.loss for run in runs if not any(run.placement)]
    if not minimum_phase:
        return runs
    while any(runs[0].placement):
        best = runs[0]
        if not _is_artefact(likelihood, best, minimum_phase[0] - best.loss):
            break
        runs = [run for run in runs if run.placement != best.placement]
    return runs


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
    radius = math.exp(_FEWEST_MEMORIES / n_rows)
    leads = (factors.ar_lead, factors.ma_lead)
    return not all(roots_exceed(lead[1:].tolist(), radius) for lead in leads)


def _is_artefact(likelihood: TwoSidedLikelihood, run: LocalMaximum, lead: float) -> bool:
    """Tell whether the series' end explains a run's `lead` over the minimum-phase fit."""
    factors = likelihood.factors(run)
    innovations = likelihood.errors(run)
    n_rows = len(innovations)
    # The twin has the same spectrum, so but for the ends its errors have the same variance.
    two_sided = float(np.mean(innovations**2))
    forward = _forward_mean_square(likelihood, run, factors)
    if not forward > two_sided * math.exp(2.0 * _CLEAR_MARGIN / n_rows):
        return False
    if _has_long_lead(factors, n_rows):
        return True
    # The excess is one far draw. Heavy tails make that cheap: a bubble may be under way.
    density, scale = likelihood.noise(run)
    excess = math.sqrt(n_rows * (forward - two_sided)) / scale
    at_centre, *far = density.logpdf(np.array([0.0, -excess, excess]))
    return bool(at_centre - max(far) > lead)


def _forward_mean_square(
    likelihood: TwoSidedLikelihood, run: LocalMaximum, factors: Factors
) -> float:
    """Return that of the twin's standardised one-step errors, on the likelihood's rows."""
    spec = Specification(likelihood.p, 0, likelihood.q)
    estimates = Estimates(spec.names(), factors.twin_values(), 1.0, math.nan, 0, 0)
    u = likelihood.series(run)
    twin = SolvedModel.plug_in(spec, estimates, EXACT_MA)
    errors = twin.advance(None, u, np.empty((len(u), 0)))[1].standardize(u)
    return float(np.nanmean(errors[likelihood.used] ** 2))
