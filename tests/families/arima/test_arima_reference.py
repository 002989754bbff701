"""ARIMA against R, published examples, and the best known maxima."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal

import skarma

import naive
from support import DATA, REFERENCE, arma_series, reference_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.BoundaryWarning")


def build(case, **options):
    seasonal = dict(
        zip(("seasonal_p", "seasonal_d", "seasonal_q"), case["seasonal_order"], strict=False)
    )
    return skarma.ARIMA(
        *case["order"], **seasonal, period=case["seasonal_order"][3] or 1, **options
    )


@pytest.mark.parametrize("case", REFERENCE["arima"], ids=lambda case: case["series"])
def test_agrees_with_r(case):
    model = build(case, trend=case["trend"], method=case["method"], parameter_uncertainty=False)
    forecast = model.fit(reference_series(case["series"])).forecast(6)
    errors = np.array(list(case["stderr"].values()))
    if case["loglik"] is not None:
        assert model.loglik_ == pytest.approx(case["loglik"], abs=0.005)
    assert_allclose((model.params_ - list(case["params"].values())) / errors, 0, atol=0.01)
    assert_allclose(model.stderr_, errors, rtol=0.01)
    assert model.sigma2_ == pytest.approx(case["sigma2"], rel=1e-3)
    assert_allclose((forecast["mean"] - case["forecast"]) / case["forecast_std"], 0, atol=0.01)
    assert_allclose(forecast["std"], case["forecast_std"], rtol=0.01)


@pytest.mark.heavy
def test_finds_the_best_known_maxima_and_reports_them_truly():
    shortfalls = []
    for case in json.loads((DATA / "likelihood_corpus.json").read_text()):
        y = np.array(case["y"])
        model = build(case).fit(y)
        delta = naive.differencing(model.d, model.seasonal_d, model.period_)
        w = np.convolve(y - model.mean_, delta, "valid")
        covariance = linalg.toeplitz(naive.autocovariance(*naive.polynomials(model), len(w)))
        assert model.loglik_ == pytest.approx(naive.concentrated_loglik(w, covariance), abs=1e-3)
        shortfalls.append(case["best_loglik"] - model.loglik_)
    assert np.mean(np.array(shortfalls) < 0.05) >= 0.99


@pytest.mark.heavy
@pytest.mark.parametrize("order", [(2, 1), (1, 2), (2, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_screening_a_long_series_loses_nothing(order, seed):
    from statsmodels.tsa.arima.model import ARIMA

    y = arma_series(2500, (0.6, -0.3), (0.4,), seed)
    theirs = ARIMA(y, order=(order[0], 0, order[1])).fit(cov_type="none")
    assert skarma.ARMA(*order).fit(y).loglik_ >= theirs.llf - 1e-4


def test_one_start_on_a_long_series_begins_near_the_optimum():
    assert skarma.ARMA(2, 1, n_starts=1).fit(arma_series(3000, (0.6, -0.3), (0.4,))).n_iter_ < 8


@pytest.mark.parametrize(
    ("method", "expected"), [("durbin", 0.697), ("gauss-newton", 0.734), ("ml", 0.725)]
)
def test_fuller_example_8_3_1(method, expected):
    model = skarma.ARMA(0, 1, trend="n", method=method, long_ar_order=7)
    assert model.fit(reference_series("fuller_ma1")).ma_[0] == pytest.approx(expected, abs=5e-4)
    if method == "gauss-newton":
        assert model.stderr_["ma1"] == pytest.approx(0.076, abs=5e-4)


def test_moments_solve_for_the_first_autocorrelation():
    y = 5 + arma_series(300, (), (0.4,))
    ma = skarma.ARMA(0, 1, method="moments").fit(y).ma_[0]
    centred = y - y.mean()
    assert ma / (1 + ma**2) == pytest.approx(centred[1:] @ centred[:-1] / (centred @ centred))
    assert skarma.ARMA(0, 1, method="moments").fit(y.cumsum()).ma_[0] == 1


def test_hannan_rissanen_is_the_three_regressions():
    y = arma_series(300)
    t = np.arange(8, 300)
    lags = np.column_stack([y[t - j] for j in range(1, 9)])
    shocks = y[t] - lags @ np.linalg.lstsq(lags, y[t])[0]
    ar, ma = np.linalg.lstsq(np.column_stack([y[8:-1], shocks[:-1]]), y[9:])[0]
    errors = naive.conditional_errors(y, [1, -ar], [1, ma])
    slopes = signal.lfilter([1], [1, ma], [y[:-1], np.r_[0, errors[:-1]]])
    expected = np.array([ar, ma]) + np.linalg.lstsq(slopes.T, errors)[0]
    model = skarma.ARMA(1, 1, trend="n", method="hannan-rissanen", long_ar_order=8)
    assert_allclose(model.fit(y).params_, expected, atol=1e-7)


def test_uls_minimises_the_quadratic_form():
    y = arma_series(80)

    def form(values):
        gamma = naive.autocovariance([1, -values[0]], np.array([1, values[1]]), len(y))
        return y @ linalg.solve_toeplitz(gamma, y)

    best = optimize.minimize(form, [0.5, 0.3], method="Nelder-Mead", options={"xatol": 1e-6})
    model = skarma.ARMA(1, 1, trend="n", method="uls").fit(y)
    assert_allclose(model.params_, best.x, atol=1e-3)
    assert model.sigma2_ == pytest.approx(best.fun / len(y), rel=1e-5)
    assert model.loglik_ == pytest.approx(naive.loglik(y, *naive.polynomials(model)))


@pytest.mark.heavy
@pytest.mark.parametrize("method", ["css", "uls", "hannan-rissanen", "durbin", "gauss-newton"])
def test_standard_errors_match_the_spread_of_the_estimates(method):
    fits = [skarma.ARMA(1, 1, method=method).fit(arma_series(500, seed=s)) for s in range(150)]
    estimates = np.array([fit.params_ for fit in fits])
    assert_allclose(estimates.mean(axis=0), [0.6, 0.3, 0], atol=0.03)
    assert_allclose(np.mean([fit.stderr_ for fit in fits], axis=0), estimates.std(axis=0), rtol=0.2)


@pytest.mark.parametrize("method", ["css", "hannan-rissanen", "durbin", "gauss-newton"])
def test_every_method_takes_seasonal_and_fixed_terms(method):
    y = arma_series(3000, (0.5,), naive.multiply_out([0.3], [-0.5], 4)[1:])
    model = skarma.ARIMA(2, 0, 1, seasonal_q=1, period=4, method=method, fixed={"ar2": 0.0})
    assert_allclose(model.fit(y).params_, [0.5, 0, 0.3, -0.5, 0], atol=0.06)
    assert model.params_["ar2"] == model.stderr_["ar2"] == 0
