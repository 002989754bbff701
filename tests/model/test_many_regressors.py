"""Many regressors share one filter. That must give what a lane for each gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import skarma
from skarma._model import linear, wide_likelihood
from skarma._model.columns import whiten, whitened_products
from skarma._model.specification import Specification

import naive

N_ROWS = 300


def make_data(n_regressors, gaps, integrated=False):
    rng = np.random.default_rng(n_regressors)
    X = rng.standard_normal((N_ROWS + 5, n_regressors))
    X[:, ::2] = X[:, ::2].cumsum(axis=0)
    noise = skarma.Process([0.7], [0.4]).sample(N_ROWS, random_state=0)
    if integrated:
        noise = noise.reshape(-1, 4).cumsum(axis=0).ravel()
    y = X[:N_ROWS].sum(axis=1) + noise
    y[gaps] = np.nan
    return X[:N_ROWS], y, X[N_ROWS:]


@pytest.mark.parametrize("n_columns", [1, 6, 21])
@pytest.mark.parametrize("period", [4, 40])
def test_whitening_is_division_by_the_cholesky_factor(n_columns, period):
    spec = Specification(1, 0, 1, 1, 0, 1, period)
    values = np.array([0.6, 0.3, 0.4, -0.5])
    columns = np.random.default_rng(0).standard_normal((n_columns, N_ROWS))
    columns[0, [2, 31, 32, 250]] = np.nan
    seen = ~np.isnan(columns[0])
    covariance = linalg.toeplitz(naive.autocovariance(*spec.polynomials(values), N_ROWS))
    factor = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
    expected = np.zeros(columns.shape)
    expected[:, seen] = linalg.solve_triangular(factor, columns[:, seen].T, lower=True).T
    assert_allclose(whiten(spec, values, columns), expected, atol=1e-7)
    assert_allclose(whitened_products(spec, values, columns), expected @ expected.T, atol=1e-6)


@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@pytest.mark.parametrize("gaps", [[], [2, 50, 51, 200]])
@pytest.mark.parametrize("n_regressors", [12, 30])
@pytest.mark.parametrize(
    "options", [{"method": "ml"}, {"method": "css"}, {"seasonal_d": 1, "period": 4}]
)
def test_the_fit_is_that_of_a_lane_for_each(options, n_regressors, gaps, monkeypatch):
    X, y, future = make_data(n_regressors, gaps, integrated="seasonal_d" in options)
    shared = skarma.ARIMA(1, 0, 1, **options).fit(X, y)
    errors = shared.stderr_
    forecast = shared.forecast(5, future)
    for module in (wide_likelihood, linear):
        monkeypatch.setattr(module, "MANY_REGRESSORS", 1000)
    apart = skarma.ARIMA(1, 0, 1, **options).fit(X, y)
    assert shared.loglik_ == pytest.approx(apart.loglik_, abs=1e-5)
    assert_allclose((shared.params_ - apart.params_) / errors, 0, atol=0.005)
    assert_allclose(errors, apart.stderr_, rtol=0.01)
    assert_allclose(forecast, apart.forecast(5, future), rtol=0.002, atol=0.005)


@pytest.mark.parametrize("remainder", [1e-2, 1e-6])
def test_nearly_collinear_regressors_keep_their_digits(remainder):
    X, y, _ = make_data(20, [])
    X[:, 5] = X[:, 3] + remainder * X[:, 5]
    expected = np.linalg.lstsq(X, y, rcond=None)[0]
    assert_allclose(skarma.ARMA(0, 0, trend="n").fit(X, y).coef_, expected, rtol=1e-6)


def test_a_collinear_one_among_many_is_dropped():
    X, y, _ = make_data(20, [])
    X[:, 9] = X[:, 3] - X[:, 7]
    with pytest.warns(skarma.exceptions.DataWarning, match="Dropped 'x9'"):
        model = skarma.ARMA(1, 1).fit(X, y)
    without = skarma.ARMA(1, 1).fit(np.delete(X, 9, axis=1), y)
    assert model.loglik_ == pytest.approx(without.loglik_, abs=1e-5)
