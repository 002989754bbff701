"""No silently wrong number: every estimator and method on real, gappy and rescaled series.

The first test is benchmarks/wild_forecasts.py in small.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from statsmodels.datasets import macrodata

import skarma
from skarma.exceptions import DataWarning, ForecastWarning

from catalog import AUTOMATIC, ESTIMATORS
from support import arma_series

pytestmark = [
    pytest.mark.heavy,
    pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning"),
]

TAKE_GAPS = {
    **ESTIMATORS,
    **{f"ARMA-{method}": skarma.ARMA(method=method) for method in ("css", "uls")},
    **{
        f"AR-{method}": skarma.AR(2, method=method)
        for method in ("symmetric", "weighted-symmetric", "burg", "partial-correlation")
    },
    "VAR-ml": skarma.VAR(2, method="ml"),
}
REFUSE_GAPS = {
    **{
        f"ARMA-{method}": skarma.ARMA(method=method)
        for method in ("zero-start", "hannan-rissanen", "durbin", "gauss-newton")
    },
    **{f"ARFIMA-{method}": skarma.ARFIMA(1, method=method) for method in ("css", "whittle")},
    "ARIMA-moments": skarma.ARIMA(0, 1, 1, method="moments"),
    "AR-yule-walker": skarma.AR(2, method="yule-walker"),
}
ALL = TAKE_GAPS | REFUSE_GAPS

MACRO = macrodata.load_pandas().data
REAL = {
    "prices": MACRO["cpi"].to_numpy(),
    "output": MACRO["realgdp"].to_numpy()[:60],
    "unemployment": MACRO["unemp"].to_numpy()[:150],
    "passengers": skarma.datasets.load_airline().to_numpy()[:40],
    "a noisy line": 0.3 * np.arange(100) + np.random.default_rng(0).standard_t(4, 100),
}


@pytest.mark.parametrize("name", ALL)
def test_no_forecast_is_wild(name):
    for label, y in REAL.items():
        if name == "UnitRootMA":  # a model of differences: with one lag it cannot follow a trend
            y = np.diff(y)
        mean, std = clone(ALL[name]).fit(y[:-1]).forecast(1).iloc[0, :2]
        usual = np.sqrt(np.mean(np.diff(y[-21:]) ** 2))
        assert abs(mean - y[-1]) < 5 * usual, label
        assert std < 5 * usual, label


def series_for(name, n):
    """An AR(1), except for the models that it leaves without a true value."""
    if name == "UnitRootMA":  # its filter forgets a gap only slowly, so it needs more later rows
        return arma_series(4 * n, (0.3,), (-1.0,))
    y = arma_series(n, (0.6,), ())
    if name == "ThresholdAR":
        y = arma_series(n, (), ())
        for t in range(1, n):
            y[t] += 0.6 * y[t - 1] - np.sign(y[t - 1])
    return y


# The models that choose an order are left out: a gap may rightly tip their choice.
@pytest.mark.parametrize("name", sorted(TAKE_GAPS.keys() - AUTOMATIC - {"RollingOriginSearch"}))
def test_gaps_leave_the_fit_as_it_was(name):
    """Fits with and without gaps must predict the same later rows alike."""
    y = series_for(name, 1300)
    holed = np.where(np.random.default_rng(1).random(1200) < 0.2, np.nan, y[:1200])
    model = clone(TAKE_GAPS[name])
    if name == "UnitRootMA":  # its filter adds up any error in a mean, row after row
        model.set_params(trend="n")
    fits = [clone(model).fit(series).update(y[1200:]) for series in (y[:1200], holed)]
    rows = skarma.time_frame(fits[0].observed_)
    (mean, std), (holed_mean, holed_std) = (fit.predict(rows, return_std=True) for fit in fits)
    assert np.median(abs(holed_mean - mean)[-80:]) < 0.06
    assert np.mean(holed_std[-80:]) == pytest.approx(np.mean(std[-80:]), rel=0.04)


@pytest.mark.parametrize("name", REFUSE_GAPS)
def test_a_method_that_cannot_take_gaps_names_one_that_can(name):
    y = np.where(np.arange(60) == 30, np.nan, arma_series(60))
    with pytest.raises(ValueError, match="method='ml'"):
        clone(REFUSE_GAPS[name]).fit(y)


@pytest.mark.parametrize("name", ALL)
def test_level_and_units_change_nothing(name):
    y = REAL["unemployment"]
    expected = clone(ALL[name]).fit(y).forecast(1).iloc[0]
    # An automatic model may weigh the logarithm, for which the level does matter.
    for level, unit in [(0.0, 1e-6), (0.0 if name in AUTOMATIC else 1e9, 1e3)]:
        mean, std = clone(ALL[name]).fit(level + unit * y).forecast(1).iloc[0, :2]
        found = [(mean - level) / unit, std / unit]
        assert_allclose(found, expected[:2], rtol=0, atol=0.02 * expected["std"])


@pytest.mark.parametrize("name", sorted(ESTIMATORS.keys() - {"NonlinearAR"}))  # its X is its own
def test_a_price_that_varies_only_by_rounding_is_dropped_by_name(name):
    units = np.random.default_rng(0).poisson(40, 80)
    price = (19.99 * units).astype(np.float32) / units.astype(np.float32)
    with pytest.warns(DataWarning, match="price"):
        model = clone(ESTIMATORS[name]).fit(pd.DataFrame({"price": price}), units)
    assert 20 < model.forecast(1, pd.DataFrame({"price": [21.99]}))["mean"].iloc[0] < 60


@pytest.mark.parametrize("name", sorted(TAKE_GAPS.keys() - {"NonlinearAR"}))
@pytest.mark.parametrize(("row", "gaps"), [(0, []), (3, []), (50, [49])])
def test_an_event_on_a_row_that_is_taken_as_given_is_estimated_or_dropped_by_name(name, row, gaps):
    X = pd.DataFrame({"event": 1.0 * (np.arange(120) == row)})
    y = 30 - 10 * X["event"] + arma_series(120, (0.1,), ())
    y[gaps] = np.nan
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = clone(TAKE_GAPS[name]).fit(X, y)
    is_dropped = any("Dropped 'event'" in str(warning.message) for warning in caught)
    mean, std = model.forecast(1, pd.DataFrame({"event": [1.0]}, index=[120])).iloc[0, :2]
    assert mean == pytest.approx(30 if is_dropped else y[row], abs=3)
    assert std < 4


@pytest.mark.parametrize("name", ["ARMA", "VAR", "ThresholdAR"])
def test_shares_that_add_up_but_for_rounding_are_collinear(name):
    shares = np.random.default_rng(0).dirichlet([3, 3], 80).astype(np.float32)
    X = pd.DataFrame(shares, columns=["ours", "theirs"])
    with pytest.warns(DataWarning, match="theirs"):
        model = clone(ESTIMATORS[name]).fit(X, arma_series(80))
    future = pd.DataFrame({"ours": [0.5], "theirs": [0.6]}, index=[80])
    assert abs(model.forecast(1, future)["mean"].iloc[0]) < 5


def test_a_price_that_varied_only_by_rounding_to_cents_is_named_when_it_changes():
    units = np.random.default_rng(0).poisson(40, 80)
    X = pd.DataFrame({"price": np.round(16.798 * units, 2) / units})
    model = skarma.ARMA().fit(X, arma_series(80))
    with pytest.warns(ForecastWarning, match="'price' hardly varied"):
        model.forecast(1, pd.DataFrame({"price": [18.5]}, index=[80]))


def test_rounding_in_single_precision_is_told_in_a_double_too():
    units = np.random.default_rng(0).poisson(40, 80)
    X = pd.DataFrame({"price": (19.99 * units).astype(np.float32) / units})
    with pytest.warns(DataWarning, match="price"):
        assert skarma.ARMA().fit(X, units).coef_ == 0


@pytest.mark.parametrize("name", ["ARMA", "VAR"])
def test_a_regressor_on_a_large_offset_is_kept(name):
    x = arma_series(80, seed=1)[:, None]
    y = 2 * x[:, 0] + arma_series(80)
    plain, offset = (clone(ESTIMATORS[name]).fit(level + x, y) for level in (0, 1e9))
    assert_allclose(offset.coef_, plain.coef_, rtol=1e-4)
