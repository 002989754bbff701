"""Any calendar rule, cut anywhere, continues with its own labels."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar
from sklearn.pipeline import make_pipeline

import skarma
from skarma._timeline.timeline import read_timeline
from skarma.exceptions import DataWarning

from support import arma_series, recorded_warnings

DAYS = pd.date_range("2012", "2026-12-31")
CLOSED = USFederalHolidayCalendar().holidays("2012", "2027").union(GoodFriday.dates("2012", "2027"))
TRADING = DAYS[DAYS.weekday < 5].difference(CLOSED)
HOURS = pd.date_range("2024-02-26", "2024-11-30", freq="h")
BERLIN = pd.date_range("2024-02-26", "2024-11-30", freq="h", tz="Europe/Berlin")
BARS = pd.date_range("2024-01-08", periods=288 * 70, freq="5min")
BARS = BARS[BARS.indexer_between_time("09:30", "15:55")]


def bare(dates):
    return pd.DatetimeIndex(list(dates))


def trading(unit, edge):
    return bare(TRADING.to_series().groupby(TRADING.to_period(unit)).agg(edge))


def retail(weeks):
    """The US retail calendar: a year ends on the Saturday nearest the end of January."""
    ends = pd.date_range("2000", "2030", freq=pd.offsets.FY5253(1, False, 5, 1, "nearest"))
    labels = []
    for start, end in zip(ends[:-1], ends[1:]):  # noqa: B905, RUF007
        labels += [*(start + pd.to_timedelta(7 * np.cumsum(weeks[:-1]), "D")), end]
    return bare(labels)


# The labels, the season, and the rows that it takes to show the rule.
RULES = {
    "Monday to Thursday": (DAYS[DAYS.weekday < 4], 4, 12),
    "Sunday to Thursday": (DAYS[~DAYS.weekday.isin([4, 5])], 5, 15),
    "three days a week": (DAYS[DAYS.weekday.isin([0, 2, 4])], 3, 9),
    "weekends": (DAYS[DAYS.weekday > 4], 2, 6),
    "1st and 16th": (DAYS[DAYS.day.isin([1, 16])], 24, 8),
    "1st, 11th and 21st": (DAYS[DAYS.day.isin([1, 11, 21])], 36, 12),
    "10th, 20th and last": (DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end], 36, 12),
    "4-4-5": (DAYS[0] + pd.to_timedelta(7 * np.cumsum([4, 4, 5] * 60), "D"), 12, 18),
    "retail 4-5-4": (retail([4, 5, 4] * 4), 12, 150),
    "13 periods": (retail([4] * 13), 13, 160),
    "last Friday": (DAYS[(DAYS.weekday == 4) & (DAYS.day > DAYS.days_in_month - 7)], 12, 60),
    "shop": (HOURS[(HOURS.hour >= 8) & (HOURS.hour < 22)], 14, 28),
    "office": (HOURS[HOURS.hour.isin(range(9, 17)) & (HOURS.weekday < 5)], 8, 80),
    "lunch break": (HOURS[HOURS.hour.isin([9, 10, 11, 14, 15]) & (HOURS.weekday < 6)], 5, 60),
    "short Saturday": (
        HOURS[(HOURS.hour >= 9) & (HOURS.hour < np.array([18] * 5 + [13, 0])[HOURS.weekday])],
        49,
        98,
    ),
    "three meals": (HOURS[HOURS.hour.isin([7, 12, 19])], 3, 9),
    "trading bars": (BARS[BARS.weekday < 5], 78, 780),
    "zoned shop": (BERLIN[(BERLIN.hour >= 8) & (BERLIN.hour < 22)], 14, 28),
    "zoned night club": (BERLIN[(BERLIN.hour >= 22) | (BERLIN.hour < 5)], 7, 28),
    "zoned 1st and 16th": (DAYS[DAYS.day.isin([1, 16])].tz_localize("America/New_York"), 24, 8),
}
TRADING_RULES = {
    "last of the week": (trading("W", "max"), 52, "W-FRI"),
    "first of the week": (trading("W", "min"), 52, "W-MON"),
    "last of the month": (trading("M", "max"), 12, "BME"),
    "first of the month": (trading("M", "min"), 12, "BMS"),
}


def assert_labels(labels, expected):
    assert labels.tolist() == expected.tolist()


@pytest.mark.parametrize("name", RULES)
@settings(max_examples=12)
@given(data=st.data())
def test_a_rule_cut_anywhere_continues(name, data):
    labels, season, least = RULES[name]
    start = data.draw(st.integers(0, len(labels) - least - 30))
    stop = data.draw(st.integers(start + least, len(labels) - 30))
    timeline, positions = read_timeline(bare(labels[start:stop]), stop - start)
    assert positions is None
    assert timeline.grid.season() == season
    assert_labels(timeline.labels(), labels[start:stop])
    assert_labels(timeline.future(30), labels[stop : stop + 30])
    assert timeline.locate(labels[[stop + 29, start]]).tolist() == [stop + 29 - start, 0]


@pytest.mark.parametrize("name", TRADING_RULES)
@settings(max_examples=12)
@given(start=st.integers(0, 60), count=st.integers(12, 60), more=st.integers(1, 40))
def test_trading_days_keep_the_labels_seen_and_go_on_by_the_rule(name, start, count, more):
    labels, season, rule = TRADING_RULES[name]
    labels = labels[start : start + count + more]
    timeline, positions = read_timeline(labels[:count], count)
    assert positions is None
    assert timeline.grid.season() == season
    timeline, steps = timeline.continued(labels[count:])
    assert steps.tolist() == list(range(more))
    assert_labels(timeline.labels(), labels)
    after = labels[-1].to_period("W" if season == 52 else "M").end_time.ceil("D")
    assert_labels(timeline.future(5), pd.date_range(after, periods=5, freq=rule))


@pytest.mark.parametrize("name", ["retail 4-5-4", "13 periods"])
def test_update_learns_the_first_53rd_week(name):
    labels = RULES[name][0][14:100]
    y = pd.Series(arma_series(len(labels)), labels)
    model = skarma.ARMA(1, 0).fit(y[:40])
    with recorded_warnings() as caught:
        assert_allclose(model.predict(skarma.time_frame(y[40:])), model.forecast(46)["mean"])
        for row in range(40, len(y), 4):
            model.update(y[row : row + 4])
    assert not caught
    assert_labels(model.observed_.index, labels)


@pytest.mark.parametrize("name", [*RULES, *TRADING_RULES])
def test_a_calendar_gives_what_bare_values_give(name):
    labels, season, least = RULES.get(name) or (*TRADING_RULES[name][:2], 0)
    n = max(least, 2 * season + 60) + 6
    y = pd.Series(arma_series(n), bare(labels[:n]))
    gap = n // 2
    values = y.mask(y.index == y.index[gap]).to_numpy()
    expected = skarma.ARIMA(1, 0, 0, seasonal_d=1, period=season).fit(values[:-6])
    with recorded_warnings() as caught:
        model = skarma.ARIMA(1, 0, 0, seasonal_d=1).fit(y[:-6].drop(y.index[gap])[::-1])
    assert ["1 time steps" in str(w.message) for w in caught if w.category is DataWarning] == [True]
    model = pickle.loads(pickle.dumps(model)).update(y[-6:])
    assert_allclose(model.forecast(3), expected.update(values[-6:]).forecast(3))


@pytest.mark.parametrize("name", ["shop", "retail 4-5-4", "last of the week"])
def test_a_pipeline_is_backtested_on_a_calendar(name):
    labels, season, _ = (RULES | TRADING_RULES)[name]
    y = pd.Series(arma_series(130), bare(labels[:130]))
    cv = skarma.RollingOrigin(10, 6)
    pipeline = make_pipeline(skarma.Fourier(season, 1), skarma.ARMA(1, 0))
    tested = skarma.backtest(pipeline, y, cv=cv, refit=3)
    assert tested["time"].tolist() == y.index[70:].tolist()
    assert_allclose(
        tested["forecast"], skarma.backtest(pipeline, y.to_numpy(), cv=cv, refit=3)["forecast"]
    )


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), name=st.sampled_from(["hours", "days", "shop", "trading bars"]))
def test_rows_missing_at_random_are_not_closed_times(seed, name):
    labels = {"hours": HOURS[:700], "days": DAYS[:90]}.get(name)
    labels = RULES[name][0][:1200] if labels is None else labels
    kept = np.random.default_rng(seed).random(len(labels)) > 0.08
    kept[[0, -1]] = True
    timeline, _ = read_timeline(bare(labels[kept]), kept.sum())
    assert_labels(timeline.labels(), labels)


@pytest.mark.parametrize(("name", "freq"), [("office", "h"), ("Monday to Thursday", "D")])
def test_periods_skip_closed_times_too(name, freq):
    labels, season, _ = RULES[name]
    periods = pd.PeriodIndex(labels[:150].to_numpy(), freq=freq)
    y = pd.Series(arma_series(130), periods[:130])
    model = skarma.ARIMA(0, 0, 0, seasonal_d=1).fit(y[:120]).update(y[120:])
    assert pickle.loads(pickle.dumps(model)).period_ == season
    assert_labels(model.forecast(20).index, periods[130:])


def test_a_holiday_among_opening_hours_is_a_gap():
    labels = RULES["office"][0][:200]
    timeline, positions = read_timeline(labels.delete(range(40, 48)), 192)
    assert_labels(timeline.labels(), labels)
    assert positions[39:41].tolist() == [39, 48]


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    scale=st.sampled_from([(1, 9, "D"), (20, 41, "D"), (4, 11, "D"), (1, 9, "h"), (1, 900, "s")]),
)
def test_irregular_dates_are_refused_with_remedies_that_work(seed, scale):
    steps = np.random.default_rng(seed).integers(*scale[:2], 60)
    y = pd.Series(arma_series(60), DAYS[0] + pd.to_timedelta(steps.cumsum(), scale[2]))
    with pytest.raises(ValueError, match="irregular") as refusal:
        skarma.ARMA(0, 0).fit(y)
    remedies = [part.split(". ")[0].rstrip(".") for part in str(refusal.value).split("pass ")[1:]]
    assert len(remedies) == 2
    for remedy in remedies:
        with recorded_warnings():
            mended = eval(remedy)
            assert skarma.ARMA(0, 0).fit(mended).observed_.count() == len(mended)


def test_local_times_that_repeat_are_refused_with_a_remedy_that_works():
    y = pd.Series(arma_series(100), BERLIN[BERLIN >= "2024-10-25"][:100])
    with pytest.raises(ValueError, match="y.tz_localize\\('Europe/Berlin', ambiguous='infer'\\)"):
        skarma.ARMA().fit(y.tz_localize(None))
    mended = y.tz_localize(None).tz_localize("Europe/Berlin", ambiguous="infer")
    assert_labels(skarma.ARMA().fit(mended).observed_.index, y.index)


def clock_of(labels):
    return read_timeline(labels, len(labels))[0].clock


@pytest.mark.parametrize(
    ("labels", "cycles"),
    [
        (HOURS, {"day": 24, "week": 168, "year": 8766}),
        (pd.bdate_range("2024", periods=9), {"week": 5, "year": 260.89}),
        (TRADING_RULES["last of the week"][0], {"year": 52.18}),
        (pd.period_range("2024", periods=9, freq="M"), {"year": 12}),
        (pd.date_range("2024", periods=9, freq="YS"), {}),
        (pd.date_range("2024", periods=9, freq="bh"), {"day": 8, "week": 40, "year": 2087.1}),
        (RULES["shop"][0], {"day": 14, "week": 98, "year": 5113.5}),
        (RULES["short Saturday"][0], {"week": 49, "year": 2556.75}),
    ],
)
def test_the_cycles_of_a_clock(labels, cycles):
    assert clock_of(labels).cycles == pytest.approx(cycles, rel=1e-4)


@pytest.mark.parametrize(
    ("labels", "first", "stop"),
    [
        (pd.date_range("2024-02-29", periods=9, freq="ME"), "2024-02-01", "2024-03-01"),
        (pd.date_range("2024-03-29", periods=9, freq="BQE"), "2024-01-01", "2024-04-01"),
        (pd.date_range("2024-01-07", periods=9, freq="W-SUN"), "2024-01-01", "2024-01-08"),
        (pd.date_range("2024-01-08", periods=9, freq="W-MON"), "2024-01-08", "2024-01-15"),
        (pd.bdate_range("2024-01-05", periods=9), "2024-01-05", "2024-01-06"),
        (pd.period_range("2024", periods=9, freq="Q"), "2024-01-01", "2024-04-01"),
        (RULES["10th, 20th and last"][0], "2012-01-01", "2012-01-11"),
        (RULES["retail 4-5-4"][0], "2000-01-30", "2000-02-27"),
    ],
)
def test_the_days_that_a_step_covers(labels, first, stop):
    span = [days[0].item() for days in clock_of(labels).spans(0, 1)]
    assert span == [datetime.date.fromisoformat(day) for day in (first, stop)]


@pytest.mark.parametrize(
    "labels",
    [BERLIN, pd.date_range("2024", periods=999, freq="bh"), DAYS, RULES["zoned night club"][0]],
)
def test_a_clock_runs_both_ways(labels):
    clock = clock_of(labels[400:800]).shifted(100)
    assert_array_equal(clock.times(-500, 450), labels[:950].tz_localize(None))


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/London", "Australia/Sydney"])
@pytest.mark.parametrize("n_fitted", [15, 60])
def test_opening_hours_in_utc_follow_the_local_clock(zone, n_fitted):
    local = HOURS[HOURS.hour.isin(range(9, 17)) & (HOURS.weekday < 5)][: 8 * 190]
    y = pd.Series(10.0 * (local.hour == 9) + 0.01 * arma_series(len(local)), local)
    y = y.tz_localize(zone).tz_convert("UTC")
    model = skarma.ARIMA(0, 0, 0, seasonal_d=1).fit(y[: 8 * n_fitted]).update(y[8 * n_fitted : 560])
    forecast = pickle.loads(pickle.dumps(model)).forecast(len(y) - 560)
    assert model.period_ == 8
    assert forecast.index.astype(str).tolist() == y.index[560:].astype(str).tolist()
    assert_allclose(forecast["mean"], y[560:], atol=0.2)


def test_one_working_week_of_opening_hours_goes_on_after_the_weekend():
    bars = BARS[BARS.weekday < 5]
    assert read_timeline(bars[:390], 390)[0].future(1)[0] == bars[390]


def test_one_late_night_is_named_with_a_line_that_leaves_it_out():
    usual = RULES["shop"][0][: 14 * 40]
    labels = usual.union(pd.to_datetime(["2024-03-08 22:00", "2024-03-08 23:00"]))
    y = pd.Series(arma_series(len(labels)), labels)
    with pytest.warns(DataWarning, match="Only 2 rows") as caught:
        skarma.ARMA(0, 0).fit(y)
    assert eval(str(caught[0].message).split(" with ")[-1].rstrip(".")).index.equals(usual)


def test_stamps_that_are_a_little_off_are_refused_with_a_line_that_rounds_them():
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-90, 90, 50), unit="s")
    y = pd.Series(arma_series(50), HOURS[:50] + jitter)
    with pytest.raises(ValueError, match="a little off") as refusal:
        skarma.ARMA(0, 0).fit(y)
    mended = eval(str(refusal.value).split("pass ")[-1].rstrip("."))
    assert mended.index.tolist() == HOURS[:50].tolist()


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Europe/Athens"])
@pytest.mark.parametrize(("freq", "n_fitted"), [("D", 40), ("B", 90), ("MS", 30)])
def test_local_midnights_in_utc_keep_their_days(zone, freq, n_fitted):
    local = pd.date_range("2023-01-01", periods=140, freq=freq, tz=zone)
    y = pd.Series(arma_series(140), bare(local).tz_convert("UTC"))
    model = skarma.ARMA(0, 0).fit(y[:n_fitted]).update(y[n_fitted:100])
    assert model.forecast(40).index.astype(str).tolist() == y.index[100:].astype(str).tolist()
    days = read_timeline(y.index, 140)[0].clock.times(0, 140)
    assert_array_equal(days, local.tz_localize(None).to_numpy())


def test_opening_hours_from_a_file_learn_their_zone_at_the_first_clock_change():
    labels = RULES["zoned shop"][0][: 14 * 40]
    y = pd.Series(10.0 * (labels.hour == 8) + 0.01 * arma_series(len(labels)), labels.astype(str))
    model = skarma.ARIMA(0, 0, 0, seasonal_d=1).fit(y[: 14 * 33])
    with recorded_warnings() as caught:
        for row in range(14 * 33, 14 * 36):
            model.update(y[row : row + 1])
    forecast = model.forecast(14 * 4)
    assert not caught
    assert forecast.index.astype(str).tolist() == y.index[14 * 36 :].tolist()
    assert_allclose(forecast["mean"], y[14 * 36 :], atol=0.2)
