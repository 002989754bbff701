"""ARFIMA against dense algebra, literal criteria, R's fracdiff and simulation."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, signal, special, stats
from sklearn.utils.estimator_checks import parametrize_with_checks

import skarma
from skarma._families.long_memory.fractional import fractional_difference
from skarma._families.long_memory.process import ArfimaProcess
from skarma.base import expected_failed_checks
from skarma.exceptions import BoundaryWarning, FitWarning

import naive
from support import arma_series, recorded_warnings, reference_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

NILE = reference_series("nile")


def noise_autocovariance(d, n):
    lags = np.arange(n)
    ratios = np.cumprod(np.r_[1.0, (lags[1:] - 1 + d) / (lags[1:] - d)])
    return special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2 * ratios


def covariance(d, ar, ma, n, reach=3000):
    """Sum the ARMA autocovariances against those of fractional noise."""
    arma = naive.autocovariance([1, *-np.array(ar)], np.array([1, *ma]), reach)
    lags, noise = np.arange(1 - reach, reach), noise_autocovariance(d, n + reach)
    return linalg.toeplitz([arma[abs(lags)] @ noise[abs(k - lags)] for k in range(n)])


def fractional_noise(d, n, seed=0, count=None):
    """Draw exactly, by embedding the covariance in a circulant matrix."""
    gamma = noise_autocovariance(d, n + 1)
    spectrum = np.fft.rfft(np.r_[gamma, gamma[-2:0:-1]]).real
    white = np.random.default_rng(seed).standard_normal((count or 1, 2 * n))
    draws = np.fft.irfft(np.fft.rfft(white) * np.sqrt(spectrum))[:, :n]
    return draws if count else draws[0]


def dense_profile(y, design, gamma):
    seen = ~np.isnan(y)
    gamma, design = gamma[np.ix_(seen, seen)], design[seen]
    spread = np.linalg.inv(design.T @ np.linalg.solve(gamma, design))
    coefficients = spread @ design.T @ np.linalg.solve(gamma, y[seen])
    return naive.concentrated_loglik(y[seen] - design @ coefficients, gamma), coefficients, spread


def test_the_dense_covariance_integrates_the_spectrum():
    def density(w):
        z = np.exp(1j * w)
        return abs((1 + 0.4 * z) / (1 - 0.5 * z)) ** 2 * abs(1 - z) ** -0.4 * np.cos(3 * w) / np.pi

    expected = integrate.quad(density, 0, np.pi)[0]
    assert covariance(0.2, [0.5], [0.4], 4)[0, 3] == pytest.approx(expected)


def test_fractional_differences_are_the_binomial_series():
    y = arma_series(50)
    weights = special.binom(0.3, np.arange(50)) * (-1.0) ** np.arange(50)
    assert_allclose(fractional_difference(y, 0.3), naive.lower_toeplitz(weights, 50) @ y)


@pytest.mark.parametrize("d", [-0.49, 0.0, 0.3])
def test_a_long_series_is_differenced_in_blocks(d):
    y, lags = 1 + arma_series(140_002).reshape(2, -1), np.arange(1, 70_001)
    weights = np.cumprod(np.r_[1, (lags - 1 - d) / lags])
    expected = signal.fftconvolve(y, weights[None])[:, : len(weights)]
    assert_allclose(fractional_difference(y, d), expected, rtol=1e-10, atol=1e-10)
    assert_allclose(fractional_difference(y[0], d), expected[0], rtol=1e-10, atol=1e-10)


@settings(max_examples=20)
@given(
    d=st.floats(-0.49, 0.49),
    ar=st.sampled_from([(), (0.0,), (0.95,), (-0.6,), (1.2, -0.7), (0.2, 0.1, 0.3)]),
    ma=st.sampled_from([(), (-0.99,), (0.6,), (0.5, 0.4)]),
    n=st.integers(1, 30),
)
def test_the_factor_is_the_dense_cholesky_factor(d, ar, ma, n):
    factor = ArfimaProcess.of(np.array([d, *ar, *ma]), len(ar)).factor(n)
    dense = np.linalg.cholesky(covariance(d, ar, ma, n))
    assert_allclose(factor.colour(np.eye(n)).T, dense, atol=1e-7)
    assert_allclose(factor.whiten(dense.T), np.eye(n), atol=1e-7)
    assert_allclose(factor.whiten_transposed(dense), np.eye(n), atol=1e-7)
    assert_allclose(factor.variances, dense.diagonal() ** 2, rtol=1e-7)


@pytest.mark.parametrize("gaps", [[], [0, 1, 9, 30, 31, 32, 78, 79]])
@pytest.mark.parametrize(("p", "q"), [(0, 0), (1, 0), (0, 2), (2, 1)])
def test_everything_equals_dense_algebra(p, q, gaps):
    n, h, x = 80, 6, arma_series(86, seed=1)
    y = 3 + 2 * x[:n] + signal.lfilter([1, 0.3], [1, -0.2], fractional_noise(0.3, n))
    y[gaps] = np.nan
    model = skarma.ARFIMA(p, q, parameter_uncertainty=False).fit(x[:n, None], y)
    gamma, design = covariance(model.d_, model.ar_, model.ma_, n + h), np.c_[np.ones(n + h), x]
    loglik, coefficients, spread = dense_profile(y, design[:n], gamma[:n, :n])
    assert model.loglik_ == pytest.approx(loglik, abs=1e-7)
    assert_allclose([model.mean_, *model.coef_], coefficients, atol=1e-7)
    assert_allclose(model.cov_params_.iloc[-2:, -2:], model.sigma2_ * spread, rtol=1e-6)

    def given_rows(rows, stop):
        seen = np.flatnonzero(~np.isnan(y[:stop]))
        gain = np.linalg.solve(gamma[np.ix_(seen, seen)], gamma[np.ix_(seen, rows)]).T
        mean = design[rows] @ coefficients + gain @ (y - design[:n] @ coefficients)[seen]
        variance = np.diag(gamma[np.ix_(rows, rows)] - gain @ gamma[np.ix_(seen, rows)])
        return np.c_[mean, np.sqrt(model.sigma2_ * variance)]

    forecast = model.forecast(h, x[n:, None])[["mean", "std"]]
    assert_allclose(forecast, given_rows(np.arange(n, n + h), n), atol=1e-7)
    assert_allclose(model.interpolate(), given_rows(np.array(gaps, int), n), atol=1e-7)
    one_step = np.transpose(model.predict(pd.DataFrame(x[:n]), return_std=True))
    assert_allclose(one_step[2:], [given_rows([t], t)[0] for t in range(2, n)], atol=1e-7)


@pytest.mark.parametrize("gaps", [[], [0, 7, 8]])
def test_outlier_statistics_equal_dense_least_squares(gaps):
    n, process = 25, ArfimaProcess.of(np.array([0.3, 0.5, -0.2]), 1)
    missing, u = np.isin(range(n), gaps), arma_series(n)
    precision, seen = np.zeros((n, n)), np.ix_(~missing, ~missing)
    precision[seen] = np.linalg.inv(covariance(0.3, [0.5], [-0.2], n)[seen])
    weights = signal.lfilter([1, -0.2], [1, -0.5], special.binom(np.arange(n) - 0.7, np.arange(n)))
    effects = np.array([np.eye(n), naive.lower_toeplitz(weights, n).T])
    smoother = process.smoother(missing)
    assert_allclose(smoother.scores(u), effects @ precision @ u, atol=1e-9)
    expected = np.einsum("kij,jl,kil->ki", effects, precision, effects)
    assert_allclose(smoother.information, expected, atol=1e-9)


def test_the_nile():
    model = skarma.ARFIMA().fit(NILE)
    assert model.d_ == pytest.approx(0.364, abs=1e-3)  # R's fracdiff gives 0.3639
    assert list(model.params_.index) == ["d", "mean"]
    assert model.stderr_["mean"] > 5 * NILE.std() / 10
    assert f"(1 - B)^{model.d_:.5g} u[t] = e[t]" in str(model.summary())
    best = optimize.minimize_scalar(
        lambda d: -dense_profile(NILE, np.ones((100, 1)), covariance(d, [], [], 100, 2))[0],
        bounds=(0, 0.49),
    )
    assert model.d_ == pytest.approx(best.x, abs=1e-4)


def test_css_minimises_fullers_8_8_3():
    y, lags = fractional_noise(0.3, 120), np.arange(120)

    def squares(d):
        kappa = special.gamma(lags - d) / special.gamma(lags + 1) / special.gamma(-d)
        return np.mean((naive.lower_toeplitz(kappa, 120) @ y) ** 2)

    expected = optimize.minimize_scalar(squares, bounds=(0.01, 0.49)).x
    assert skarma.ARFIMA(method="css", trend="n").fit(y).d_ == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("n", [301, 5001])
def test_whittle_minimises_its_sum(n):
    y = signal.lfilter([1, 0.6], [1, -0.2], fractional_noise(0.2, n))
    z, power = np.exp(2j * np.pi * np.arange(1, n) / n), abs(np.fft.fft(y)[1:]) ** 2

    def loss(v):
        shape = abs(1 - z) ** (-2 * v[0]) * abs((1 + v[2] * z) / (1 - v[1] * z)) ** 2
        return np.log(np.mean(power / shape)) + np.mean(np.log(shape))

    found = skarma.ARFIMA(1, 1, method="whittle").fit(y).params_.to_numpy()[:3]
    assert_allclose(found, optimize.minimize(loss, [0.2, 0, 0.5], tol=1e-8).x, atol=5e-4)


def test_with_d_fixed_at_0_it_is_arma():
    y = arma_series(200)
    model, arma = skarma.ARFIMA(1, 1, d=0).fit(y), skarma.ARMA(1, 1).fit(y)
    assert_allclose(model.params_, [0, *arma.params_], atol=1e-4)
    assert_allclose(model.stderr_, [0, *arma.stderr_], rtol=0.15)
    assert model.aic_ == pytest.approx(arma.aic_)
    assert_allclose(
        np.r_[model.ar_roots_, model.ma_roots_], [*arma.ar_roots_, *arma.ma_roots_], 1e-3
    )
    assert_allclose(model.forecast(5), arma.forecast(5), atol=0.08)


def test_the_error_of_the_mean_falls_as_fullers_8_8_2_says():
    d, n = 0.3, 4000
    model = skarma.ARFIMA(d=d).fit(fractional_noise(d, n))
    limit = special.gamma(1 - 2 * d) / (special.gamma(d) * special.gamma(1 - d) * d * (1 + 2 * d))
    variance = model.stderr_["mean"] ** 2 / model.sigma2_
    assert variance == pytest.approx(limit * n ** (2 * d - 1), rel=0.02)


def test_intervals_add_the_error_of_the_estimates():
    model, gamma = skarma.ARFIMA(d=0.4).fit(NILE), covariance(0.4, [], [], 103, 2)
    gain = np.linalg.solve(gamma[:100, :100], gamma[:100, 100:]).T
    plug_in = np.diag(gamma[100:, 100:] - gain @ gamma[:100, 100:]) * model.sigma2_ * 100 / 99
    std = np.sqrt(plug_in + ((1 - gain.sum(axis=1)) * model.stderr_["mean"]) ** 2)
    forecast = model.forecast(3)
    assert_allclose(forecast["upper"] - forecast["mean"], stats.t.ppf(0.975, 99) * std)


def test_the_error_of_d_tends_to_its_limit_and_grows_with_gaps():
    y = fractional_noise(0.2, 20_000)
    error = skarma.ARFIMA(method="whittle").fit(y).stderr_["d"]
    assert error == pytest.approx(np.sqrt(6 / len(y)) / np.pi, rel=0.01)
    holed = np.where(np.arange(100) % 3 == 1, np.nan, y[:100])
    assert skarma.ARFIMA().fit(holed).stderr_["d"] > 1.2 * skarma.ARFIMA().fit(y[:100]).stderr_["d"]


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("d", "method"),
    [(-0.3, "ml"), (0.45, "ml"), (0.25, "css"), (-0.3, "whittle"), (0.45, "whittle")],
)
def test_d_is_recovered_and_intervals_cover(d, method):
    series = fractional_noise(d, 505, count=80)
    fits = [skarma.ARFIMA(method=method).fit(y[:500]) for y in series]
    errors = np.array([(fit.d_ - d, fit.stderr_["d"]) for fit in fits])
    assert abs(errors[:, 0].mean()) < 0.025
    assert np.mean(abs(errors[:, 0]) < 1.96 * errors[:, 1]) > 0.87
    bounds = np.array(
        [fit.predict_interval(skarma.time_frame(pd.RangeIndex(500, 505))) for fit in fits]
    )
    covered = (bounds[..., 0] < series[:, 500:]) & (series[:, 500:] < bounds[..., 1])
    assert covered.mean() == pytest.approx(0.95, abs=0.03)


@pytest.mark.heavy
def test_exact_ml_needs_memory_linear_in_n():
    skarma.ARFIMA(1, 0).fit(NILE)
    y = fractional_noise(0.3, 20_000)
    tracemalloc.start()
    model = skarma.ARFIMA(1, 0).fit(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * y.nbytes
    assert_allclose([model.d_, model.ar_[0]], [0.3, 0], atol=0.04)


def test_the_higher_of_two_maxima_is_found():
    y = signal.lfilter([1], [1, -0.95], fractional_noise(-0.35, 300))
    model = skarma.ARFIMA(1, 0).fit(y)
    for d in (-0.4, -0.2, 0.0, 0.2, 0.4):
        assert model.loglik_ >= skarma.ARFIMA(1, 0, d=d).fit(y).loglik_ - 1e-6


def test_outliers_under_long_memory():
    y = fractional_noise(0.35, 200, seed=3)
    y[50] += 9
    y[120:] += 12 * special.binom(np.arange(80) - 0.65, np.arange(80))
    model = skarma.OutlierAdjusted(skarma.ARFIMA()).fit(y)
    found = model.outliers_[["time", "kind"]].to_numpy().tolist()
    assert found == [[50, "additive"], [120, "innovation"]]
    assert model.estimator_.d_ == pytest.approx(0.35, abs=0.12)


@pytest.mark.parametrize(
    ("y", "advice"),
    [(arma_series(300).cumsum(), "ARIMA with d=1"), (np.diff(arma_series(300, (), ())), "over-d")],
    ids=["integrated", "differenced"],
)
def test_the_boundary_gives_one_warning(y, advice):
    with recorded_warnings() as caught:
        forecast = skarma.ARFIMA().fit(y).forecast(3)
    assert [w.category for w in caught] == [BoundaryWarning]
    assert advice in str(caught[0].message)
    assert np.isfinite(forecast).all(axis=None)


@pytest.mark.heavy
@pytest.mark.parametrize(("q", "method"), [(0, "ml"), (1, "css"), (1, "whittle")])
def test_awkward_series_give_finite_forecasts(q, method):
    t, noise = np.arange(80), arma_series(80, (), ())
    for y in (1.05**t + noise, np.where(t % 2, 6, 1) + 1e-3 * noise, noise.cumsum().cumsum()):
        assert np.isfinite(skarma.ARFIMA(2, q, method=method).fit(y).forecast(5)).all(axis=None)


def test_errors_are_nan_where_the_series_is_too_short_for_them():
    model = skarma.ARFIMA(2, 0, trend="n").fit(arma_series(6))
    with pytest.warns(FitWarning, match="Standard errors are NaN"):
        assert model.stderr_.isna().all()
    assert np.isfinite(model.forecast(2)).all(axis=None)


def test_refusals():
    holed = np.where(np.arange(5000) % 2, np.nan, 1.0) * arma_series(5000)
    for model, data, message in [
        (skarma.ARFIMA(d=0.5), [NILE], "between -0.5 and 0.5.*differences"),
        (skarma.ARFIMA(method="fast"), [NILE], "'whittle'"),
        (skarma.ARFIMA(p=-1), [NILE], "p must be"),
        (skarma.ARFIMA(method="whittle"), [holed[:50]], "method='ml'"),
        (skarma.ARFIMA(), [holed], "limit of 2,000 missing"),
        (skarma.ARFIMA(), [np.r_[holed[:3000], np.ones(50_000)]], "limit is 2 GiB"),
        (skarma.ARFIMA(), [pd.DataFrame({"d": NILE[::-1]}), NILE], "rename"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*data)
    with pytest.raises(ValueError, match="limit of 2,000 missing"):
        skarma.ARFIMA().fit(NILE).update(holed)


@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@parametrize_with_checks([skarma.ARFIMA()], expected_failed_checks=expected_failed_checks)
def test_estimator_checks(estimator, check):
    check(estimator)
