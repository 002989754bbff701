"""Regression with normal priors whose variances are learnt from the data: empirical Bayes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skarma._utils.typing import Floats, Ints

_MAX_UPDATES = 30
_NEGLIGIBLE_GAIN = 0.5  # in log-likelihood; later updates only take small variances on to zero
_FIRST_WEIGHT = 10.0  # at the start, the data count this many times as much as the prior
_LEAST_NOISE = 1e-10  # of the sum of squares; it keeps the system solvable in an exact fit


class Posterior(NamedTuple):
    """The coefficients, given the data."""

    mean: Floats
    root: Floats  # ``root @ root.T`` is their covariance
    prior_stds: Floats  # for each group
    n_effective: float  # the degrees of freedom that they use up
    explained: float  # the share of the sum of squares


def shrink(gram: Floats, groups: Ints, n_groups: int, n_rows: int) -> Posterior:
    """Regress y on Z with white noise, given the inner products of the columns ``[y, Z]``.

    The coefficients of each group have the prior N(0, noise * ratio). The ratios climb the
    marginal likelihood by a fixed-point rule: each becomes the group's sum of squared
    coefficients, divided by the noise and by the number that the data determine.
    """
    squares = gram[0, 0]
    products = gram[0, 1:]
    information = gram[1:, 1:]
    sizes = np.bincount(groups, minlength=n_groups)
    ratios = _divide(_FIRST_WEIGHT * sizes, np.bincount(groups, information.diagonal(), n_groups))
    best = -np.inf
    for _ in range(_MAX_UPDATES):
        group_scales = np.sqrt(ratios)
        scales = group_scales[groups]
        # In units of the priors' standard deviations, the system stays regular as one vanishes.
        unit_root = _inverse_root(np.eye(len(groups)) + scales[:, None] * information * scales)
        root = scales[:, None] * unit_root
        mean = root @ (products @ root)
        left = max(squares - mean @ products, _LEAST_NOISE * squares)
        noise = left / n_rows
        determined = 1.0 - np.einsum("ij,ij->i", unit_root, unit_root)
        loglik = np.log(unit_root.diagonal()).sum() - 0.5 * n_rows * np.log(left)
        if loglik < best + _NEGLIGIBLE_GAIN:
            break
        best = loglik
        ratios = _divide(
            np.bincount(groups, mean**2 / noise, n_groups),
            np.bincount(groups, determined, n_groups),
        )
    std = np.sqrt(noise)
    return Posterior(mean, std * root, std * group_scales, determined.sum(), 1.0 - left / squares)


def _inverse_root(matrix: Floats) -> Floats:
    """Return the upper triangle R for which ``R @ R.T`` is the inverse of `matrix`."""
    inverse: Floats = lapack.dtrtri(np.linalg.cholesky(matrix).T)[0]
    return inverse


def _divide(numerators: Floats, denominators: Floats) -> Floats:
    """Divide, with 0 for a group about which nothing is known."""
    return np.divide(numerators, denominators, np.zeros(len(numerators)), where=denominators > 0.0)
