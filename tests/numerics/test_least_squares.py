"""Lag matrices and least squares, against numpy's SVD."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skarma._numerics.least_squares import lag_matrix, least_squares


def test_lag_matrix():
    assert lag_matrix(np.arange(5.0), [0, 1, 3]).tolist() == [[3, 2, 0], [4, 3, 1]]
    assert lag_matrix(np.arange(6.0).reshape(3, 2), [0, 1], 2).tolist() == [[4, 5, 2, 3]]
    assert lag_matrix(np.arange(2.0), [3]).shape == (0, 1)
    with pytest.raises(ValueError, match="limit of 2 GiB"):
        lag_matrix(np.zeros(10**6), range(1000))


@given(n=st.integers(8, 600), k=st.integers(1, 4), seed=st.integers(0, 99))
def test_weighted_fit_with_gaps(n, k, seed):
    rng = np.random.default_rng(seed)
    design, target, weights = rng.normal(size=(n, k)), rng.normal(size=n), rng.uniform(1, 2, n)
    design[0, 0] = target[1] = np.nan
    fit = least_squares(design, target, weights)
    rows, values = (design * np.sqrt(weights)[:, None])[2:], (target * np.sqrt(weights))[2:]
    expected, squares = np.linalg.lstsq(rows, values, rcond=None)[:2]
    assert_allclose(fit.values, expected, atol=1e-10)
    assert_allclose(fit.covariance, np.linalg.inv(rows.T @ rows) * squares / (n - 2 - k), atol=1e-9)
    assert fit.effects @ fit.effects + fit.squares == pytest.approx(values @ values)


def test_several_targets():
    design, targets = np.random.default_rng(0).normal(size=(2, 40, 2))
    fit, second = least_squares(design, targets), least_squares(design, targets[:, 1])
    assert_allclose(fit.values[:, 1], second.values)
    assert_allclose(fit.covariance[2:, 2:], second.covariance)


@pytest.mark.parametrize("n", [3, 50])
def test_aliased_columns(n):
    a, b, c = np.random.default_rng(0).normal(size=(3, n))
    fit = least_squares(np.transpose([a, 3 * a, 0 * a, b, a - b, c]), a + 2 * b + 3 * c)
    assert_array_equal(fit.kept, [True, False, False, True, False, True])
    assert_allclose(fit.values, [1, 0, 0, 2, 0, 3])


def test_a_design_that_normal_equations_cannot_solve():
    design = np.vander(np.linspace(0, 1, 300), 13) * 10.0 ** np.arange(-60, 70, 10)
    truth = 10.0 ** -np.arange(-60, 70, 10)
    assert_allclose(least_squares(design, design @ truth).values, truth, rtol=1e-5)


def test_lags_before_the_start_are_zero():
    rows = lag_matrix(np.arange(1.0, 4.0), [0, 2, 5], first=0)
    assert rows.tolist() == [[1, 0, 0], [2, 0, 0], [3, 1, 0]]
