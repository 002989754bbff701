"""A panel's step, its absent rows and its dates: each against the same series written out."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from panel_data import each, long, stacked, transactions, with_zeros
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skarma
from skarma import ARIMA, ARMA, PanelForecaster, RollingOrigin
from skarma.exceptions import DataWarning, SkarmaWarning

from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")

MEAN = ARMA(0, 0)
BARE_AND_WRAPPED = pytest.mark.parametrize(
    "model", [ARMA(1, 0), make_pipeline("passthrough", ARMA(1, 0))], ids=["bare", "wrapped"]
)
MONTHS = pd.date_range("2016-01-01", periods=96, freq="MS", name="ds")
DAYS = pd.date_range("2024-03-01", periods=60, name="ds")


def series(index, seed=0):
    return pd.Series(50 + arma_series(len(index), seed=seed), index, name="y").rename_axis("ds")


def assert_as_alone(forecast, parts, model=None, h=3):
    model = model or ARMA(1, 0)
    forecast = forecast.set_index(["unique_id", "ds"]) if "ds" in forecast else forecast
    assert sorted(forecast.index.unique(0)) == sorted(parts)
    for key, y in parts.items():
        alone = clone(model).fit(y).forecast(h)
        assert forecast.loc[key].index.tolist() == alone.index.tolist()
        assert_allclose(forecast.loc[key], alone, rtol=1e-7)


@BARE_AND_WRAPPED
def test_a_rarely_sold_item_takes_the_step_of_the_panel(model):
    common = series(MONTHS)
    rare = series(MONTHS, 1).iloc[[3, 5, 10, 26, 29, 41, 60, 62, 77, 95]]
    with pytest.warns(DataWarning, match='may be zeros.*absent="zero"'):
        panel = PanelForecaster(model).fit(long({"common": common, "rare": rare}))
    assert_as_alone(panel.forecast(3), {"common": common, "rare": rare.asfreq("MS")})


@pytest.mark.parametrize(
    ("rows", "step"),
    [([3, 95], 1), ([71, 83, 95], 1), (range(23, 96, 12), 12), (range(71, 96, 3), 3)],
)
def test_a_step_of_its_own_needs_more_than_a_coincidence(rows, step):
    y = long({"common": series(MONTHS), "other": series(MONTHS).iloc[list(rows)]})
    forecast = PanelForecaster(skarma.AutoARIMA()).fit(y).forecast(1)
    assert forecast["ds"].iloc[1] == MONTHS[-1] + pd.DateOffset(months=step)


def test_a_stray_date_does_not_cost_the_others_their_step():
    parts = {"common": series(MONTHS), "rare": series(MONTHS).iloc[[2, 9, 30, 34, 95]]}
    stray = series(pd.to_datetime(["2015-03-01", "2016-02-17", "2016-07-02", "2018-01-01"]))
    panel = PanelForecaster(MEAN, on_error="skip").fit(long({**parts, "stray": stray}))
    assert list(panel.errors_.index) == ["stray"]
    assert_as_alone(panel.forecast(3), each(lambda y: y.asfreq("MS"), parts), MEAN)


@BARE_AND_WRAPPED
def test_freq_overrules_the_labels(model):
    parts = {"a": series(DAYS[DAYS.weekday < 5]), "b": series(DAYS[::2], 1)}
    forecast = PanelForecaster(model, freq="D").fit(long(parts)).forecast(3)
    assert_as_alone(forecast, each(lambda y: y.asfreq("D"), parts))


def test_freq_of_every_kind_of_label():
    periods = pd.period_range("2000-01", periods=30, freq="M")
    for labels, freq in [(periods, "M"), (pd.RangeIndex(0, 150, 5), 5), (DAYS[:30], "D")]:
        y = series(labels)
        panel = PanelForecaster(MEAN, freq=freq, absent="zero").fit(long({"a": y.iloc[[0, 29]]}))
        assert panel.summary()["n"].item() == 30
    weeks = {"a": series(DAYS[::7]), "b": series(DAYS[2::7])}
    assert_as_alone(PanelForecaster(MEAN, freq="7D").fit(long(weeks)).forecast(3), weeks, MEAN)
    fridays = {"a": weeks["a"]}
    assert_as_alone(PanelForecaster(MEAN, freq="W").fit(long(fridays)).forecast(3), fridays, MEAN)


def test_raw_transactions_are_refused_with_remedies_that_work():
    rows = transactions()
    with pytest.raises(ValueError, match="freq='D'; with absent='zero'"):
        PanelForecaster(MEAN).fit(rows)
    frame = rows.assign(ds=rows["ds"].dt.normalize())
    with pytest.raises(ValueError, match="more than once.*as_index=False.*absent='zero'"):
        PanelForecaster(MEAN).fit(frame)
    averaged = PanelForecaster(MEAN).fit(frame.groupby(["unique_id", "ds"], as_index=False).mean())
    assert averaged.estimators_["b"].observed_.count() == frame[200:225]["ds"].nunique()
    added = PanelForecaster(MEAN, absent="zero").fit(frame)
    assert added.estimators_["b"].observed_.sum() == frame[200:225]["y"].sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"absent": "drop"}, "absent must be one of"),
        ({"freq": "fortnightly"}, "freq must be a pandas frequency"),
        ({"freq": 0}, "freq must be"),
        ({"freq": 7}, "freq must be"),
        ({"freq": "MS"}, "Series 'a'.*off the panel's grid"),
        ({"freq": "ms", "absent": "zero"}, "the limit is"),
        ({"freq": "ms"}, "the limit is"),
    ],
)
def test_bad_steps(options, message):
    with pytest.raises(ValueError, match=message):
        PanelForecaster(MEAN, **options).fit(long({"a": series(DAYS)}))


def test_zeros_need_a_step():
    rows = long({"a": series(DAYS[[0, 3, 10, 12, 31, 59]])})
    with pytest.raises(ValueError, match="freq='D'"):
        PanelForecaster(MEAN, absent="zero").fit(rows)


@BARE_AND_WRAPPED
@pytest.mark.parametrize("freq", ["D", "W"])
def test_transactions_are_forecast_as_they_are(model, freq):
    rows = transactions()
    with pytest.warns(DataWarning, match="are added to it"):
        panel = PanelForecaster(model, freq=freq, absent="zero").fit(rows)
    assert_as_alone(panel.forecast(3), with_zeros(rows, freq))


@given(st.lists(st.sets(st.integers(0, 59), min_size=1, max_size=8), min_size=1, max_size=4))
def test_any_sales_give_the_series_with_its_zeros(sales):
    parts = {k: series(DAYS, k).iloc[sorted({*days, k})] for k, days in enumerate(sales)}
    parts[0] = parts[0].combine_first(series(DAYS).iloc[[20]])
    panel = PanelForecaster(MEAN, freq="D", absent="zero").fit(long(parts))
    for key, y in with_zeros(long(parts), "D").items():
        assert panel.estimators_[key].observed_.to_dict() == y.to_dict()


@BARE_AND_WRAPPED
def test_an_update_moves_on_the_series_that_sold_nothing(model):
    rows = transactions()
    cut = pd.Timestamp("2024-04-10")
    later = rows[(rows["ds"] >= cut) & (rows["unique_id"] != "b")]
    panel = PanelForecaster(model, freq="D", absent="zero").fit(rows[rows["ds"] < cut])
    end = panel.summary()["end"].max()
    forecast = pickle.loads(pickle.dumps(panel)).update(later).forecast(2).set_index("unique_id")
    for key, y in with_zeros(pd.concat([rows[rows["ds"] < cut], later]), "D").items():
        alone = ARMA(1, 0).fit(y[:end]).update(y[y.index > end]).forecast(2)
        assert_allclose(forecast.loc[key, "mean"], alone["mean"], rtol=1e-7)
        assert forecast.loc[key, "ds"].tolist() == alone.index.tolist()
    with pytest.raises(ValueError, match="must continue"):
        panel.update(rows[rows["ds"] < cut].tail(1).assign(ds=end))
    with pytest.raises(ValueError, match="falls in no later one"):
        panel.update(later.head(1).assign(ds=end + pd.Timedelta("23h")))


def test_the_last_date_is_that_of_the_rows_not_of_the_index_levels():
    y = stacked({"a": series(DAYS), "b": series(DAYS[:30])})
    panel = PanelForecaster(MEAN, absent="zero").fit(y[y.index.get_level_values(1) <= DAYS[39]])
    assert panel.summary()["n"].tolist() == [40, 40]


def test_zeros_need_their_regressors():
    X = pd.DataFrame({"x": arma_series(60, seed=5)}, DAYS)
    parts = {"a": series(DAYS[:50]), "b": series(DAYS[:48], 1).iloc[::3]}
    panel = PanelForecaster(ARMA(1, 0), absent="zero").fit(X, stacked(parts))
    panel.update(X, stacked({"a": series(DAYS)[50:55]}))
    y = parts["b"].reindex(DAYS[:55], fill_value=0.0)
    alone = ARMA(1, 0).fit(X[:50], y[:50]).update(X[50:55], y[50:])
    assert_allclose(panel.forecast(2, X).loc["b"], alone.forecast(2, X[55:57]))
    with pytest.raises(ValueError, match="Series 'b'.*need their regressors"):
        panel.fit(long(parts).merge(X.reset_index()))


def test_a_backtest_sees_the_zeros():
    rows = transactions()
    cv = RollingOrigin(2, 2)
    table = skarma.backtest(PanelForecaster(MEAN, freq="D", absent="zero"), rows, cv=cv)
    for key, y in with_zeros(rows, "D").items():
        found = table[table["unique_id"] == key].iloc[:, 1:].reset_index(drop=True)
        assert_frame_equal(found, skarma.backtest(MEAN, y, cv=cv), check_dtype=False)


@BARE_AND_WRAPPED
def test_a_dated_plan_counts_on_its_dates(model):
    X = pd.DataFrame({"promo": (np.arange(60) % 5 == 2) * 1.0}, DAYS)
    ends = {"a": 50, "b": 48}
    parts = {key: (series(DAYS) + 30 * X["promo"]).rename("y")[:n] for key, n in ends.items()}
    plan = long(dict.fromkeys(parts, X[48:]))
    panel = PanelForecaster(model).fit(X, stacked(parts))
    forecast = panel.forecast(3, plan.sample(frac=1, random_state=0))
    for key, n in ends.items():
        alone = ARMA(1, 0).fit(X[:n], parts[key]).forecast(3, X[n : n + 3])
        assert_allclose(forecast.loc[key], alone, rtol=1e-7)
    with pytest.raises(ValueError, match="Series 'b'.*needs 2024-04-18.* to 2024-04-20"):
        panel.forecast(3, long(dict.fromkeys(parts, X[50:53])))
    with pytest.raises(ValueError, match="Series 'a'.*needs 2024-04-20.* to 2024-04-22"):
        panel.simulate(3, long(dict.fromkeys(parts, X[48:51])))


def test_series_that_end_together_take_other_dates_by_position():
    X = pd.DataFrame({"x": arma_series(60, seed=5)}, DAYS)
    panel = PanelForecaster(MEAN).fit(X, stacked({"a": series(DAYS), "b": series(DAYS, 1)}))
    with pytest.warns(DataWarning, match="by position"):
        forecast = panel.forecast(2, X[:2])
    assert_array_equal(forecast, panel.forecast(2, X[:2].to_numpy()))


def opening_hours():
    hours = pd.date_range("2024-01-01", periods=24 * 28, freq="h")
    return hours[(hours.hour >= 9) & (hours.hour < 17) & (hours.weekday < 6)]


def last_trading_days():
    days = pd.bdate_range("2019-01-01", "2023-12-31").drop(["2021-05-31", "2022-12-30"])
    return pd.DatetimeIndex(days.to_series().groupby(days.to_period("M")).max())


def zoned_hours():
    return pd.date_range("2024-03-22", periods=24 * 14, freq="h", tz="Europe/Berlin")


WEEKS = pd.date_range("2019-06-03", periods=130, freq="W-MON").isocalendar()
CALENDARS = {
    "opening hours": opening_hours(),
    "last trading days": last_trading_days(),
    "1st and 16th": MONTHS[:30].union(MONTHS[:30] + pd.Timedelta(days=15)),
    "year and week": pd.Index((100 * WEEKS["year"] + WEEKS["week"]).to_numpy(int)),
    "year and month": pd.Index(100 * MONTHS.year + MONTHS.month).astype(int),
    "day-first text": DAYS.strftime("%d/%m/%Y"),
    "month names": MONTHS.strftime("%b %Y"),
    "mixed offsets": zoned_hours().astype(str),
    "arrow zone": zoned_hours().astype("timestamp[us, tz=Europe/Berlin][pyarrow]"),
}


@BARE_AND_WRAPPED
@pytest.mark.parametrize("name", CALENDARS)
def test_calendars_read_as_they_do_alone(name, model):
    parts = {"a": series(CALENDARS[name]), "b": series(CALENDARS[name], 1).iloc[5:-2]}
    panel = PanelForecaster(model).fit(long(each(lambda y: y.iloc[:-3], parts)))
    forecast = panel.update(long(each(lambda y: y.iloc[-3:], parts))).forecast(12)
    for key, y in parts.items():
        alone = ARMA(1, 0).fit(y.iloc[:-3]).update(y.iloc[-3:]).forecast(12)
        own = forecast[forecast["unique_id"] == key]
        assert own["ds"].tolist() == alone.index.tolist()
        assert_allclose(own["mean"], alone["mean"], rtol=1e-7)


def test_shops_keep_their_own_opening_hours():
    hours = opening_hours()
    parts = {"long": series(hours), "short": series(hours[hours.hour < 15], 1)}
    assert_as_alone(PanelForecaster(ARMA(1, 0)).fit(long(parts)).forecast(9), parts, h=9)


def test_a_daily_peak_stays_on_the_wall_clock():
    hours = zoned_hours()[: 24 * 9 - 3]  # the clocks change a few hours later
    parts = {k: series(hours, k) + 100 * (hours.hour == 8) for k in range(4)}
    model = ARIMA(0, 0, 0, seasonal_d=1, seasonal_q=1)
    forecast = PanelForecaster(model).fit(stacked(parts)).forecast(24)
    assert [time.hour for _, time in forecast["mean"].groupby(level=0).idxmax()] == [8] * 4
    assert_as_alone(forecast, parts, model, h=24)


@BARE_AND_WRAPPED
def test_leftover_row_numbers_are_never_fitted_backwards(model):
    table = long({"a": series(DAYS) + np.arange(60), "b": series(DAYS, 1)})
    table = table[::-1].reset_index(drop=True).sort_values("ds")
    parts = {key: rows["y"] for key, rows in table.groupby("unique_id")}
    with pytest.warns(SkarmaWarning, match="leftover row numbers"):
        panel = PanelForecaster(model).fit(pd.concat(each(lambda y: y.iloc[:-4], parts)))
    forecast = panel.update(pd.concat(each(lambda y: y.iloc[-4:], parts))).forecast(2)
    fitted = panel.predict(skarma.time_frame(pd.concat(parts)))
    for (key, y), own in zip(parts.items(), fitted.reshape(2, -1), strict=True):
        alone = ARMA(1, 0).fit(y.to_numpy()[:-4]).update(y.to_numpy()[-4:])
        assert_allclose(forecast.loc[key], alone.forecast(2), rtol=1e-7)
        assert_allclose(own, alone.fittedvalues_, rtol=1e-7)


def test_sheets_with_empty_cells_around_them():
    parts = {"a": series(DAYS), "b": series(DAYS, 1)}
    for sheet in (long(parts), pd.DataFrame(parts).rename_axis("Date").reset_index()):
        padded = sheet.reindex(range(len(sheet) + 2)).assign(**{"Unnamed: 3": np.nan})
        assert_as_alone(PanelForecaster(ARMA(1, 0)).fit(padded).forecast(3), parts)


def test_a_long_frame_with_other_names_is_not_read_as_wide():
    rows = long({1: series(DAYS), 2: series(DAYS)}).set_axis(["shop", "day", "sold"], axis=1)
    with pytest.raises(ValueError, match="id_col="):
        PanelForecaster(MEAN).fit(rows)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_results_come_back_in_the_library_of_the_panel(convert):
    parts = {"a": series(DAYS), "b": series(DAYS, 1)}
    for frame in (long(parts), pd.DataFrame(parts).rename_axis("day").reset_index()):
        given = convert(frame)
        panel = pickle.loads(pickle.dumps(PanelForecaster(ARMA(1, 0)).fit(given)))
        assert type(panel.forecast(3)) is type(panel.simulate(3)) is type(given)
        assert_as_alone(panel.forecast(3).to_pandas().rename(columns={"day": "ds"}), parts)


@pytest.mark.parametrize("codes", [["low", "mid", "top"], [10, 20, 30]])
def test_each_series_has_the_dummies_of_its_own_levels(codes):
    levels = {"a": np.take(codes, np.arange(60) % 3), "b": np.take(codes, 1 + np.arange(60) % 2)}
    X = each(lambda values: pd.DataFrame({"shelf": values}, DAYS), levels)
    kind = "category" if codes[0] == 10 else object
    parts = {"a": series(DAYS[:58]), "b": series(DAYS[:58], 1)}
    panel = PanelForecaster(ARMA(1, 0))
    panel.fit(stacked(X).astype(kind), stacked(each(lambda y: y[:-2], parts)))
    panel = pickle.loads(
        pickle.dumps(panel.update(stacked(X), stacked(parts).groupby(level=0).tail(2)))
    )
    for key, y in parts.items():
        x = X[key].astype(kind)
        alone = ARMA(1, 0).fit(x[:56], y[:56]).update(x[56:58], y[56:])
        assert_allclose(panel.forecast(2, stacked(X)).loc[key], alone.forecast(2, x[58:]))
        assert_allclose(panel.estimators_[key].predict(x), alone.predict(x))
        assert panel.params_.loc[key].dropna().to_dict() == alone.params_.to_dict()
    with pytest.raises(ValueError, match=f"Series 'b'.*level {codes[0]!r}"):
        panel.forecast(2, stacked(X).assign(shelf=codes[0]))


@pytest.mark.parametrize("freq", ["MS", "ME"])
def test_a_panel_of_only_rare_items_is_still_monthly(freq):
    months = pd.date_range("2019", periods=40, freq=freq, name="ds")
    sold = {"a": [0, 3, 7, 9, 20], "b": [0, 12, 25, 36]}
    rows = long({key: pd.Series(4.0, months[steps], name="y") for key, steps in sold.items()})
    forecast = PanelForecaster(ARMA(0, 0), absent="zero").fit(rows).forecast(1)
    assert forecast["ds"].tolist() == [months[37]] * 2
    assert forecast["mean"].tolist() == pytest.approx([20 / 37, 16 / 37])


def test_a_series_in_each_row_is_pointed_out():
    months = pd.date_range("2019", periods=6, freq="MS")
    sheet = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 6)), columns=months)
    with pytest.warns(SkarmaWarning, match="Pass y.T"):
        PanelForecaster(ARMA(0, 0)).fit(sheet)
