"""Every shape of panel, and every kind of label, reads as the series would alone."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from panel_data import each, long, ragged, regressors, stacked

from skarma import ARIMA, ARMA, PanelForecaster, RollingOrigin

from support import arma_series

PARTS = ragged()
pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


def fit(*data, **options):
    return PanelForecaster(ARMA(1, 0), **options).fit(*data)


def assert_as_alone(parts, model=None):
    model = model or ARIMA(0, 1, 0, trend="t")
    rows = pd.concat(
        y.rename_axis("ds").rename("y").reset_index().assign(unique_id=key)
        for key, y in parts.items()
    )
    for panel in (pd.concat(parts), rows):
        forecast = PanelForecaster(model).fit(panel).forecast(8)
        forecast = forecast.set_index(["unique_id", "ds"]) if panel is rows else forecast
        for key, y in parts.items():
            alone = model.fit(y).forecast(8)
            assert forecast.loc[key].index.tolist() == alone.index.tolist()
            assert_array_equal(forecast.loc[key], alone)


@pytest.fixture(scope="module")
def expected():
    return fit(stacked(PARTS)).forecast(3)


DAYS = pd.date_range("2024-03-01", periods=60)
INDEXES = {
    "month ends": pd.date_range("2000-01-31", periods=60, freq="ME"),
    "weeks": pd.date_range("2000-01-05", periods=60, freq="W-WED"),
    "business days": pd.bdate_range("2024-01-01", periods=60),
    "clock change": pd.date_range("2024-03-29", periods=60, freq="h", tz="Europe/Paris"),
    "periods": pd.period_range("2000Q1", periods=60, freq="Q"),
    "years": pd.Index(np.arange(1950, 2010)),
    "fives": pd.Index(np.arange(0, 300, 5)),
    "dates": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "durations": pd.timedelta_range(0, periods=60, freq="15min"),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_kinds_of_label(kind):
    y = pd.Series(arma_series(60), INDEXES[kind])
    assert_as_alone({"a": y[:40], "b": y[10:].drop(y.index[[20, 31]]), "c": y[::-1]})


def test_series_with_different_steps():
    y = pd.Series(arma_series(60), DAYS)
    assert_as_alone({"days": y, "weeks": y[::7], "workdays": y[DAYS.weekday < 5]})


@given(
    st.lists(
        st.tuples(st.integers(0, 25), st.sets(st.integers(0, 19), max_size=3)),
        min_size=1,
        max_size=3,
    )
)
def test_any_spans_and_gaps(spans):
    y = pd.Series(arma_series(60), DAYS)
    runs = [(y[start : start + 20], list(gaps)) for start, gaps in spans]
    assert_as_alone({k: run.drop(run.index[gaps]) for k, (run, gaps) in enumerate(runs)})


def test_a_holiday_list_is_kept():
    step = pd.offsets.CustomBusinessDay(holidays=["2024-01-10", "2024-02-14"])
    wide = pd.DataFrame({"a": arma_series(30)}, pd.date_range("2024-01-02", periods=30, freq=step))
    assert fit(wide).forecast(1).index[0] == ("a", pd.Timestamp("2024-02-15"))


def test_long_frame_in_any_order_with_any_names(expected):
    rows = long(PARTS).sample(frac=1, random_state=0)
    untouched = rows.copy()
    assert_frame_equal(fit(rows).forecast(3), expected.reset_index())
    assert_frame_equal(rows, untouched)
    rows = rows.set_axis(["sku", "day", "sold"], axis=1).astype(
        {"sku": "category", "sold": "Float64"}
    )
    forecast = fit(rows, id_col="sku", time_col="day", target_col="sold").forecast(3)
    assert forecast.columns[:2].tolist() == ["sku", "day"]
    assert_array_equal(forecast.iloc[:, 2:], expected)


def test_several_id_levels(expected):
    y = pd.concat({2: stacked(PARTS), 1: stacked(PARTS) * 2}, names=["store"])
    panel = fit(y)
    assert_frame_equal(panel.forecast(3).loc[2], expected)
    assert panel.estimators_[1, "a"].mean_ == pytest.approx(2 * panel.params_.loc[(2, "a"), "mean"])
    by_columns = fit(y.reset_index(), id_col=["store", "unique_id"]).forecast(3)
    assert_frame_equal(by_columns, panel.forecast(3).reset_index())
    skipped = fit(y[:-68], on_error="skip")
    assert skipped.errors_.index.tolist() == [(1, "c")]


def test_wide_frame_drops_leading_nan_and_keeps_trailing():
    wide = stacked(PARTS).unstack(0).sort_index()[["c", "a", "b"]]
    panel = fit(wide)
    assert list(panel.estimators_) == ["c", "a", "b"]
    for key in wide:
        alone = ARMA(1, 0).fit(wide[key][wide[key].first_valid_index() :])
        assert_frame_equal(panel.forecast(2).loc[key], alone.forecast(2), check_freq=False)
    assert_frame_equal(fit(wide.reset_index()).forecast(2), panel.forecast(2))
    assert panel.estimators_["a"].residuals_.name == "a"


def test_wide_frame_with_shared_regressors_and_bare_arrays():
    values, x = arma_series(84).reshape(42, 2), arma_series(44, seed=1)[:, None]
    panel = fit(x[:40], values[:40]).update(x[40:42], values[40:])
    alone = ARMA(1, 0).fit(x[:40], values[:40, 1]).update(x[40:42], values[40:, 1])
    assert_allclose(panel.forecast(2, x[42:]).loc[1], alone.forecast(2, x[42:]))


def test_regressors_beside_the_target_or_apart():
    X = regressors(PARTS, h=2)
    past, future = stacked(each(lambda x: x[:-2], X)), stacked(each(lambda x: x[-2:], X))
    y, rows = stacked(PARTS), past.assign(y=stacked(PARTS)).reset_index()
    expected = fit(past, y).forecast(2, future)
    for data in [
        (rows,),
        (rows.set_index(["unique_id", "ds"]),),
        (past.reset_index(), long(PARTS)),
        (past.reset_index(), rows["y"]),
        (past, y.to_numpy()),
        (pl.from_pandas(rows),),
    ]:
        assert_array_equal(fit(*data).forecast(2, future.reset_index())["mean"], expected["mean"])
    for target in (y, long(PARTS)):
        assert_array_equal(fit(past.to_numpy(), target).params_, fit(past, y).params_)


@pytest.mark.parametrize("dtype", [pl.Date, pl.Datetime("us"), pl.Datetime("us", "Asia/Tokyo")])
def test_polars_in_and_out(dtype, expected):
    def convert(frame):
        time = pl.col("ds").cast(dtype if dtype == pl.Date else pl.Datetime("us"))
        zone = getattr(dtype, "time_zone", None)
        return pl.from_pandas(frame).with_columns(time.dt.replace_time_zone(zone) if zone else time)

    rows = convert(long(PARTS))
    assert fit(rows).forecast(3).equals(convert(expected.reset_index()))
    table = PanelForecaster(ARMA(1, 0)).backtest(rows, cv=RollingOrigin(1, 1))
    assert table.schema["origin"] == dtype and table.height == 3


def test_wide_polars():
    wide = pl.DataFrame(
        {"ds": DAYS.date.tolist(), "a": arma_series(60), "b": arma_series(60, seed=1)}
    )
    forecast = fit(wide).forecast(1)
    assert forecast.columns[:2] == ["unique_id", "ds"] and forecast.schema["ds"] == pl.Date
    assert forecast["mean"][1] == ARMA(1, 0).fit(wide["b"]).forecast(1)["mean"].iloc[0]


ROWS = long(PARTS)


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (None, None, "requires y"),
        (None, "sales.csv", "must be a pandas or polars frame"),
        (None, ROWS[:0], "empty"),
        (None, pd.DataFrame(), "empty"),
        (None, ROWS.rename(columns={"unique_id": "sku"}), "id_col="),
        (None, ROWS.set_axis(["sku", "day", "sold"], axis=1), "id_col="),
        (None, ROWS.rename(columns={"ds": "day"}), "time_col="),
        (None, ROWS.rename(columns={"y": "sold"}), "target_col="),
        (None, ROWS.assign(unique_id=ROWS.unique_id.mask(ROWS.index == 4)), "Row 4 has no series"),
        (None, ROWS.assign(ds=pd.NaT), "No row of y has a time"),
        (None, ROWS.assign(ds="01/02/2024"), "not an ISO date"),
        (None, pl.from_pandas(ROWS).lazy(), "collect"),
        (None, pd.DataFrame(np.ones((9, 2)), columns=["a", "a"]), "two columns"),
        (None, stacked(regressors(PARTS)), "takes one for each series"),
        (stacked(regressors(PARTS))[1:], stacked(PARTS), "Series 'a'.*no row for the label 2010"),
        (pd.concat({1: stacked(regressors(PARTS))}), stacked(PARTS), "same id levels"),
        (stacked(regressors(PARTS)), ROWS.assign(x=1.0), "all regressors in one"),
        (np.ones((3, 1)), stacked(PARTS), "without labels"),
    ],
)
def test_bad_panels(X, y, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(X, y)
