"""However the time is written, each plot shows what it would with plain labels."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import skarma
from skarma import ARMA, plot

from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")

N = 80
VALUES = arma_series(N) + 12.0 * (np.arange(N) == 30)
VALUES[50] = np.nan
DAYS = pd.date_range("2023-12-01", periods=N)
MONTHS = pd.date_range("2017-06-01", periods=N, freq="MS")
CV = skarma.RollingOrigin(4, n_splits=5)

LABELS = {
    "month digits": (MONTHS.strftime("%Y%m").astype(int), MONTHS),
    "day digits": (DAYS.strftime("%Y%m%d").astype(int), DAYS),
    "day-first text": (DAYS.strftime("%d/%m/%Y"), DAYS),
    "month names": (MONTHS.strftime("%b %Y"), MONTHS),
    "shuffled row numbers": (np.random.default_rng(0).permutation(N), np.arange(N)),
    "filtered row numbers": (np.arange(N) ** 2, np.arange(N)),
}
PLOTS = {
    "forecast": lambda y: plot.forecast(ARMA(1, 0).fit(y), 3),
    "held out": lambda y: plot.forecast(ARMA(1, 0).fit(y.iloc[:-3]), 3, y=y, history=20),
    "components": lambda y: plot.components(ARMA(1, 0).fit(y), 3)[-1],
    "residuals": lambda y: plot.residuals(ARMA(1, 0).fit(y))[0],
    "gaps": lambda y: plot.gaps(ARMA(1, 0).fit(y)),
    "outliers": lambda y: plot.outliers(skarma.OutlierAdjusted(ARMA(1, 0)).fit(y)),
    "backtest": lambda y: plot.backtest(skarma.backtest(ARMA(1, 0), y, cv=CV), y=y),
}


def assert_same_lines(ax, twin):
    assert ax.lines
    for line, expected in zip(ax.lines, twin.lines, strict=True):
        assert_allclose(line.get_xydata(), expected.get_xydata())


@pytest.mark.parametrize("draw", PLOTS.values(), ids=PLOTS)
@pytest.mark.parametrize(("written", "plain"), LABELS.values(), ids=LABELS)
def test_written_labels_are_drawn_as_plain_ones(draw, written, plain):
    assert_same_lines(draw(pd.Series(VALUES, written)), draw(pd.Series(VALUES, plain)))


def test_a_backtest_of_shuffled_row_numbers_keeps_its_order():
    y = pd.Series(VALUES, LABELS["shuffled row numbers"][0])
    ax = plot.backtest(skarma.backtest(ARMA(1, 0), y, cv=CV))
    assert_allclose(ax.lines[0].get_xydata(), np.column_stack((np.arange(20), VALUES[-20:])))


def test_a_backtest_in_polars_is_drawn():
    table = pl.DataFrame({"day": DAYS.to_numpy(), "sales": VALUES})
    results = [skarma.backtest(ARMA(1, 0), y, cv=CV) for y in (table, pd.Series(VALUES, DAYS))]
    assert_same_lines(*map(plot.backtest, results))


def test_a_panel_of_month_digits_is_drawn_on_dates():
    axes = []
    for labels in LABELS["month digits"]:
        wide = pd.DataFrame({"a": VALUES, "b": -VALUES}, labels)
        axes.append(plot.forecast(skarma.PanelForecaster(ARMA(1, 0)).fit(wide), 3)[1])
    assert_same_lines(*axes)


def test_empty_rows_at_the_end_of_a_sheet_are_not_drawn():
    sheet = pd.DataFrame({"day": DAYS.strftime("%d/%m/%Y"), "sales": VALUES}).reindex(range(N + 2))
    model = ARMA(1, 0).fit(sheet)
    assert_same_lines(plot.forecast(model, 3, y=sheet), plot.forecast(model, 3))
