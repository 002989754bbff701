"""The automatic models on spikes, closures, level changes, zeros and slow-moving items."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skarma import AutoARIMA, EnsembleARIMA, OutlierAdjusted
from skarma._families.automatic.counts import NegativeBinomial
from skarma._families.automatic.shocks import find_shocks, shock_scores
from skarma._model.predictive import LocationScale
from skarma.exceptions import DataWarning, ForecastWarning

from support import monthly, recorded_warnings

pytestmark = [
    pytest.mark.heavy,
    pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning"),
]
both = pytest.mark.parametrize("estimator", [AutoARIMA, EnsembleARIMA])
STEPS_A_YEAR = {"MS": 12, "W": 52.1775, "D": 365.25}


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def steady(freq, years, amplitude, seed=0):
    """Return a series and its mean over the next year."""
    period = STEPS_A_YEAR[freq]
    n = round(years * period)
    mean = 1000 + amplitude * np.sin(2 * np.pi * np.arange(n + round(period)) / period)
    index = pd.date_range("2017", periods=n, freq=freq)
    return pd.Series(mean[:n] + 20 * noise(n, seed), index), mean[n:]


@both
@pytest.mark.parametrize("freq", STEPS_A_YEAR)
@pytest.mark.parametrize(("years", "amplitude"), [(3, 0), (5, 200)])
def test_last_years_closure_is_not_repeated(estimator, freq, years, amplitude):
    y, truth = steady(freq, years, amplitude)
    period = STEPS_A_YEAR[freq]
    y.iloc[-round(0.9 * period) : -round(0.6 * period)] *= 0.2
    model = estimator().fit(y)
    assert_allclose(model.forecast(len(truth))["mean"], truth, atol=60)
    assert "left out as shocks" in " ".join(model.summary().notes)


@both
@pytest.mark.parametrize("freq", STEPS_A_YEAR)
@pytest.mark.parametrize("age", [2, 9])
def test_a_spike_leaves_no_trace(estimator, freq, age):
    y, truth = steady(freq, 4, 200)
    y.iloc[-age] *= 5
    model = estimator().fit(y)
    assert_allclose(model.forecast(len(truth))["mean"], truth, atol=60)
    assert model.residuals_.iloc[-age] > 3000


@both
@pytest.mark.parametrize("freq", STEPS_A_YEAR)
@pytest.mark.parametrize("factor", [0.3, 3.0])
def test_a_last_row_that_is_far_off_is_named_and_left_out(estimator, freq, factor):
    y, truth = steady(freq, 5, 0)
    y.iloc[-1] *= factor
    with pytest.warns(DataWarning, match=f"row {len(y) - 1} .from 2021-12"):
        model = estimator().fit(y)
    assert_allclose(model.forecast(3)["mean"], truth[:3], atol=40)


@both
@pytest.mark.parametrize("freq", STEPS_A_YEAR)
@pytest.mark.parametrize("age", [3, 10])
@pytest.mark.parametrize("change", [-300, 300])
def test_a_new_level_is_followed(estimator, freq, age, change):
    y, _ = steady(freq, 4, 0)
    y.iloc[-age:] += change
    assert_allclose(estimator().fit(y).forecast(10)["mean"], 1000 + change, atol=100)


@pytest.mark.parametrize(("n", "period"), [(30, 1), (60, 12), (200, 4), (700, 7)])
def test_clean_series_seldom_have_a_shock(n, period):
    series = [y for seed in range(50) for y in (noise(n, seed), noise(n, seed).cumsum())]
    found = [bool(find_shocks(shock_scores(y, period, 15), 4)) for y in series]
    assert np.mean(found) <= 0.1


def test_sales_that_stopped_are_never_negative():
    y = monthly(np.r_[np.random.default_rng(1).poisson(80, 30), np.zeros(18)])
    model = EnsembleARIMA().fit(y)
    assert model.forecast(12).min(axis=None) >= 0
    assert model.forecast(12)["mean"].max() < 10
    assert model.simulate(12, n_paths=50, random_state=0).min(axis=None) >= 0
    assert EnsembleARIMA(clip=None).fit(y).forecast(12)["lower"].min() < 0


def test_there_is_no_floor_under_measurements_that_never_touch_zero():
    y = 0.1 + np.abs(noise(80).cumsum())
    assert EnsembleARIMA().fit(y).forecast(50)["lower"].min() < 0


def test_auto_arima_warns_once_of_a_negative_forecast():
    y = np.round(np.linspace(200, 8, 40) + noise(40))
    model = AutoARIMA().fit(y)
    with pytest.warns(ForecastWarning, match=r"clip=\(0, None\)"):
        assert model.forecast(12)["mean"].min() < 0
    with recorded_warnings() as later:
        model.forecast(12)
        assert AutoARIMA(clip=(0, None)).fit(y).forecast(12)["mean"].min() == 0
    assert not later


@pytest.mark.parametrize("freq", ["D", "MS"])
@pytest.mark.parametrize("rate", [0.1, 1.0])
def test_a_slow_item_gets_its_rate_and_poisson_quantiles(freq, rate):
    counts = np.random.default_rng(2).poisson(rate, 300)
    model = EnsembleARIMA().fit(pd.Series(counts, pd.date_range("2000", periods=300, freq=freq)))
    forecast = model.forecast(6, level=0.9)
    assert_allclose(forecast["mean"], rate, rtol=0.35)
    assert_array_equal(forecast["lower"], 0)
    assert_array_equal(forecast["upper"], stats.poisson.ppf(0.95, rate))
    paths = model.simulate(6, n_paths=4000, random_state=0)
    assert (paths % 1 == 0).all(axis=None)
    assert_allclose(paths.mean(axis=1), forecast["mean"], rtol=0.2)
    total = model.forecast(30, level=0.9, cumulative=True).iloc[-1]
    assert total["upper"] == pytest.approx(stats.poisson.ppf(0.95, 30 * rate), rel=0.35)


@given(st.floats(0.01, 50), st.floats(1.1, 20), st.floats(0.001, 0.999))
def test_count_quantiles_are_scipys(mean, dispersion, probability):
    inner = LocationScale(np.array([mean]), np.sqrt([mean * dispersion]))
    quantile = NegativeBinomial(inner, 0.001).quantiles(np.array([probability]))
    assert quantile == stats.nbinom.ppf(probability, mean / (dispersion - 1), 1 / dispersion)


def test_the_ensemble_interpolates_between_its_neighbours():
    truth = monthly(100 + 10 * np.sin(np.arange(60) / 3) + 0.2 * noise(60))
    y = truth.mask(np.isin(np.arange(60), [20, 21, 45]))
    y.iloc[30] += 80
    gaps = EnsembleARIMA(period=1).fit(y).interpolate()
    assert_allclose(gaps["mean"], truth[y.isna()], atol=1)
    assert gaps["std"].between(0.1, 1).all()


def test_the_ensemble_works_inside_outlier_adjusted():
    y = monthly(50 + noise(80))
    y.iloc[40] += 12
    model = OutlierAdjusted(EnsembleARIMA()).fit(y)
    assert model.outliers_["time"].tolist() == [y.index[40]]
    assert_allclose(model.forecast(3)["mean"], 50, atol=1)
    assert "NaN" not in str(model.estimator_.summary())


def test_bic_takes_a_penalty_of_the_users_own():
    y = noise(100)
    usual = AutoARIMA(d=0, criterion="bic").fit(y).candidates_
    same = AutoARIMA(d=0, criterion="bic", penalty=np.log).fit(y).candidates_
    assert_allclose(same["bic"], usual["bic"])
    free = AutoARIMA(d=0, criterion="bic", penalty=0.5).fit(y).candidates_
    assert_allclose(free["bic"], -2 * free["loglik"] + 0.5 * (free["p"] + free["q"] + 2))
    with pytest.raises(ValueError, match="criterion='bic'"):
        AutoARIMA(penalty=2).fit(y)


def test_a_daily_item_that_has_paused_is_not_switched_off():
    above = []
    for seed in range(30):
        sales = np.random.default_rng(seed).poisson(0.4, 70).astype(float)
        sales[44:56] = 0.0
        model = EnsembleARIMA().fit(pd.Series(sales[:56], pd.date_range("2024", periods=56)))
        assert "t" not in set(model.candidates_["trend"])
        total = model.forecast(14, level=0.9, cumulative=True).iloc[-1]
        assert total["std"] < 3 * total["upper"] + 1
        above.append(sales[56:].sum() > total["upper"])
    assert np.mean(above) <= 0.2
