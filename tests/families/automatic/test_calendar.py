"""The automatic models on daily, hourly and weekly series whose true pattern is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

import skarma
from skarma import AutoARIMA, EnsembleARIMA
from skarma._families.automatic.lead_errors import measure_lead_errors, repetition
from skarma._families.automatic.smooth_cycles import estimate_smooth_cycle
from skarma.exceptions import DataWarning

from support import arma_series

pytestmark = [
    pytest.mark.heavy,
    pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning"),
]
both = pytest.mark.parametrize("estimator", [AutoARIMA, EnsembleARIMA])
WEEK = np.array([0.0, 1, 2, 3, 8, 15, -10])


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def year(index):
    return -np.cos(2 * np.pi * (index.dayofyear.to_numpy() - 15) / 365.25)


def daily_sales(end="2023-07-15", years=4):
    """Return the series and its mean, which runs on for 200 days."""
    index = pd.date_range(end=pd.Timestamp(end) + pd.Timedelta(days=200), periods=365 * years + 200)
    mean = pd.Series(100 + WEEK[index.dayofweek] + 20 * year(index), index)
    return (mean + 2 * arma_series(len(index), ma=()))[:end], mean[end:][1:]


def hourly_load(n_weeks, **options):
    """Return a series that ends on a Friday, and its mean over the weekend."""
    index = pd.date_range(end="2024-04-07 23:00", periods=168 * n_weeks + 48, freq="h", **options)
    busy = np.exp(-(((index.hour.to_numpy() - 13) / 4) ** 2))
    mean = pd.Series(50 + busy * np.where(index.dayofweek < 5, 40, 10), index)
    return (mean + arma_series(len(index), ma=()))[:-48], mean[-48:]


def mean_error(model, truth):
    return np.abs(model.forecast(len(truth))["mean"] - truth).mean(skipna=False)


@both
def test_daily_data_get_the_week_and_the_year(estimator):
    y, truth = daily_sales()
    model = estimator().fit(y)
    assert model.periods_ == (7, 365.25)
    assert model.period_ == 7
    assert mean_error(model, truth) < 2
    assert "The cycle of 365.25 steps is used" in " ".join(model.summary().notes)
    assert model.candidates_["periods"][0] == (7, 365.25)


@both
@pytest.mark.parametrize("n_weeks", [2, 3, 30])
def test_the_weekend_of_hourly_load_is_lower(estimator, n_weeks):
    y, truth = hourly_load(n_weeks)
    model = estimator().fit(y)
    assert model.periods_ == (24, 168)
    assert mean_error(model, truth) < 1.5


@both
def test_gaps_and_a_clock_change_do_not_move_the_day(estimator):
    y, truth = hourly_load(6, tz="Europe/Berlin")
    y[np.random.default_rng(1).random(len(y)) < 0.05] = np.nan
    model = estimator().fit(y)
    assert mean_error(model, truth) < 1
    assert model.interpolate().index.equals(y.index[y.isna()])


@both
def test_a_list_of_periods_serves_a_bare_array(estimator):
    y, truth = daily_sales()
    model = estimator(period=[365.25, 7]).fit(y.to_numpy())
    assert model.periods_ == (7, 365.25)
    assert np.abs(model.forecast(200)["mean"].to_numpy() - truth).mean() < 2


@both
def test_an_integer_period_is_that_season_alone(estimator):
    assert estimator(period=7).fit(daily_sales(years=2)[0]).periods_ == (7,)


@both
@pytest.mark.parametrize(("freq", "n"), [("D", 60), ("D", 1100), ("h", 700), ("W", 200)])
def test_no_cycle_is_invented(estimator, freq, n):
    index = pd.date_range("2020", periods=n, freq=freq)
    draws = [noise(n, seed) for seed in range(5)]
    fits = [estimator().fit(pd.Series(y, index)) for e in draws for y in (e, e.cumsum())]
    assert [fit.periods_ for fit in fits] == [()] * 10
    assert fits[0].candidates_["reason"].str.startswith("a cycle of").any()


@both
@pytest.mark.parametrize("weekday", ["MON", "SUN"])
def test_the_christmas_week_keeps_its_place_after_a_year_of_53(estimator, weekday):
    weeks = pd.date_range("2014", "2024-01-20", freq=f"W-{weekday}")
    starts = weeks - pd.Timedelta(days=0 if weekday == "MON" else 6)
    holds_it = (starts.month == 12) & (starts.day >= 19) & (starts.day <= 25)
    y = pd.Series(100 + 150 * holds_it + 5 * noise(len(weeks)), weeks)["2019":]
    forecast = estimator().fit(y[:-13]).forecast(13)["mean"]
    assert_allclose(forecast, 100 + 150 * holds_it[-13:], atol=15)


@both
@pytest.mark.parametrize("holidays", [None, "US"])
def test_thanksgiving_is_low_whether_it_is_named_or_not(estimator, holidays):
    y, truth = daily_sales(end="2023-11-10", years=5)
    thursdays = pd.date_range("2018", "2024", freq="WOM-4THU")
    y[y.index.isin(thursdays[thursdays.month == 11])] -= 40
    forecast = estimator(holidays=holidays).fit(y).forecast(28)["mean"]
    assert forecast["2023-11-23"] - truth["2023-11-23"] == pytest.approx(-40, abs=8)
    assert np.abs(forecast - truth[:28]).drop("2023-11-23").max() < 6


@both
def test_a_promotion_is_no_shock(estimator):
    y, truth = daily_sales(years=2)
    X = pd.DataFrame({"promotion": (np.arange(len(y) + 14) % 41 == 0) * 1.0})
    X.index = y.index.append(truth.index[:14])
    model = estimator().fit(X[:-14], y + 50 * X["promotion"][:-14])
    assert_allclose(model.predict(X[-14:]), truth[:14] + 50 * X["promotion"][-14:], atol=5)


@both
def test_a_cycle_that_is_too_long_is_named(estimator):
    y = daily_sales()[0][-300:]
    assert "needs at least 439 observed values" in estimator().fit(y).candidates_["reason"].iloc[-1]
    with pytest.warns(DataWarning, match="season of 365.25 was dropped"):
        estimator(period=[7, 365.25]).fit(y)
    with pytest.warns(DataWarning, match="season of 12 was dropped"):
        estimator(period=12).fit(noise(23))


@both
@pytest.mark.parametrize("period", [[7, 1.5], [0], "week", [7, None], {7: 1}])
def test_bad_periods(estimator, period):
    with pytest.raises(ValueError, match="period"):
        estimator(period=period).fit(noise(50))


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (daily_sales()[0], {"holidays": "US", "clip": (0, None)}),
        (daily_sales()[0].mask(lambda y: y.index.strftime("%m%d") == "0501", 20.0), {}),
        (daily_sales(years=2)[0].mask(lambda y: y.index == "2023-03-03", 500.0), {"box_cox": 0}),
        (hourly_load(5, tz="Europe/Berlin")[0], {}),
    ],
)
def test_the_best_estimator_refits_to_the_same_result(y, options):
    model = AutoARIMA(**options).fit(y)
    refitted = clone(model.best_estimator_).fit(y)
    assert refitted.periods_ == model.periods_
    assert_frame_equal(refitted.forecast(400), model.forecast(400))
    assert_frame_equal(model.best_estimator_.components(5), model.components(5))


@both
def test_an_update_and_a_pickle_keep_the_calendar_in_step(estimator):
    y, truth = daily_sales()
    model = estimator().fit(y[:-100]).update(y[-100:-50]).update(y[-50:])
    assert mean_error(model, truth) < 2
    assert_frame_equal(pickle.loads(pickle.dumps(model)).forecast(9), model.forecast(9))


def test_paths_follow_the_calibrated_forecast():
    y = daily_sales(years=2)[0] + 3 * np.random.default_rng(3).standard_t(3, 730)
    model = EnsembleARIMA().fit(y)
    forecast = model.forecast(3, level=0.9)
    paths = model.simulate(3, n_paths=20_000, random_state=0)
    bounds = np.quantile(paths, [0.05, 0.95], axis=1).T
    assert_allclose(bounds, forecast[["lower", "upper"]], atol=0.15 * forecast["std"].max())


def test_intervals_grow_with_a_season_that_grows():
    index = pd.date_range("2022", periods=400)
    level = np.linspace(20, 200, 400) * (1 + WEEK[index.dayofweek] / 20)
    forecast = EnsembleARIMA().fit(pd.Series(level * np.exp(0.05 * noise(400)), index)).forecast(7)
    assert forecast["std"].corr(forecast["mean"]) > 0.9
    assert (forecast["std"] / forecast["mean"]).between(0.03, 0.1).all()


def test_lead_errors_equal_forecasts_from_each_origin():
    y = arma_series(400).cumsum() + np.resize(WEEK, 400)
    options = {"seasonal_p": 1, "period": 7, "parameter_uncertainty": False}
    fit = skarma.ARIMA(1, 1, 1, **options).fit(y)
    series = fit._fitted.series
    lead = measure_lead_errors(series.model, series.training, n_rows=2, horizon=6)
    for ahead in range(1, 7):
        earlier = skarma.ARIMA(1, 1, 1, fixed=fit.params_, **options).fit(y[:-ahead])
        forecast = earlier.forecast(ahead).iloc[-1]
        assert lead.predictions[-1, ahead - 1] == pytest.approx(forecast["mean"])
        assert lead.stds[ahead - 1] == pytest.approx(forecast["std"], rel=0.02)


def test_repetition_is_standard_normal_in_noise_that_varies_by_the_hour():
    scales = np.tile(np.linspace(0.1, 3, 24), 20)
    scores = [repetition(scales * noise(480, seed), 24) for seed in range(300)]
    assert np.mean(scores) == pytest.approx(0, abs=0.2)
    assert np.std(scores) == pytest.approx(1, abs=0.12)


def test_a_smooth_cycle_is_recovered_across_a_gap_and_seldom_found_in_a_walk():
    time = np.arange(260)
    shape = 5 * np.cos(2 * np.pi * time / 52.18) + 2 * np.sin(6 * np.pi * time / 52.18)
    missing = (time > 100) & (time < 130)
    y = np.where(missing, 0.0, shape + 0.3 * noise(260))
    assert_allclose(estimate_smooth_cycle(y, missing, 52.18, 1).at(0, 260), shape, atol=0.4)
    walks = (noise(130, seed).cumsum() for seed in range(100))
    found = [estimate_smooth_cycle(w, missing[:130] & False, 52.18, 1).is_convincing for w in walks]
    assert sum(found) <= 2


@pytest.mark.parametrize("estimator", [skarma.AutoARIMA, skarma.EnsembleARIMA])
def test_an_event_of_ones_own_leaves_the_recurring_dates_in_place(estimator):
    days = pd.date_range("2019-01-01", "2023-12-20")
    y = pd.Series(100 + 3 * noise(len(days)), days)
    y[(days.month == 12) & (days.day == 25)] -= 60
    fairs = pd.to_datetime(["2020-03-04", "2021-06-11", "2022-09-01", "2023-12-29"])
    y[fairs[:-1]] += 40
    forecast = estimator(holidays=dict.fromkeys(fairs, "fair")).fit(y).forecast(11)["mean"]
    assert_allclose(forecast[["2023-12-22", "2023-12-25", "2023-12-29"]], [100, 40, 140], atol=8)
