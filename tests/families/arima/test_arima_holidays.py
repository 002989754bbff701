"""Holiday effects, against the ones that were put into seeded simulations."""

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skarma import ARIMA
from skarma.exceptions import DataWarning

from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.BoundaryWarning")

DAYS = pd.date_range("2015", "2019-12-31")
PAST = DAYS.year < 2019
US = holidays.US(years=range(2010, 2021))
EVENTS = pd.Series([US.get(day, "") for day in DAYS], DAYS)
IS_HOLIDAY = EVENTS != ""
NOISE = arma_series(len(DAYS))


def effects_ahead(y, named="US", **orders):
    """Return the effects that a model of the years before 2019 expects in that year."""
    model = ARIMA(1, holidays=named, **orders).fit(y[y.index.year < 2019])
    return model.components((y.index.year == 2019).sum())["holidays"]["2019":]


def test_each_event_and_the_days_around_it_get_their_own_effect():
    truth = -10.0 * IS_HOLIDAY - 20 * EVENTS.str.contains("Christmas")
    truth += 15 * (EVENTS.shift().str.contains("Thanksgiving") == True)  # noqa: E712
    assert_allclose(effects_ahead(100 + truth + NOISE), truth["2019"], atol=1.5)


def test_alike_events_are_estimated_better_than_one_by_one():
    rng = np.random.default_rng(0)
    shrunk, separate = [], []
    for _ in range(8):
        y = -3.0 * IS_HOLIDAY["2017":] + rng.normal(size=3 * 365)
        shrunk.append(effects_ahead(y)[IS_HOLIDAY["2019"]] + 3)
        separate.append(y[:"2018"].groupby(EVENTS).mean().drop("") + 3)
    assert np.mean(np.square(shrunk)) < 0.5 * np.mean(np.square(separate))


def test_holidays_that_do_not_matter_cost_little():
    rng = np.random.default_rng(1)
    effects = [effects_ahead(pd.Series(rng.normal(size=len(DAYS)), DAYS)) for _ in range(8)]
    assert np.mean(np.square(effects)) < 0.01  # of the noise variance


def test_a_holiday_on_a_day_off_changes_little():
    is_off = DAYS.dayofweek >= 5
    y = pd.Series(100 - 40.0 * (is_off | (DAYS.day == 10)) + NOISE, DAYS)
    effects = effects_ahead(y, DAYS[DAYS.day == 10], seasonal_d=1, seasonal_q=1)
    assert_allclose(effects, -40.0 * (~is_off & (DAYS.day == 10))[~PAST], atol=1.5)


def test_an_event_seen_on_weekends_alone_keeps_its_effect_on_a_weekday():
    days = pd.date_range("2021-12-01", "2023-12-10")  # Christmas falls on a Saturday, then a Sunday
    y = pd.Series(20 + NOISE[: len(days)], days).mask(days.strftime("%m-%d") == "12-25", 0.0)
    forecast = ARIMA(1, holidays="US").fit(y).forecast(16)["mean"]
    assert_allclose(forecast["2023-12-24":], [20, 0, 20], atol=2)


def test_an_unseen_event_takes_the_common_effect_with_a_wider_interval():
    events = {day: f"event {day.month}" for day in DAYS[DAYS.day == 10]} | {"2019-01-15": "new"}
    y = pd.Series(100 - (DAYS.day == 10) * (13.5 + DAYS.month) + NOISE, DAYS)
    forecast = ARIMA(1, holidays=events).fit(y[PAST]).forecast(20)
    assert_allclose(forecast["mean"].iloc[[9, 14, 19]], [85.5, 80, 100], atol=1.5)
    plain, unseen = forecast["std"].iloc[[19, 14]]
    assert unseen == pytest.approx(np.hypot(plain, np.std(np.arange(12))), rel=0.3)


def test_intervals_and_totals_agree_with_the_paths():
    events = {"2018-03-01": "a", "2018-06-01": "b", "2019-01-02": "a", "2019-01-09": "new"}
    y = pd.Series(NOISE, DAYS)
    y[["2018-03-01", "2018-06-01"]] += [4, 12]
    model = ARIMA(1, holidays=events).fit(y[PAST])
    paths = model.simulate(14, n_paths=20_000, random_state=0)
    for cumulative, values in ((False, paths), (True, paths.cumsum())):
        forecast = model.forecast(14, cumulative=cumulative)
        assert_allclose(forecast["std"], values.std(axis=1), rtol=0.03)
        assert_allclose(forecast["mean"], values.mean(axis=1), atol=0.3)
        assert_allclose(values.lt(forecast["upper"], axis=0).mean(axis=1), 0.975, atol=0.005)


def test_an_hourly_holiday_looks_like_a_sunday():
    hours = pd.date_range("2018-05-01", "2019-01-02 23:00", freq="h", tz="America/Chicago")
    is_off = (hours.dayofweek >= 5) | np.array([hour in US for hour in hours])
    rush = np.isin(hours.hour, [8, 17])
    truth = pd.Series(np.where(is_off, 20.0 * (abs(hours.hour - 13) < 4), 80.0 * rush), hours)
    y = truth + np.random.default_rng(0).normal(size=len(hours))
    model = ARIMA(0, seasonal_d=1, seasonal_q=1, period=168, holidays="US").fit(y[:-48])
    assert_allclose(model.forecast(48)["mean"], truth[-48:], atol=8)


@pytest.mark.parametrize(("freq", "unit"), [("MS", "M"), ("ME", "M"), ("W-SUN", "W-SUN")])
def test_a_long_step_counts_its_days(freq, unit):
    easters = [
        day
        for day, name in holidays.DE(years=range(2000, 2020), language="en_US").items()
        if "Easter" in name or "Good" in name
    ]
    labels = pd.date_range("2005", "2019-12-31", freq=freq)
    counts = pd.to_datetime(easters).to_period(unit).value_counts()
    truth = pd.Series(10.0 * counts.reindex(labels.to_period(unit)).fillna(0).to_numpy(), labels)
    y = truth + np.random.default_rng(0).normal(size=len(labels)).cumsum()
    assert_allclose(effects_ahead(y, easters, d=1), truth["2019"], atol=1)


def test_holidays_that_a_seasonal_difference_removes_change_nothing():
    y = pd.Series(NOISE[:96].cumsum(), pd.date_range("2010", periods=96, freq="MS"))
    christmases = [f"{year}-12-25" for year in range(2009, 2020)]
    orders = {"seasonal_d": 1, "seasonal_q": 1}
    model = ARIMA(0, 1, 1, holidays=christmases, **orders).fit(y)
    assert_frame_equal(model.forecast(12), ARIMA(0, 1, 1, **orders).fit(y).forecast(12))


def test_gaps_regressors_and_updates():
    X = pd.DataFrame({"sale": 1.0 * (DAYS.month == 12)}, DAYS)
    y = (100 + 8 * X["sale"] - 10.0 * IS_HOLIDAY + NOISE).mask(DAYS == "2016-07-04")
    y.iloc[:5] = np.nan
    model = ARIMA(1, holidays="US").fit(X[PAST], y[PAST])
    assert_allclose([model.coef_[0], model.params_["holiday_Christmas_Day"]], [8, -10], atol=1)
    assert model.interpolate()["mean"]["2016-07-04"] == pytest.approx(90, abs=3)
    assert np.abs(model.update(X[~PAST], y[~PAST]).residuals_["2019"]).max() < 5


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_the_effects_scale_with_y(scale, shift):
    y = -5.0 * IS_HOLIDAY + 3 * (DAYS.dayofweek == 6) + NOISE
    assert_allclose(effects_ahead(scale * y + shift) / scale, effects_ahead(y), atol=1e-3)


@pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")
@pytest.mark.parametrize("size", [0.0, 30.0])
def test_a_series_without_noise_continues(size):
    y = 100 - size * IS_HOLIDAY
    forecast = ARIMA(1, holidays="US").fit(y[PAST]).forecast(365)
    assert_allclose(forecast["mean"], y[~PAST], atol=1e-3)
    assert forecast["std"].max() < 1e-2


def test_a_short_hourly_series_is_not_explained_by_its_own_noise():
    y = pd.Series(
        np.random.default_rng(0).normal(size=40), pd.date_range("2023-12-24", periods=40, freq="h")
    )
    assert ARIMA(0, holidays="US").fit(y).sigma2_ > 0.5 * y.var()


def test_holidays_that_were_never_seen_are_named():
    y = pd.Series(NOISE, DAYS)
    with pytest.warns(DataWarning, match="None of the holidays falls on an observed row"):
        model = ARIMA(1, holidays=["2020-01-03"]).fit(y)
    assert_frame_equal(model.forecast(5), ARIMA(1).fit(y).forecast(5))
