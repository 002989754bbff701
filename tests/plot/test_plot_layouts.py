"""Components, grids for panels, the recent part of a long series, and legends."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import skarma
from skarma import ARMA, plot

from support import arma_series, monthly

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")

DAYS = pd.date_range("2020", periods=1500)
DAILY = pd.Series(50 + 3 * (DAYS.dayofweek > 4) + arma_series(1500), DAYS, name="sales")
WIDE = pd.DataFrame({f"item {k:02}": monthly(arma_series(40, seed=k)) for k in range(14)})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_ydata()


def test_a_long_series_shows_its_recent_part():
    model = ARMA(1, 0).fit(DAILY[:-10])
    for options, expected in [
        ({"h": 7}, DAILY[-210:-10]),
        ({"h": 60}, DAILY[-310:-10]),
        ({"h": 7, "history": "all"}, DAILY[:-10]),
        ({"h": 7, "history": 30}, DAILY[-40:-10]),
        ({"h": 7, "y": DAILY}, DAILY),
        ({"h": 7, "y": DAILY, "history": 30}, DAILY[-40:]),
    ]:
        assert_allclose(line(plot.forecast(model, **options), "observed"), expected)
    with pytest.raises(ValueError, match="history, unless it is 'all'"):
        plot.forecast(model, 7, history=0)


def test_a_polars_table_plots_as_a_pandas_one_does():
    table = pl.DataFrame({"day": DAYS[:50].to_numpy(), "sales": DAILY.to_numpy()[:50]})
    model, twin = ARMA(1, 0).fit(table), ARMA(1, 0).fit(DAILY[:50])
    pairs = [(plot.forecast(model, 3, y=table), plot.forecast(twin, 3))]
    pairs += zip(plot.components(model, 3), plot.components(twin, 3), strict=True)
    for found, expected in pairs:
        for one, other in zip(found.lines, expected.lines, strict=True):
            assert_allclose(one.get_xydata(), other.get_xydata())


@pytest.mark.parametrize(("size", "scale"), [(None, "linear"), ((3, 2), "linear"), ((6, 3), "log")])
def test_the_legend_stays_above_the_data(size, scale):
    y = monthly(100 + arma_series(200, (), ()))  # noise leaves no corner free
    ax = size and plt.subplots(figsize=size, subplot_kw={"yscale": scale})[1]
    ax = plot.forecast(ARMA(0, 0).fit(y), 40, ax=ax)
    ax.figure.draw_without_rendering()
    legend, box = ax.get_legend().get_window_extent(), ax.get_window_extent()
    highest = ax.transData.transform((0, y.max()))[1]
    assert highest < legend.y0 < highest + 0.25 * box.height
    assert legend.x1 < box.x1


def test_components():
    X = pd.DataFrame({"price": arma_series(1510, seed=1)}, pd.date_range("2020", periods=1510))
    model = skarma.ARIMA(1, 0, 0, fourier={7: 2, 365.25: 1}).fit(X[:1500], DAILY)
    parts = model.components(10, X[1500:])
    axes = {ax.get_ylabel(): ax for ax in plot.components(model, 10, X[1500:])}
    assert list(axes) == list(parts)
    for name, ax in axes.items():
        n_past = 18 if name == "season_7" else 731
        assert_allclose(line(ax, "fitted"), parts[name][1500 - n_past : 1500])
        assert_allclose(line(ax, "forecast"), parts[name][1499:])


def test_components_that_are_zero_or_too_many():
    assert len(plot.components(skarma.ARIMA(0, 1, 1).fit(DAILY[:50]))) == 1
    model = ARMA(1, 0).fit(np.random.default_rng(0).random((100, 12)), DAILY.to_numpy()[:100])
    total = sum(line(ax, "fitted") for ax in plot.components(model))
    assert_allclose(total, model.fittedvalues_)
    assert len(plt.gcf().axes) == 8
    with pytest.raises(TypeError, match="components"):
        plot.components(skarma.VAR().fit(DAILY))


def test_a_grid_for_a_panel():
    panel = skarma.PanelForecaster(ARMA(1, 0)).fit(WIDE)
    axes, means = plot.forecast(panel, 4), panel.forecast(4)["mean"]
    assert [ax.get_title() for ax in axes] == list(WIDE)[:12]
    assert "12 of 14" in axes[0].figure.get_suptitle()
    for ax in axes:
        assert_allclose(line(ax, "observed"), WIDE[ax.get_title()])
        assert_allclose(line(ax, "forecast"), means[ax.get_title()])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_long_table_is_shown_as_the_panel_reads_it(frame):
    days = DAYS[[0, 2, 2, 7, 9, 1, 4, 7]].date.tolist()
    rows = {"item": list("aaaaabbb"), "ds": days, "y": [1, 2, 3, 4, 5, 6, 7, 8]}
    panel = skarma.PanelForecaster(ARMA(0, 0), id_col="item", freq="D", absent="zero")
    panel.fit(pd.DataFrame(rows).drop(4))
    first, second = plot.forecast(panel, 2, y=frame(rows))
    assert line(first, "observed").tolist() == [1, 0, 5, 0, 0, 0, 0, 4, 0, 5]
    assert line(second, "observed").tolist() == [6, 0, 0, 7, 0, 0, 8, 0, 0]
    with pytest.raises(ValueError, match="no rows for the series 'b'"):
        plot.forecast(panel, 2, y=frame(rows).head(5))


def test_chosen_series_of_a_wrapped_panel():
    pipeline = make_pipeline(skarma.Fourier(12, 1), ARMA(1, 0))
    panel = skarma.PanelForecaster(pipeline).fit(WIDE.iloc[:-4, :3])
    (ax,) = plot.forecast(panel, 4, y=WIDE, series="item 02", ax=plt.subplots()[1])
    assert_allclose(line(ax, "observed"), WIDE["item 02"])
    assert_allclose(line(ax, "forecast"), panel.forecast(4)["mean"]["item 02"])
    for options, message in [
        ({"series": ["none"]}, "none"),
        ({"series": []}, "1 to 100"),
        ({"y": WIDE["item 00"]}, "no series 'item 00'"),
        ({"ax": [ax]}, "3 Axes"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot.forecast(panel, 4, **options)
