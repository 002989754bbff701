"""The automatic models on long closures, new levels and awkward gaps, against the true means."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skarma import AutoARIMA, EnsembleARIMA
from skarma.exceptions import DataWarning

pytestmark = [
    pytest.mark.heavy,
    pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning"),
]
both = pytest.mark.parametrize("estimator", [AutoARIMA, EnsembleARIMA])
WEEK = np.array([200, 190, 195, 205, 240, 280, 120])


def observe(mean, index, h, std=6.0):
    """Return noisy values up to the last h rows, and the mean of those rows."""
    noise = std * np.random.default_rng(0).standard_normal(len(mean))
    return pd.Series(mean + noise, index)[:-h].copy(), np.asarray(mean, float)[-h:]


def shop(n_days, h=28):
    days = pd.date_range("2021-02-03", periods=n_days + h)
    return observe(WEEK[days.dayofweek], days, h)


def months(n_months):
    index = pd.date_range("2015", periods=n_months + 12, freq="MS")
    return observe(1000 + 150 * np.cos(index.month.to_numpy() * np.pi / 6), index, 12, 20.0)


def load(n_days, h=72):
    hours = pd.date_range("2023-05-03", periods=24 * n_days + h, freq="h")
    daily = 100 + 60 * np.exp(-(((hours.hour.to_numpy() - 13) / 4) ** 2))
    return observe(daily * np.where(hours.dayofweek > 4, 0.7, 1.0), hours, h, 2.0)


@both
@pytest.mark.parametrize("share", [0.0, 0.3])
@pytest.mark.parametrize(("n_days", "shut"), [(300, slice(-50, -10)), (600, slice(-360, -300))])
def test_a_long_closure_changes_neither_the_forecast_nor_its_width(estimator, n_days, shut, share):
    y, truth = shop(n_days)
    y.iloc[shut] *= share
    forecast = estimator().fit(y).forecast(28)
    assert_allclose(forecast["mean"], truth, atol=12)
    assert forecast["std"].max() < 15


@both
def test_zeros_before_a_launch_are_left_out(estimator):
    y, truth = shop(700)
    y.iloc[:600] = 0.0
    assert_allclose(estimator().fit(y).forecast(28)["mean"], truth, atol=10)


@pytest.mark.filterwarnings("ignore::skarma.exceptions.ForecastWarning")
@both
@pytest.mark.parametrize("last_day", ["2023-08-20", "2023-10-06"])
def test_a_break_that_comes_every_winter_is_kept(estimator, last_day):
    days = pd.date_range("2020-06-01", last_day)
    sales = np.random.default_rng(0).poisson(np.where(days.month.isin(range(5, 10)), 100, 0))
    mean = estimator().fit(pd.Series(sales, days)).forecast(365)["mean"]
    assert mean["2024-01"].abs().max() < 15
    assert_allclose(mean["2024-07"], 100, atol=20)


@both
def test_a_collapse_of_ten_months_is_not_repeated(estimator):
    y, truth = months(72)
    y.iloc[-15:-5] *= 0.4
    assert_allclose(estimator().fit(y).forecast(12)["mean"], truth, atol=60)


# A single ARIMA spreads the jump over its seasons, so it repeats a share of it.
@pytest.mark.parametrize(("estimator", "tolerance"), [(AutoARIMA, 0.33), (EnsembleARIMA, 0.2)])
@pytest.mark.parametrize(("make", "n", "jump"), [(shop, 500, 150), (months, 72, 500)])
@pytest.mark.parametrize("age", [5, 10, 20])
def test_a_jump_is_neither_undone_nor_repeated(estimator, tolerance, make, n, jump, age):
    y, truth = make(n)
    y.iloc[-age:] += jump
    model = estimator().fit(y)
    assert_allclose(model.forecast(len(truth))["mean"], truth + jump, atol=tolerance * jump)
    found = re.search(r"level has changed at row (\d+)", " ".join(model.summary().notes))
    assert abs(int(found[1]) - (n - age)) <= 1


@both
@pytest.mark.parametrize(("make", "n", "shares"), [(shop, 300, [0.5, 0.1]), (load, 40, [0.0] * 5)])
def test_late_rows_at_the_end_are_left_out(estimator, make, n, shares):
    y, truth = make(n)
    y.iloc[-len(shares) :] *= shares
    with pytest.warns(DataWarning, match="last value"):
        model = estimator().fit(y)
    assert_allclose(model.forecast(len(truth))["mean"], truth, atol=8)


@both
@pytest.mark.parametrize("n", [9, 19])
def test_a_partial_month_of_a_short_series_is_named(estimator, n):
    y, _ = months(n)
    y.iloc[-1] *= 0.3
    with pytest.warns(DataWarning, match=f"row {n - 1} "):
        model = estimator().fit(y)
    assert model.forecast(3)["mean"].min() > 600


@both
def test_an_event_of_long_ago_keeps_its_effect(estimator):
    y, truth = shop(1500)
    event = np.zeros(1528)
    event[[*range(100, 500, 20), 1510]] = 1.0
    model = estimator().fit(event[:1500, None], y + 200 * event[:1500])
    assert_allclose(
        model.forecast(28, event[1500:, None])["mean"], truth + 200 * event[1500:], 0.06
    )


@both
def test_ten_days_of_hours_show_the_weekend(estimator):
    y, truth = load(10)
    assert_allclose(estimator().fit(y).forecast(72)["mean"], truth, atol=12)


@both
def test_an_hour_of_the_week_may_never_be_seen(estimator):
    y, truth = load(42)
    y[(y.index.dayofweek == 6) & (y.index.hour == 3)] = np.nan
    assert_allclose(estimator().fit(y).forecast(72)["mean"], truth, atol=6)


@both
def test_models_are_judged_on_the_last_values_before_a_long_gap(estimator):
    y, truth = shop(900)
    y.iloc[-200:] = np.nan
    model = estimator().fit(y)
    assert_allclose(model.forecast(28)["mean"], truth, atol=8)
    assert model.sigma2_ == pytest.approx(36, rel=0.25)


def test_the_spread_of_a_steady_series_stays_bounded_months_ahead():
    hours = pd.date_range("2022", periods=24 * 300, freq="h")
    weather = lfilter([0.6], [1, -0.98], np.random.default_rng(1).standard_normal(len(hours)))
    y = pd.Series(10 + 3 * np.sin(hours.hour.to_numpy() * np.pi / 12) + weather, hours)
    model = EnsembleARIMA().fit(y)
    assert weather.std() < model.forecast(24 * 60)["std"].iloc[-1] < 2.5 * weather.std()
    assert model.simulate(24 * 60, n_paths=200, random_state=0).iloc[-1].std() < 2.5 * weather.std()


@pytest.mark.parametrize("options", [{"box_cox": 0}, {"clip": (0, None)}, {"holidays": "US"}])
def test_three_values_give_their_level_with_any_option(options):
    y = pd.Series([4.0, 5.0, 6.25], pd.date_range("2024", periods=3))
    level = 5.0 if "box_cox" in options else y.mean()
    assert_allclose(AutoARIMA(**options).fit(y).forecast(2)["mean"], level)


def test_five_values_at_a_step_of_two_days_have_no_week():
    y = pd.Series([4.0, 5.0, 6.0, 5.0, 4.5], pd.date_range("2024", periods=5, freq="2D"))
    assert EnsembleARIMA().fit(y).periods_ == ()


@both
@pytest.mark.parametrize("n_days", [708, 715, 722])
def test_a_peak_in_its_second_year_is_no_new_level(estimator, n_days):
    days = pd.date_range("2019", periods=n_days + 90)
    y, truth = observe(np.where((days.month == 12) & (days.day < 25), 200, 100), days, 90, 3.0)
    assert_allclose(estimator().fit(y).forecast(90)["mean"][45:], truth[45:], atol=25)


@both
def test_a_gap_does_not_split_a_young_jump(estimator):
    y, truth = shop(300, h=7)
    y.iloc[-6:] += 300
    y.iloc[-2] = np.nan
    assert_allclose(estimator().fit(y).forecast(7)["mean"], truth + 300, rtol=0.2)


@both
@pytest.mark.parametrize("seed", range(5))
def test_steady_growth_is_no_jump(estimator, seed):
    noise = np.random.default_rng(seed).normal(1.0, 0.02, 96)
    y = pd.Series(100 * 1.05 ** np.arange(96) * noise, pd.date_range("2015", periods=96, freq="MS"))
    assert estimator().fit(y).forecast(6)["mean"].iloc[-1] > 1.1 * y.iloc[-1]


@both
@pytest.mark.parametrize("n_missing", range(60, 80, 3))
def test_one_early_value_before_a_long_gap_does_no_harm(estimator, n_missing):
    quarters = pd.date_range("1980", periods=140, freq="QS")
    y, truth = observe(100.0 + 20 * quarters.quarter.to_numpy(), quarters, 4, 2.0)
    y.iloc[1 : 1 + n_missing] = np.nan
    assert_allclose(estimator().fit(y).forecast(4)["mean"], truth, atol=5)


@both
@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_day_is_found_though_one_step_errors_hardly_show_it(estimator, seed):
    times = pd.date_range("2024-05", periods=144 * 9, freq="10min")
    wave = 15 + 8 * np.sin(np.arange(len(times)) * np.pi / 72)
    weather = lfilter([0.5], [1, -0.95], np.random.default_rng(seed).standard_normal(len(times)))
    assert estimator().fit(pd.Series(wave + weather, times)).periods_ == (144,)
