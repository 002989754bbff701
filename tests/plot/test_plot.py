"""What each plot draws."""

import datetime
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

import skarma
from skarma import ARMA, RollingOrigin, RollingOriginSearch, diagnostics, plot

from support import arma_series, monthly

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")

y = monthly(20 + arma_series(60))
BOTH = pd.DataFrame({"sales": y, "price": monthly(arma_series(60, seed=1))})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def model():
    return ARMA(1, 1).fit(y)


def drawn(ax, label):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))[label]


def edges(band):
    """Return the lowest and highest point of a filled band at each x."""
    points = pd.DataFrame(np.concatenate([path.vertices for path in band.get_paths()]))
    return points.groupby(0)[1].agg(["min", "max"])


def test_forecast(model):
    ax = plt.subplots()[1]
    assert plot.forecast(model, 5, level=[0.9, 0.6], ax=ax) is ax
    assert len(plt.get_fignums()) == 1
    assert_allclose(drawn(ax, "observed").get_ydata(), y)
    assert_allclose(drawn(ax, "forecast").get_ydata(), model.forecast(5)["mean"])
    for level in (60, 90):
        band, expected = (
            edges(drawn(ax, f"{level}% interval")),
            model.forecast(5, level=level / 100),
        )
        assert_allclose(band, expected[["lower", "upper"]])
        assert_allclose(band.index, date2num(expected.index))


def test_one_step_shows_its_interval(model):
    (segment,) = drawn(plot.forecast(model, 1, level=0.8), "80% interval").get_segments()
    assert_allclose(segment[:, 1], model.forecast(1, level=0.8)[["lower", "upper"]].iloc[0])


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1950, 2010),
        y.index.to_period("M"),
        y.index.strftime("%Y-%m-%d"),
        pd.Index([datetime.date(1950 + k, 1, 1) for k in range(60)]),
        pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/Paris"),
        pd.timedelta_range("0s", periods=60, freq="10s"),
    ],
)
def test_the_forecast_follows_the_data_on_any_index(index):
    ax = plot.forecast(ARMA(0, 0).fit(y.set_axis(index)), 3, y=y.to_numpy(), level=0.9)
    steps = np.diff(np.concatenate([line.get_xydata()[:, 0] for line in ax.lines]))
    assert_allclose(steps, steps.mean(), rtol=0.1)
    assert (len(steps), ax.get_ylabel()) == (62, "sales")


def test_held_out_values_and_regressors():
    values, X = y.to_numpy(), BOTH[["price"]].to_numpy()
    fitted = ARMA(1, 0).fit(X[:50], values[:50])
    ax = plot.forecast(fitted, 10, X[50:], y=values)
    assert_array_equal(drawn(ax, "observed").get_xydata(), np.c_[range(60), values])
    assert_allclose(
        drawn(ax, "forecast").get_xydata(), np.c_[range(50, 60), fitted.predict(X[50:])]
    )


def test_one_of_several_series():
    var = skarma.VAR().fit(BOTH)
    ax = plot.forecast(var, 3, series="price")
    assert_allclose(drawn(ax, "forecast").get_ydata(), var.forecast(3)["mean", "price"])
    results = skarma.backtest(var, BOTH, cv=3)
    ax = plot.backtest(results, series="price")
    assert_allclose(drawn(ax, "observed").get_ydata(), BOTH["price"][-3:])
    assert plot.residuals(var, series="price")[0].get_title().endswith("price")
    with pytest.raises(ValueError, match=r"one of \['sales', 'price'\]"):
        plot.forecast(var, 3)


def test_backtest():
    results = skarma.backtest(ARMA(1, 0), y, cv=RollingOrigin(2, 3, step=1), level=0.3)
    ax = plot.backtest(results, y=y)
    paths = np.insert(results["forecast"].to_numpy(), [2, 4], np.nan)
    assert_allclose(drawn(ax, "forecast").get_ydata(), paths)
    assert len(drawn(ax, "interval").get_paths()) == 3
    missed = results["actual"][~results["actual"].between(results["lower"], results["upper"])]
    assert_allclose(drawn(ax, "outside the interval").get_ydata(), missed)
    second, ax = results[results["horizon"] == 2], plot.backtest(results, horizon=2)
    assert_allclose(edges(drawn(ax, "interval")), second[["lower", "upper"]])
    assert_allclose(drawn(ax, "observed").get_ydata(), y[-4:])
    with pytest.raises(ValueError, match=r"horizon must be one of \[1, 2\]"):
        plot.backtest(results, horizon=3)


def test_outliers():
    spiked = y + 12 * (np.arange(60) == 30)
    adjusted = skarma.OutlierAdjusted(ARMA(1, 0)).fit(spiked)
    ax = plot.outliers(adjusted)
    expected = [[date2num(y.index[30]), spiked.iloc[30]]]
    assert_allclose(drawn(ax, "additive outlier").get_xydata(), expected)
    assert_allclose(drawn(ax, "cleaned").get_ydata(), adjusted.cleaned_)
    assert "innovation outlier" not in ax.get_legend_handles_labels()[1]


def test_gaps(model):
    holed = y.drop(y.index[[10, 12]])
    fitted = ARMA(1, 0).fit(holed)
    ax, filled = plot.gaps(fitted, y=holed, level=0.9), fitted.interpolate()
    observed = drawn(ax, "observed")
    assert np.flatnonzero(np.isnan(observed.get_ydata())).tolist() == [10, 12]
    assert np.flatnonzero(observed.get_markevery()).tolist() == [11]
    bars = np.array(drawn(ax, "interpolated, with 90% interval")[2][0].get_segments())
    assert_allclose(bars[:, :, 1].T, stats.norm.interval(0.9, filled["mean"], filled["std"]))
    assert not plot.gaps(model).containers


@pytest.mark.parametrize("name", ["acf", "pacf"])
def test_correlograms(name):
    ax, table = (
        getattr(plot, name)(y, 6, level=0.8),
        getattr(diagnostics, name)(y, 6, level=0.8)[1:],
    )
    assert_allclose(ax.lines[0].get_xydata(), np.c_[table.index, table[name]])
    assert_allclose(edges(ax.collections[0]).iloc[1:], table[["lower", "upper"]], atol=0.1)
    assert edges(ax.collections[0])["max"].max() == pytest.approx(table["upper"].max())


def test_residuals(model):
    given = plt.subplots(2, 2)[1]
    over_time, correlogram, histogram, quantiles = plot.residuals(model, 8, ax=given)
    assert over_time is given[0, 0]
    errors = model.residuals_ / model.predict(skarma.time_frame(y), return_std=True)[1]
    assert_allclose(over_time.lines[0].get_ydata(), errors)
    assert_allclose(correlogram.lines[0].get_ydata(), diagnostics.acf(model, 8)["acf"][1:])
    assert f"{diagnostics.ljung_box(model).pvalue:.2g}" in correlogram.get_title()
    assert sum(bar.get_height() * bar.get_width() for bar in histogram.patches) == pytest.approx(1)
    assert_allclose(quantiles.lines[0].get_xydata().T, stats.probplot(errors)[0], atol=0.15)


def test_roots(model):
    ax = plot.roots(model)
    assert_allclose(np.hypot(*ax.lines[0].get_xydata().T), 1)
    assert_allclose(drawn(ax, "AR").get_xydata(), [[model.ar_[0], 0]])
    assert_allclose(drawn(ax, "MA").get_xydata(), [[-model.ma_[0], 0]])
    ax = plot.roots(skarma.Process([0, -0.25], []), inverse=False)
    assert_allclose(np.sort(drawn(ax, "AR").get_ydata()), [-2, 2])
    assert plot.roots(ARMA(0, 0).fit(y)).get_legend() is None


def test_search():
    grid = {"p": [0, 1, 99], "q": [0], "trend": ["c", "n"], "method": ["ml", "css"]}
    search = RollingOriginSearch(ARMA(), grid, cv=2).fit(y)
    ax = plot.search(search, "p", "trend")
    table = pd.DataFrame(search.cv_results_["params"]).assign(
        s=search.cv_results_["mean_test_score"]
    )
    expected = table.groupby(["trend", "p"])["s"].max().unstack()
    assert_allclose(ax.images[0].get_array().filled(np.nan), expected)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "1", "99"]
    assert len(ax.texts) == 4
    column, row = ax.patches[0].get_center()
    assert expected.iloc[round(row), round(column)] == search.best_score_
    default = plot.search(search)
    assert (default.get_xlabel(), default.get_ylabel()) == ("method", "p")


def test_a_search_over_one_parameter_with_several_scorers():
    scoring = ["neg_mean_absolute_error", "neg_mean_squared_error"]
    search = GridSearchCV(
        ARMA(q=0), {"p": [0, 1]}, cv=RollingOrigin(), scoring=scoring, refit=False
    )
    ax = plot.search(search.fit(skarma.time_frame(y), y), score=scoring[1])
    assert_allclose(ax.images[0].get_array(), [search.cv_results_[f"mean_test_{scoring[1]}"]])


def test_names_stay_text():
    name = r"<b> $\x_{$"  # an error, if it were read as a formula
    fitted = ARMA(1, 0).fit(y.rename(name))
    search = RollingOriginSearch(
        ARMA(1, 0), {"trend": ["c", name]}, cv=1, scoring={name: "neg_mase"}
    )
    for ax in (plot.forecast(fitted, 2), plot.residuals(fitted)[0], plot.search(search.fit(y))):
        ax.figure.draw_without_rendering()
        assert any(name in text.get_text() for text in ax.figure.findobj(Text))


def test_without_matplotlib_the_message_names_the_extra(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"skarma\[plot\]"):
        plot.forecast(model, 3)


def test_bad_calls_open_no_figure(model):
    for call, error, message in [
        (lambda: plot.forecast(ARMA(), 3), NotFittedError, "fit"),
        (lambda: plot.roots(ARMA()), NotFittedError, "fit"),
        (lambda: plot.search(RollingOriginSearch(ARMA())), NotFittedError, "fit"),
        (lambda: plot.forecast(model, 3, level=95), ValueError, "level=0.95"),
        (lambda: plot.forecast(model, 3, level=[]), ValueError, "at least one"),
        (lambda: plot.forecast(model, 3, y=np.ones(99)), ValueError, "needs labels"),
        (lambda: plot.forecast(model, 3, ax=[1, 2]), TypeError, "one matplotlib Axes"),
        (lambda: plot.forecast(LinearRegression(), 3), TypeError, "skarma forecaster"),
        (lambda: plot.residuals(model, ax=[1]), ValueError, "four Axes"),
        (lambda: plot.outliers(model), TypeError, "outliers_"),
        (lambda: plot.roots(y), TypeError, "no AR or MA roots"),
        (lambda: plot.search(model), TypeError, "cv_results_"),
        (lambda: plot.backtest(y), TypeError, "skarma.backtest"),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert not plt.get_fignums()
