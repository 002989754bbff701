"""UnitRootMA against the formulas of its source, written out literally, and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from scipy.signal import lfilter
from sklearn.utils.estimator_checks import parametrize_with_checks

import skarma
from skarma import Process, UnitRootMA, montecarlo
from skarma.base import expected_failed_checks
from skarma.exceptions import BoundaryWarning, FitWarning

PROCESS = Process([0.5, -0.3], [-1.0])
quiet = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


def double_sum(x, p, j):
    """Q[t, j] for t = p + 1, ..., T, with time counted from 1."""

    def inner(s):
        return sum(x[ell - j - 1] for ell in range(p + 1, s + 1))

    times = range(p + 1, len(x) + 1)
    return np.array([inner(t) - sum(inner(s) for s in range(p + 1, t)) / t for t in times])


@pytest.mark.heavy
@quiet
@parametrize_with_checks(
    [UnitRootMA(), UnitRootMA(method="exact")], expected_failed_checks=expected_failed_checks
)
def test_estimator_checks(estimator, check):
    check(estimator)


@quiet
@settings(max_examples=12)
@given(p=st.integers(0, 3), trend=st.sampled_from("nc"), seed=st.integers(0, 99))
def test_the_closed_form_is_the_literal_double_sum(p, trend, seed):
    y = PROCESS.sample(50, random_state=seed) + 4 * (trend == "c")
    columns = [double_sum(y, p, j) for j in range(p + 1)]
    columns += [double_sum(np.ones(50), p, 0)] * (trend == "c")
    target, design = columns[0], np.reshape(columns[1:], (-1, 50 - p)).T
    solution = np.linalg.solve(design.T @ design, design.T @ target)
    sigma2 = np.mean((target - design @ solution) ** 2)
    model = UnitRootMA(p, trend=trend).fit(y)
    assert_allclose(model.ar_, solution[:p], rtol=0, atol=1e-10)
    assert model.sigma2_ == pytest.approx(sigma2, abs=1e-10)
    assert model.mean_ == pytest.approx(solution[p:].sum() / (1 - solution[:p].sum()), abs=1e-10)
    covariance = sigma2 * np.linalg.inv(design.T @ design)[:p, :p]
    assert_allclose(model.cov_params_.iloc[:p, :p], covariance, atol=1e-6)
    assert model.ma_.tolist() == [-1.0]


def test_the_innovations_are_equations_2_and_3():
    x, p = PROCESS.sample(40, random_state=1), 2
    model = UnitRootMA(p, trend="n", parameter_uncertainty=False).fit(x)
    ar, nu = model.ar_, model.sigma2_
    gamma = linalg.toeplitz(Process(ar, [-1.0], nu).acovf(p - 1))
    last = nu * np.linalg.solve(gamma, [0.0, 1.0])  # eta[p] is correlated with x[p] alone
    projection, beta = last @ x[:p], nu / (nu - nu * last[-1]) - p - 1
    V, t = np.convolve(x, [1, *-ar], "valid").cumsum(), np.arange(p + 1, 42)
    xi = V - (V.cumsum() - V - (beta + p + 1) * projection) / (beta + t[:-1])
    std = np.sqrt(nu * (1 + 1 / (beta + t)))
    assert_allclose(model.residuals_[p:], xi, atol=1e-10)
    assert_allclose(model.predict(skarma.time_frame(x), return_std=True)[1][p:], std[:-1])
    forecast = model.forecast(1).iloc[0]
    assert forecast["std"] == pytest.approx(std[-1])
    assert forecast["mean"] == pytest.approx(ar @ x[:-3:-1] - xi[-1] * nu / std[-2] ** 2)


def test_the_exact_method_maximises_the_dense_likelihood():
    y = 2 + Process([0.6], [-1.0]).sample(60, random_state=2)

    def minus_loglik(values):
        gamma = Process([np.tanh(values[0])], [-1.0], np.exp(values[2])).acovf(59)
        return -stats.multivariate_normal.logpdf(y - values[1], cov=linalg.toeplitz(gamma))

    slow, model = optimize.minimize(minus_loglik, [0.5, 2, 0]), UnitRootMA(method="exact").fit(y)
    assert model.loglik_ == pytest.approx(-slow.fun, abs=1e-4)
    assert_allclose(model.params_, [np.tanh(slow.x[0]), -1, slow.x[1]], atol=2e-3)


def test_ml_and_exact_are_one_method():
    y = PROCESS.sample(60, random_state=2)
    assert UnitRootMA(method="ml").fit(y).params_.equals(UnitRootMA(method="exact").fit(y).params_)


def test_the_covariance_is_that_of_proposition_1_1():
    n, noise = 20_000, np.random.default_rng(3).uniform(-3, 3, 20_100)  # cumulant -1.2 * 9
    model = UnitRootMA(2).fit(lfilter([1, -1], [1, -0.5, 0.3], noise)[100:])
    gamma = linalg.toeplitz(Process(PROCESS.ar, sigma2=3).acovf(1))
    assert_allclose(model.cov_params_.iloc[:2, :2], 3 * np.linalg.inv(gamma) / n, rtol=0.05)
    assert model.fourth_cumulant_ == pytest.approx(-10.8, rel=0.05)
    assert model.sigma2_stderr_ == pytest.approx(np.sqrt((18 - 10.8) / n), rel=0.05)


@pytest.mark.heavy
def test_intervals_cover_with_and_without_a_constant():
    grid = {"trend": ["n", "c"]}
    table = montecarlo.run(PROCESS, UnitRootMA(2), 800, param_grid=grid, n_runs=400, random_state=0)
    coverage = table.query("parameter != 'ma1'")["coverage"]
    assert len(coverage) == 7
    assert coverage.between(0.92, 0.98).all()


@pytest.mark.heavy
@pytest.mark.parametrize("trend", ["ct", "t"])
def test_trend_and_regressors_agree_with_the_exact_method(trend):
    X = np.random.default_rng(4).standard_normal((400, 1))
    y = PROCESS.sample(400, random_state=5) + 0.1 * np.arange(1, 401) + 3 * X[:, 0]
    closed, exact = (
        UnitRootMA(2, trend=trend, method=m).fit(X, y) for m in ("closed-form", "exact")
    )
    assert (np.abs(closed.params_ - exact.params_) <= 0.5 * exact.stderr_).all()
    assert_allclose(closed.stderr_, exact.stderr_, rtol=0.1)


def test_gaps_are_fitted_exactly_and_say_so():
    y = PROCESS.sample(80, random_state=6)
    y[30] = np.nan
    with pytest.warns(FitWarning, match="exact likelihood"):
        model = UnitRootMA(2).fit(y)
    assert "exact maximum likelihood" in str(model.summary())
    assert_allclose(model.params_, UnitRootMA(2, method="exact").fit(y).params_)


def test_boundary_warnings_point_both_ways():
    with pytest.warns(BoundaryWarning, match="UnitRootMA"):
        skarma.ARMA(2, 1).fit(PROCESS.sample(200, random_state=0))
    with pytest.warns(BoundaryWarning, match="may not be over-differenced") as caught:
        model = UnitRootMA().fit(Process([1.05]).sample(100, random_state=0))
    assert len(caught) == 1
    assert np.isfinite(model.forecast(3)).all(axis=None)


@pytest.mark.parametrize("settings", [{"p": 1.5}, {"method": "css"}, {"trend": "x"}])
def test_bad_settings(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must be"):
        UnitRootMA(**settings).fit(PROCESS.sample(30, random_state=0))


@pytest.mark.heavy
@quiet
@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("n", [25, 200])
def test_a_random_walk_with_drift_is_forecast_as_sanely_as_by_exact_likelihood(trend, n):
    for seed in range(12):
        y = 100 + np.cumsum(0.5 + np.random.default_rng(seed).standard_normal(n))
        step = UnitRootMA(2, trend=trend).fit(y).forecast(1).iloc[0]
        assert abs(step["mean"] - y[-1] - 0.5) < 2.5
        assert 0.5 < step["std"] < 2


def test_a_fit_that_the_last_value_beats_says_so():
    y = Process([1.0]).sample(300, random_state=0)
    with pytest.warns(FitWarning, match="last value alone.*ARIMA with d=1"):
        UnitRootMA(0).fit(y)
