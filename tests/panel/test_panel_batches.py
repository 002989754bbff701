"""Series that are fitted and forecast in batches get the results that they get alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from skarma import ARIMA, ARMA, PanelForecaster
from skarma._families.arima import estimator as _arima
from skarma.panel import _batches, _fitted
from skarma.sktime import SkarmaForecaster

from support import arma_series, monthly, recorded_warnings

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")

MODELS = {
    "airline": ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1),
    "mean, two groups of lanes": ARMA(2, 1),
    "two seasons": ARIMA(0, 0, 0, seasonal_p=1, period=3, extra_seasons=[(0, 1, 1, 12)]),
    "trend": ARMA(1, 0, trend="ct"),
    "drift, css": ARIMA(1, 1, 0, trend="t", method="css"),
    "plug-in": ARMA(1, 1, parameter_uncertainty=False, n_starts=1),
    "no coefficients": ARIMA(0, 1, 0),
    "only a mean": ARMA(0, 0),
}
PARTS = {
    f"s{i}": monthly(10.0**i * (5 + arma_series(48 + 4 * (i % 2), seed=i)), f"{2000 + i}-01-01")
    for i in range(8)
}


@pytest.fixture(autouse=True)
def batched(monkeypatch):
    """Treat every panel as large; list the sizes of the batches that were fitted and forecast."""
    sizes = {"fit": [], "forecast": []}

    def spy(stage, run):
        def counted(*arguments):
            sizes[stage].append(len(done := run(*arguments)))
            return done

        return counted

    monkeypatch.setattr(_fitted, "_MOST_STATES", 0)
    monkeypatch.setattr(_batches, "_forecast", spy("forecast", _batches._forecast))
    monkeypatch.setattr(_arima, "fit_batch", spy("fit", _arima.fit_batch))
    return sizes


def assert_as_alone(forecast, alone):
    assert_frame_equal(forecast, alone, check_freq=False, rtol=1e-9, atol=0)


@pytest.mark.parametrize("name", MODELS)
def test_fit_forecast_and_update(name, batched):
    past, later = ({key: y[rows] for key, y in PARTS.items()} for rows in np.s_[:-2, -2:])
    panel = PanelForecaster(MODELS[name], n_jobs=2).fit(pd.concat(past))
    first, second = panel.forecast(14, level=0.8), panel.update(pd.concat(later)).forecast(3)
    assert batched == {"fit": [4, 4], "forecast": [4, 4, 4, 4]}
    for key in PARTS:
        alone = clone(MODELS[name]).fit(past[key])
        inside = panel.estimators_[key]
        assert_as_alone(first.loc[key], alone.forecast(14, level=0.8))
        assert_as_alone(second.loc[key], alone.update(later[key]).forecast(3))
        assert_allclose(inside.stderr_, alone.stderr_, rtol=1e-9)
        assert (inside.aicc_, inside.n_iter_) == pytest.approx((alone.aicc_, alone.n_iter_))


def test_unusual_series_leave_the_batch_and_keep_their_warnings(batched):
    parts = {key: y[:48].copy() for key, y in PARTS.items()}
    parts["s0"][:] = 7.0
    parts["s1"].iloc[20] = np.nan
    parts["s2"][:] = 1.2 ** np.arange(48) + arma_series(48)
    parts["s3"].iloc[5] = np.inf
    parts["s4"] = PARTS["s1"][:49].drop(PARTS["s1"].index[9])
    panel = PanelForecaster(ARMA(1, 1), on_error="skip").fit(pd.concat(parts))
    forecast = panel.forecast(3)
    assert batched == {"fit": [4], "forecast": [4]}
    assert list(panel.errors_.index) == ["s3"]
    for key in set(parts) - {"s3"}:
        with recorded_warnings() as caught:
            alone = ARMA(1, 1).fit(parts[key])
        heard = panel.warnings_.loc[panel.warnings_.index == key, "warning"]
        assert list(heard) == [w.category.__name__ for w in caught]
        assert_as_alone(forecast.loc[key], alone.forecast(3))
    assert panel.warnings_.loc["s2", "warning"] == "BoundaryWarning"


def test_a_refused_batch_blames_only_the_series_at_fault():
    parts = {**PARTS, "s2": PARTS["s2"] * 1e200}
    panel = PanelForecaster(ARMA(), on_error="skip").fit(pd.concat(parts))
    assert list(panel.errors_.index) == ["s2"]


def test_an_aliased_trend_is_dropped_as_it_is_alone():
    model = ARIMA(1, 1, 0, trend="ct")
    panel = PanelForecaster(model).fit(pd.concat(PARTS))
    assert_as_alone(panel.forecast(2).loc["s3"], clone(model).fit(PARTS["s3"]).forecast(2))
    assert panel.warnings_["message"].str.contains("Dropped 'mean'").sum() == len(PARTS)


def test_a_gap_in_an_update_leaves_the_batch(batched):
    wide = pd.DataFrame({key: y[:48].to_numpy() for key, y in PARTS.items()})
    wide.iloc[:6, :3], wide.iloc[-2, 7] = np.nan, np.nan
    forecast = PanelForecaster(ARMA()).fit(wide[:-3]).update(wide[-3:]).forecast(2)
    assert batched == {"fit": [3, 5], "forecast": [3, 4]}
    for key, y in wide.items():
        alone = ARMA().fit(y[:-3].dropna()).update(y[-3:])
        assert_allclose(forecast.loc[key], alone.forecast(2), rtol=1e-9)


@pytest.mark.parametrize("fh", [[2, 5], [-1, 0, 3]])
def test_sktime_horizons(fh):
    parts = {key: y.to_period() for key, y in PARTS.items()}
    predicted = SkarmaForecaster(ARMA()).fit(pd.concat(parts).to_frame()).predict(fh)
    for key, y in parts.items():
        alone = SkarmaForecaster(ARMA()).fit(y).predict(fh)
        assert_allclose(predicted.loc[key, "sales"], alone, rtol=1e-9)


def test_split_keeps_every_number_once():
    batches = _batches.split(range(300), lambda n: None if n == 4 else n % 2)
    assert [len(batch) for batch in batches] == [64, 64, 1, 64, 64, 22, 21]
    assert sorted(n for batch in batches for n in batch) == list(range(300))
    assert all(len({n % 2 for n in batch}) == 1 for batch in batches)
