"""A CSV saved in the ways people save it: the clean result, or an error with the remedy."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import skarma

from support import arma_series, recorded_warnings

TABLE = pd.DataFrame(
    {"café": np.round(2000 + 100 * arma_series(48), 1)},
    pd.date_range("2020-01-01", periods=48, freq="MS", name="month"),
)
CLEAN = TABLE.to_csv()
GERMAN = TABLE.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
GROUPED = TABLE.map("{:,.1f}".format).to_csv()
TITLED = "Monthly sales,\n" + CLEAN


def dated(pattern):
    return TABLE.to_csv(date_format=pattern)


def forecast(text, encoding="utf-8", **options):
    options = {"index_col": 0, "parse_dates": True, "encoding": encoding, **options}
    table = pd.read_csv(io.BytesIO(text.encode(encoding)), **options)
    result = skarma.ARMA().fit(table).forecast(3)
    return result.set_axis(pd.to_datetime(result.index).strftime("%Y-%m"))


@pytest.mark.filterwarnings("ignore:Could not infer format")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CLEAN, {"encoding": "utf-8-sig"}),
        (CLEAN, {"encoding": "utf-16"}),
        (CLEAN, {"encoding": "cp1252"}),
        (CLEAN, {"parse_dates": False}),
        (CLEAN.replace("\n", "\r\n"), {}),
        (CLEAN.replace("\n", "\n\n"), {}),
        (CLEAN.replace(",", ", "), {}),
        (CLEAN.replace(",", "\t"), {"sep": "\t"}),
        (TABLE[::-1].to_csv(), {}),
        (TITLED, {"skiprows": 1}),
        (GERMAN, {"sep": ";", "decimal": ",", "dayfirst": True}),
        (GROUPED, {"thousands": ","}),
        (dated("%m/%d/%Y"), {}),
        (dated("%b %Y"), {}),
        (dated("%Y-%m"), {"parse_dates": False}),
        (dated("%Y/%m/%d"), {"parse_dates": False}),
        (dated("%Y-%m-%dT%H:%M:%SZ"), {}),
        (dated("%Y%m%d"), {}),
        (CLEAN + ",\n,\n", {}),
        (CLEAN.replace("\n", ",\n") + ",,\n", {"index_col": None}),
        (TABLE[::-1].to_csv(date_format="%d-%b-%y"), {"index_col": None}),
    ],
    ids=lambda value: "" if isinstance(value, str) else str(value),
)
def test_gives_the_clean_result(text, options):
    assert_frame_equal(forecast(text, **options), forecast(CLEAN))


@pytest.mark.filterwarnings("ignore:Could not infer format")
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (GERMAN, {"sep": ";", "dayfirst": True}, r"'\d+,\d' in column 'café'.*decimal="),
        (GERMAN, {"sep": ";", "decimal": ","}, "dayfirst=True"),
        (dated("%d/%m/%Y"), {}, "dayfirst=True"),
        (dated("%d/%m/%Y"), {"parse_dates": False}, "'01/01/2020'.*format="),
        (CLEAN.replace(",", ";"), {}, "0 columns.*sep="),
        (CLEAN.replace(",", ";"), {"index_col": None}, "sep=';'"),
        (CLEAN.replace(",", "\t"), {"index_col": None}, r"sep='\\t'"),
        (GERMAN, {}, "sep=';', and decimal=','"),
        (CLEAN + ",5\n", {}, "row 48 is missing.*notna"),
        (GROUPED, {}, "thousands="),
        (TITLED, {}, "'café'.*skiprows="),
        (CLEAN + "Total,96000\n", {}, "'Total'.*Drop"),
        (CLEAN.replace(str(TABLE.iloc[5, 0]), "-"), {}, "'-'.*na_values="),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_names_the_cause_and_the_remedy(text, options, message):
    with pytest.raises(ValueError, match=message):
        forecast(text, **options)


@pytest.mark.parametrize("options", [{}, {"index_col": 0}])
def test_a_sheet_with_empty_cells_around_it(options):
    sheet = TABLE.reset_index().reindex(range(50))
    sheet["notes"] = [None] * 49 + [" "]  # or the reader would stop at the last full row
    file = io.BytesIO()
    sheet.to_excel(file, index=False)
    table = pd.read_excel(file, na_values=" ", **options)
    assert len(table) == 50
    with pytest.warns(skarma.exceptions.DataWarning, match="'notes', is empty"):
        result = skarma.ARMA().fit(table).forecast(3)
    assert_frame_equal(result.set_axis(result.index.strftime("%Y-%m")), forecast(CLEAN))


def test_empty_rows_are_dropped_from_x_and_y_together():
    table = TABLE.assign(price=arma_series(48, seed=1))
    sheet = pd.read_csv(io.StringIO(table.to_csv() + ",,\n,,\n"))
    X, y = sheet[["month", "price"]], sheet["café"]
    cv = skarma.RollingOrigin(2, 2)
    expected = skarma.backtest(skarma.ARMA(), table["café"], table[["price"]], cv)
    assert_allclose(skarma.backtest(skarma.ARMA(), y, X, cv)["forecast"], expected["forecast"])
    result = skarma.ARMA().fit(X[:46], y[:46]).forecast(2, X[46:])
    assert_allclose(result["mean"], expected["forecast"][2:])


def test_the_row_numbers_that_pandas_saves_are_no_series_and_no_regressor():
    table = TABLE.assign(price=arma_series(48, seed=1))
    sheet = pd.read_csv(io.StringIO(table.reset_index()[::-1].to_csv()))
    result = skarma.ARMA().fit(sheet.drop(columns="price")).forecast(3)
    assert_allclose(result, forecast(CLEAN))
    X, y = sheet.drop(columns="café"), sheet["café"]
    assert skarma.ARMA().fit(X, y).params_.index.tolist() == ["ar1", "ma1", "mean", "price"]
    cv = skarma.RollingOrigin(2, 2)
    expected = skarma.backtest(skarma.ARMA(), table["café"], table[["price"]], cv)
    assert_allclose(skarma.backtest(skarma.ARMA(), y, X, cv)["forecast"], expected["forecast"])


def test_a_column_of_digit_dates_that_was_read_as_text():
    sheet = pd.read_csv(io.StringIO(dated("%Y%m%d")), dtype={"month": str})
    result = skarma.ARMA().fit(sheet).forecast(3)
    assert result.index.tolist() == [20240101, 20240201, 20240301]
    assert_allclose(result, forecast(CLEAN))


def test_local_days_in_utc_are_sent_back_to_a_zone_that_cannot_be_guessed():
    days = pd.date_range("2023-03-01", periods=60, tz="Asia/Jerusalem")
    y = pd.Series(arma_series(60), pd.to_datetime(days.astype(str), utc=True))
    with pytest.raises(ValueError, match=r"name your zone: y.tz_convert"):
        skarma.ARMA().fit(y)
    result = skarma.ARMA().fit(y.tz_convert("Asia/Jerusalem")).forecast(1)
    assert str(result.index[0]) == "2023-04-30 00:00:00+03:00"


@pytest.mark.parametrize("model", [skarma.ARMA(), skarma.PanelForecaster(skarma.ARMA())], ids=repr)
def test_a_clock_change_that_the_fitted_file_did_not_show_is_warned_about(model):
    hours = pd.date_range("2023-03-08", periods=120, freq="h", tz="America/New_York")
    text = pd.DataFrame({"load": arma_series(120)}, hours).to_csv()
    sheet = pd.read_csv(io.StringIO(text), index_col=0)
    with recorded_warnings() as caught:
        model.fit(sheet[:80]).update(sheet[80:90])
    assert not caught
    with pytest.warns(skarma.exceptions.DataWarning, match="changed by 2023-03-12 03:00"):
        model.update(sheet[90:])
