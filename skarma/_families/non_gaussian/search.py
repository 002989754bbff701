"""The search for the highest maximum within each placement of the roots."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from skarma._families.non_gaussian.factors import multiply, real_factors
from skarma._families.non_gaussian.likelihood import Likelihood, Placement, Run
from skarma._numerics.polynomials import to_reflections
from skarma._utils.typing import Floats

Polynomials = tuple[Floats, Floats]

_ALL_PASS_ROOTS = (-0.8, -0.5, -0.2, 0.2, 0.5, 0.8)
_MOST_SUBSETS = 6  # factors of one polynomial whose subsets are all tried
_MOST_FLIPS = 64  # of one guess, within one placement
_LARGEST_START = 0.98


def search(
    likelihood: Likelihood,
    placements: Sequence[Placement],
    gaussian: Polynomials,
    reduced: Polynomials | None,
) -> list[Run]:
    """Return the local maxima found, the highest first, with each placement's best polished.

    The starts are the root flips of the `gaussian` fit; those of the `reduced` fit, one order
    lower, times a common factor, which flips into an all-pass filter that no Gaussian fit can
    see; a scatter of points; and last the flips of the best maximum so far.
    """
    n_arma = likelihood.p + likelihood.q
    common = [np.array([1.0, root]) for root in _ALL_PASS_ROOTS]
    padded = [(np.convolve(reduced[0], c), np.convolve(reduced[1], c)) for c in common if reduced]
    flipped, all_pass, runs = _flip([gaussian]), _flip(padded), []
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


def _rank(run: Run) -> float:
    """Break a tie in favour of roots outside the circle."""
    return run.loss + 1e-5 * sum(run.placement)


def _flip(guesses: Sequence[Polynomials]) -> defaultdict[Placement, list[list[float]]]:
    """Return the reflection coefficients of the guesses' root flips, by placement."""
    starts: defaultdict[Placement, list[list[float]]] = defaultdict(list)
    for ar, ma in guesses:
        for (s, ar_starts), (r, ma_starts) in product(_splits(ar).items(), _splits(ma).items()):
            pairs = list(product(ar_starts, ma_starts))
            starts[s, r] += [a + m for a, m in pairs[:: 1 + len(pairs) // _MOST_FLIPS]]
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
        lag, lead = (
            _reflections([f for f, leads in zip(factors, subset, strict=True) if leads == side])
            for side in (False, True)
        )
        splits[len(lead)].append(lag + lead)
    return splits


def _reflections(factors: list[Floats]) -> list[float]:
    coefficients = multiply(factors)[1:].tolist()
    reflections = to_reflections(coefficients) or [0.0] * len(coefficients)
    return [max(-_LARGEST_START, min(k, _LARGEST_START)) for k in reflections]


def _scatter(likelihood: Likelihood, placement: Placement) -> Floats:
    """Return fixed, scattered points. In every other one, the factors form all-pass pairs."""
    p, q, (s, r) = likelihood.p, likelihood.q, placement
    count = min(2 * (p + q) ** 2 + 2, 100)
    points = np.random.default_rng(0).uniform(-0.85, 0.85, (count, p + q))
    lagging, leading = min(p - s, r), min(s, q - r)
    points[::2, p + q - r :][:, :lagging] = points[::2, :lagging]
    points[::2, p:][:, :leading] = points[::2, p - s :][:, :leading]
    return points
