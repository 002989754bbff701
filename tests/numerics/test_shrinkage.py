"""Empirical Bayes against the dense formulas and a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skarma._numerics import shrinkage

RNG = np.random.default_rng(0)
N = 80
GROUPS = np.repeat([0, 1], 8)
Z = RNG.normal(size=(N, len(GROUPS)))
Y = Z @ (np.array([3.0, 0.3])[GROUPS] * RNG.normal(size=len(GROUPS))) + RNG.normal(size=N)
COLUMNS = np.column_stack((Y, Z))


def test_the_priors_and_the_posterior_are_those_of_the_highest_marginal_likelihood(monkeypatch):
    monkeypatch.setattr(shrinkage, "_NEGLIGIBLE_GAIN", 1e-10)
    posterior = shrinkage.shrink(COLUMNS.T @ COLUMNS, GROUPS, 3, N)

    def loss(logs):
        noise, *priors = np.exp(logs)
        covariance = noise * np.eye(N) + Z * np.array(priors)[GROUPS] @ Z.T
        return -stats.multivariate_normal.logpdf(Y, cov=covariance)

    noise, *priors = np.exp(optimize.minimize(loss, np.zeros(3)).x)
    assert_allclose(posterior.prior_stds, np.sqrt([*priors, 0.0]), rtol=1e-3)
    covariance = np.linalg.inv(Z.T @ Z / noise + np.diag(1 / np.array(priors)[GROUPS]))
    assert_allclose(posterior.mean, covariance @ Z.T @ Y / noise, atol=1e-4)
    assert_allclose(posterior.root @ posterior.root.T, covariance, atol=1e-5)
    assert posterior.n_effective == pytest.approx(np.trace(Z @ covariance @ Z.T) / noise, rel=1e-3)
