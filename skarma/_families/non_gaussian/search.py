"""The search for the highest maximum within each placement of the roots."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from skarma._families.non_gaussian.factors import multiply, real_factors
from skarma._families.non_gaussian.likelihood import LocalMaximum, Placement, TwoSidedLikelihood
from skarma._numerics.polynomials import to_reflections
from skarma._utils.typing import Floats

Polynomials = tuple[Floats, Floats]

_ALL_PASS_ROOTS = (-0.8, -0.5, -0.2, 0.2, 0.5, 0.8)
_MOST_SUBSETS = 6  # factors of one polynomial whose subsets are all tried
_MOST_FLIPS = 64  # of one guess, within one placement
_LARGEST_START = 0.98


def search(
    likelihood: TwoSidedLikelihood,
    placements: Sequence[Placement],
    gaussian: Polynomials,
    reduced: Polynomials | None,
) -> list[LocalMaximum]:
    """Return the local maxima found, the highest first, with each placement's best polished.

    The starts are the root flips of the `gaussian` fit; those of the `reduced` fit, one order
    lower, times a common factor, which flips into an all-pass filter that no Gaussian fit can
    see; a scatter of points; and last the flips of the best maximum so far.
    """
    n_arma = likelihood.p + likelihood.q
    flipped = _flip([gaussian])
    all_pass = _flip(_with_common_factors(*reduced) if reduced else [])
    runs = []
    for placement in placements:
        for starts in (flipped[placement], all_pass[placement], _scatter(likelihood, placement)):
            if len(starts):
                runs += likelihood.explore(placement, np.array(starts), max(n_arma - 1, 1))

    best = likelihood.factors(min(runs, key=_rank))
    flipped = _flip([(np.convolve(best.ar, best.ar_lead), np.convolve(best.ma, best.ma_lead))])
    for placement in placements:
        if flipped[placement]:
            runs += likelihood.explore(placement, np.array(flipped[placement]), 2)

    runs.sort(key=_rank)
    leaders = {run.placement: index for index, run in reversed(list(enumerate(runs)))}
    for index in leaders.values():
        runs[index] = likelihood.polish(runs[index])
    return sorted(runs, key=_rank)


def _with_common_factors(ar: Floats, ma: Floats) -> list[Polynomials]:
    commons = [np.array([1.0, root]) for root in _ALL_PASS_ROOTS]
    return [(np.convolve(ar, common), np.convolve(ma, common)) for common in commons]


def _rank(run: LocalMaximum) -> float:
    """Break a tie in favour of roots outside the circle."""
    return run.loss + 1e-5 * sum(run.placement)


def _flip(guesses: Sequence[Polynomials]) -> defaultdict[Placement, list[list[float]]]:
    """Return the reflection coefficients of the guesses' root flips, by placement."""
    starts: defaultdict[Placement, list[list[float]]] = defaultdict(list)
    for ar, ma in guesses:
        ar_splits = _splits(ar)
        ma_splits = _splits(ma)
        for noncausal, noninvertible in product(ar_splits, ma_splits):
            pairs = list(product(ar_splits[noncausal], ma_splits[noninvertible]))
            thinned = pairs[:: 1 + len(pairs) // _MOST_FLIPS]
            starts[noncausal, noninvertible] += [ar_part + ma_part for ar_part, ma_part in thinned]
    return starts


def _splits(polynomial: Floats) -> dict[int, list[list[float]]]:
    """Split a polynomial into lag and lead factors, keyed by the degree of the lead."""
    factors = real_factors(polynomial)
    if len(factors) <= _MOST_SUBSETS:
        subsets = list(product((False, True), repeat=len(factors)))
    else:  # a sample of every size
        draws = np.random.default_rng(0).random((2**_MOST_SUBSETS, len(factors)))
        subsets = (draws < np.linspace(0.0, 1.0, len(draws))[:, None]).tolist()
    splits = defaultdict(list)
    for subset in subsets:
        sides = list(zip(factors, subset, strict=True))
        lag = _reflections([factor for factor, leads in sides if not leads])
        lead = _reflections([factor for factor, leads in sides if leads])
        splits[len(lead)].append(lag + lead)
    return splits


def _reflections(factors: list[Floats]) -> list[float]:
    coefficients = multiply(factors)[1:].tolist()
    reflections = to_reflections(coefficients) or [0.0] * len(coefficients)
    return [max(-_LARGEST_START, min(k, _LARGEST_START)) for k in reflections]


def _scatter(likelihood: TwoSidedLikelihood, placement: Placement) -> Floats:
    """Return fixed, scattered points. In every other one, the factors form all-pass pairs."""
    p = likelihood.p
    q = likelihood.q
    noncausal, noninvertible = placement
    causal = p - noncausal
    invertible = q - noninvertible
    count = min(2 * (p + q) ** 2 + 2, 100)
    points = np.random.default_rng(0).uniform(-0.85, 0.85, (count, p + q))
    # An all-pass pair is an AR and an MA factor that are equal but point opposite ways in time.
    ar, ar_lead, ma, ma_lead = np.split(points[::2], [causal, p, p + invertible], axis=1)
    n_lagging = min(causal, noninvertible)
    n_leading = min(noncausal, invertible)
    ma_lead[:, :n_lagging] = ar[:, :n_lagging]
    ma[:, :n_leading] = ar_lead[:, :n_leading]
    return points
