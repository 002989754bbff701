"""Gaps, levels, local minima and short series: where a fit could go wrong without a sign."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import skarma
from skarma._families.nonlinear.bilinear_search import recover_shocks
from skarma.exceptions import FitWarning

from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.BoundaryWarning")

NOISE = arma_series(300, (0.7,), ())


def bilinear_series(n, ar, bilinear, seed):
    """Return the series and its shocks, from some way into the process."""
    e = np.random.default_rng(seed).standard_normal(n + 50)
    y = np.zeros(n + 50)
    for t in range(1, n + 50):
        y[t] = (ar + bilinear * e[t - 1]) * y[t - 1] + e[t]
    return y[50:], e[50:]


def line(params, lags, X):
    return params[0] + params[1] * lags[0]


@pytest.mark.parametrize(("length", "tolerance"), [(1, 0.01), (3, 0.05)])
def test_the_shock_after_a_gap_is_its_mean_over_simulated_gaps(length, tolerance):
    ar, bilinear, noise, first, last = 0.4, 0.15, 2.0, 3.0, 4.0
    value, shock = np.full(400_000, first), 0.0
    for draw in noise * np.random.default_rng(0).standard_normal((length, 400_000)):
        value, shock = (ar + bilinear * shock) * value + draw, draw
    needed = last - (ar + bilinear * shock) * value
    weights = stats.norm.pdf(needed, scale=noise)
    mean = np.average(needed, weights=weights)
    share = np.average((needed - mean) ** 2, weights=weights) / noise**2
    u = np.array([first, *[np.nan] * length, last])
    found = recover_shocks(u, np.array([ar, bilinear]), noise, blur=0.0)[:, -1]
    assert_allclose([found[0] / noise, found[1]], [mean / noise, share], atol=tolerance)


def test_gaps_do_not_bias_the_bilinear_model():
    y, _ = bilinear_series(6000, 0.4, 0.35, seed=0)
    y[np.random.default_rng(1).random(6000) < 0.2] = np.nan
    model = skarma.BilinearAR(trend="n").fit(y)
    assert (np.abs(model.params_ - [0.4, 0.35]) < 2.5 * model.stderr_).all()
    assert model.stderr_["bilinear"] < 0.01
    assert model.sigma2_ == pytest.approx(1, abs=0.05)


def test_bilinear_updates_may_cut_a_gap_anywhere():
    y, _ = bilinear_series(210, 0.4, 0.3, seed=0)
    y[[201, 202, 205, 208]] = np.nan
    whole = skarma.BilinearAR(n_paths=100).fit(y[:200]).update(y[200:])
    stepwise = skarma.BilinearAR(n_paths=100).fit(y[:200])
    for value in y[200:]:
        stepwise.update([value]).forecast(1)
    assert_allclose(stepwise.fittedvalues_, whole.fittedvalues_)
    assert_allclose(stepwise.forecast(2), whole.forecast(2))


@pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")
@pytest.mark.parametrize(("ar", "bilinear"), [(0.4, 0.5), (-0.5, 0.6), (0.8, 0.3)])
@pytest.mark.parametrize("seed", range(2))
def test_the_bilinear_search_finds_the_needle(ar, bilinear, seed):
    y, e = bilinear_series(1000, ar, bilinear, seed)
    x = np.random.default_rng(9).standard_normal((1000, 1))
    model = skarma.BilinearAR().fit(x, 7 + 2 * x[:, 0] + y)
    assert model.sigma2_ < 1.06 * np.mean(e**2)
    assert_allclose(model.params_, [ar, bilinear, 7, 2], atol=0.12)


@settings(max_examples=12)
@given(digits=st.integers(0, 10), unit=st.sampled_from([1e-9, 1, 1e9]), slope=st.floats(0, 1))
def test_a_function_of_ones_own_does_not_depend_on_level_or_units(digits, unit, slope):
    level = 10.0**digits
    expected = skarma.NonlinearAR(line, 1, [0, 0]).fit(NOISE)
    start = [unit * level * (1 - slope), slope]
    model = skarma.NonlinearAR(line, 1, start).fit(unit * (level + NOISE))
    assert model.converged_
    assert model.params_.iloc[1] == pytest.approx(np.polyfit(NOISE[:-1], NOISE[1:], 1)[0], abs=1e-3)
    assert model.stderr_.iloc[1] == pytest.approx(expected.stderr_.iloc[1], rel=1e-2)
    forecast = model.forecast(1) / unit - [level, 0, level, level]
    assert_allclose(forecast, expected.forecast(1), atol=1e-3)


def test_a_regressor_with_a_high_level():
    x = arma_series(300, seed=1)
    model = skarma.NonlinearAR(lambda b, lags, X: b[0] + b[1] * X[0], 0, [1, 0])
    model.fit(1e8 + x[:, None], NOISE + x)
    assert model.params_.iloc[1] == pytest.approx(np.polyfit(x, NOISE + x, 1)[0], abs=1e-3)


def test_a_search_that_cannot_move_does_not_claim_to_have_converged():
    def uphill(params, lags, X):
        return [-np.ones_like(lags[0]), -lags[0]]

    with pytest.warns(FitWarning, match="before it converged"):
        model = skarma.NonlinearAR(line, 1, [0, 0], jac=uphill).fit(NOISE)
    assert not model.converged_


def test_restarts_leave_a_point_where_no_derivative_leads_on():
    def product(params, lags, X):
        return params[0] * np.tanh(params[1] * lags[0])

    y = np.zeros(300)
    for t, e in enumerate(arma_series(299, (), ()), 1):
        y[t] = 2 * np.tanh(y[t - 1]) + e
    with pytest.warns(FitWarning, match="do not determine"):
        skarma.NonlinearAR(product, 1, [0, 0], n_starts=1).fit(y)
    assert_allclose(np.abs(skarma.NonlinearAR(product, 1, [0, 0]).fit(y).params_), [2, 1], atol=0.3)


def test_no_slope_on_a_grid_beats_the_threshold_models_own():
    y = np.log(skarma.datasets.load_airline().to_numpy())
    time = np.arange(1, 145)
    model = skarma.ThresholdAR(trend="ct").fit(y)
    rivals = [skarma.ThresholdAR().fit(y - slope * time) for slope in np.linspace(0, 0.02, 21)]
    assert model.loglik_ > max(rival.loglik_ for rival in rivals) - 1


def test_an_uncentred_equation_takes_a_high_level_or_says_that_it_cannot():
    expected = skarma.ThresholdAR().fit(NOISE).forecast(1)
    model = skarma.ThresholdAR(trend="n").fit(1e8 + NOISE)
    assert_allclose(model.forecast(1) - [1e8, 0, 1e8, 1e8], expected, atol=1e-4)
    with pytest.warns(FitWarning, match="Use trend='c'"):
        skarma.PolynomialAR(trend="n").fit(1e7 + NOISE)


@pytest.mark.parametrize("cls", [skarma.ThresholdAR, skarma.SmoothThresholdAR])
def test_rounding_in_a_fixed_price_makes_no_regimes(cls):
    units = np.random.default_rng(0).poisson(40, 200)
    price = (19.99 * units).astype("float32") / units.astype("float32")
    with pytest.warns(FitWarning, match="The threshold variable"):
        model = cls(threshold_variable=0, delay=0).fit(price[:, None], units)
    assert_allclose(model.predict([[21.99]]), skarma.AR(1).fit(units).forecast(1)["mean"])


@pytest.mark.parametrize("seed", range(5))
def test_a_short_series_has_no_regime_of_a_few_rows(seed):
    y = np.cumsum(1 + arma_series(21, (), (), seed))
    assert 8 <= np.sum(y[:-1] < skarma.ThresholdAR().fit(y).thresholds_[0]) <= 12
    assert 8 <= np.sum(y[:-1] < skarma.SmoothThresholdAR().fit(y).threshold_) <= 12
