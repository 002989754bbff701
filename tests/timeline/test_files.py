"""A CSV saved in the ways people save it: the clean result, or an error with the remedy."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import skarma

from support import arma_series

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
