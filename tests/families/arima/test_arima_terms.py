"""Fourier seasons, the clip, components and Box-Cox with zeros, against plain models."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import special, stats
from sklearn.base import clone

import skarma
from skarma import ARIMA
from skarma.exceptions import DataWarning

from support import arma_series

N = 800
T = np.arange(N + 40)
DAYS = pd.date_range("2021-10-01", periods=len(T))
WAVES = pd.DataFrame(
    {
        f"{function.__name__}{k}_{period}": function(2 * np.pi * k * T / period)
        for period, k in [(365.25, 1), (365.25, 2), (7, 1)]
        for function in (np.cos, np.sin)
    },
    DAYS,
)
FOURIER = {365.25: 2, 7: 1}
X = pd.DataFrame({"price": np.random.default_rng(3).normal(size=len(T))}, DAYS)
Y = 30 + 5 * WAVES["sin1_365.25"] + 2 * WAVES["cos1_7"] + X["price"] + arma_series(len(T))
EVERYTHING = ARIMA(1, 0, 0, trend="ct", fourier=FOURIER, holidays="US", clip=(0, None))


def test_fourier_is_the_regression_on_its_waves():
    y = Y.mask(T == 100)
    wide = X.join(WAVES)
    plain = ARIMA(1, 0, 1).fit(wide[:N], y[:N]).update(wide[N:-30], y[N:-30])
    model = ARIMA(1, 0, 1, fourier=FOURIER).fit(X[:N], y[:N]).update(X[N:-30], y[N:-30])
    assert_series_equal(model.params_, plain.params_, atol=1e-6)
    assert_allclose(model.coef_, plain.coef_[:1])
    assert_frame_equal(model.interpolate(), plain.interpolate())
    for cumulative in (False, True):
        expected = plain.forecast(30, wide[-30:], cumulative=cumulative)
        assert_frame_equal(model.forecast(30, X[-30:], cumulative=cumulative), expected)
    expected = plain.simulate(30, wide[-30:], random_state=0)
    assert_frame_equal(model.simulate(30, X[-30:], random_state=0), expected)


def test_periods_lists_every_cycle_in_use():
    assert ARIMA(period=7).fit(Y).periods_ == ()
    model = ARIMA(seasonal_p=1, fourier={365.25: 1, 30: 1}).fit(Y)
    assert (model.period_, model.periods_) == (7, (7, 30, 365.25))
    assert ARIMA(fourier={7.0: 1}).fit(Y.to_numpy()).periods_ == (7,)


def test_a_fourier_day_stays_on_the_wall_clock():
    hours = pd.date_range("2024-03-20", periods=400, freq="h", tz="Europe/Paris")
    y = pd.Series(np.cos(2 * np.pi * (hours.hour - 8) / 24), hours)
    assert_allclose(
        ARIMA(0, fourier={24: 1}).fit(y[:200]).forecast(200)["mean"], y[200:], atol=1e-9
    )


@pytest.mark.parametrize(("n", "message"), [(180, "1 of the 5 harmonics"), (350, "longer than")])
def test_a_season_longer_than_the_data_is_named(n, message):
    with pytest.warns(DataWarning, match=f"(?=.*365.25).*{message}"):
        model = ARIMA(1, fourier={365.25: 5}).fit(Y[:n])
    assert model.forecast(365)["mean"].between(15, 45).all()


@settings(max_examples=8)
@given(low=st.floats(20, 30), width=st.floats(0.1, 15))
@pytest.mark.filterwarnings("ignore:y is outside")
def test_every_output_is_the_plain_one_clipped(low, width):
    y = Y[:100].mask(T[:100] == 50)
    plain = ARIMA(1, 1, 0).fit(y)
    model = ARIMA(1, 1, 0, clip=(low, low + width)).fit(y)
    for output in (
        lambda m: m.forecast(5, level=[0.5, 0.9]).drop(columns="std"),
        lambda m: m.predict_quantiles(skarma.time_frame(Y[95:105]), [0.01, 0.7]),
        lambda m: m.simulate(5, n_paths=20, random_state=0),
        lambda m: m.interpolate()["mean"],
        lambda m: m.fittedvalues_,
    ):
        assert_allclose(output(model), np.clip(output(plain), low, low + width))


@pytest.mark.parametrize("box_cox", [None, 0.5])
def test_the_spread_is_that_of_the_clipped_paths(box_cox):
    y = np.random.default_rng(0).poisson(3, 300).clip(1, 4)
    model = ARIMA(0, clip=(1, 4), box_cox=box_cox).fit(y)
    paths = model.simulate(10, n_paths=20_000, random_state=1)
    # The formula for the spread is that of a normal distribution, so skewness costs a little.
    assert_allclose(model.forecast(10)["std"], paths.std(axis=1), rtol=0.1 if box_cox else 0.02)


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_totals_of_sparse_counts_are_not_pushed_up_by_the_floor(rate):
    y = np.random.default_rng(0).poisson(rate, 2000)
    totals = ARIMA(0, clip=(0, None)).fit(y).forecast(28, level=0.9, cumulative=True)
    assert_allclose(totals["mean"], y.mean() * np.arange(1, 29), rtol=1e-6)
    bounds = totals[["lower", "upper"]].iloc[-1]
    assert_allclose(bounds, stats.poisson.ppf([0.05, 0.95], 28 * y.mean()), atol=1)
    assert (totals["lower"].diff()[1:] >= 0).all()


@pytest.mark.parametrize("sign", [1, -1], ids=["floor", "ceiling"])
def test_totals_stop_where_the_forecast_runs_into_a_limit(sign):
    y = sign * (104 - np.arange(100) + np.random.default_rng(0).normal(size=100))
    model = ARIMA(0, trend="ct", clip=(0, None) if sign > 0 else (None, 0)).fit(y)
    totals = model.forecast(20, cumulative=True)
    assert_allclose(totals["mean"], model.forecast(20)["mean"].cumsum())
    assert_allclose(totals.iloc[0], model.forecast(1).iloc[0])
    truth = model.simulate(20, n_paths=20_000, random_state=1).sum().quantile([0.025, 0.975])
    assert_allclose(totals[["lower", "upper"]].iloc[-1], truth, atol=1.5)


def test_a_far_clip_changes_nothing():
    plain = ARIMA().fit(Y)
    model = ARIMA(clip=(0, None)).fit(Y)
    assert_frame_equal(model.forecast(5), plain.forecast(5))
    assert_frame_equal(model.forecast(5, cumulative=True), plain.forecast(5, cumulative=True))


def test_y_outside_the_clip_is_named():
    with pytest.warns(DataWarning, match=r"outside clip=\(0, inf\) in 1 of its rows.*row 3"):
        model = ARIMA(clip=(0, None)).fit(Y.mask(T == 3, -1.0).to_numpy())
    with pytest.warns(DataWarning, match="outside clip"):
        model.update([-2.0])


@pytest.mark.parametrize("box_cox", [None, 0.5])
def test_components_add_up_on_the_models_own_scale(box_cox):
    model = clone(EVERYTHING).set_params(box_cox=box_cox).fit(X[:N], Y[:N])
    parts = model.update(X[N:-30], Y[N:-30]).components(30, X[-30:])
    assert list(parts) == ["trend", "season_7", "season_365.25", "holidays", "price", "process"]
    assert parts.index.equals(DAYS)
    predictions = pd.concat([model.fittedvalues_, model.forecast(30, X[-30:])["mean"]])
    assert_allclose(parts.sum(axis=1), special.boxcox(predictions, 0.5) if box_cox else predictions)
    assert_allclose(parts["trend"], model.mean_ + model.drift_ * (T + 1))
    assert_allclose(parts["price"], model.coef_[0] * X["price"])
    weekly = ["cos1_7", "sin1_7"]
    assert_allclose(parts["season_7"], WAVES[weekly] @ model.params_[weekly], atol=1e-9)


def test_components_of_a_plain_model():
    model = ARIMA(0, 1, 1).fit(X.set_axis(["trend"], axis=1), Y)
    parts = model.components()
    assert list(parts) == ["trend", "x_trend", "process"]
    assert_allclose(parts.sum(axis=1, skipna=False), model.fittedvalues_)
    assert list(skarma.ARMA().fit(Y).components(2)) == ["trend", "process"]
    with pytest.raises(ValueError, match="pass h too"):
        model.components(X=X)
    with pytest.raises(ValueError, match="needs X"):
        model.components(3)


def test_all_the_terms_survive_saving_and_panels():
    model = clone(EVERYTHING).fit(Y[:N]).update(Y[N:-30])
    saved = pickle.dumps(model)
    assert b"pandas" not in saved
    assert_frame_equal(pickle.loads(saved).forecast(30), model.forecast(30))
    alone = clone(EVERYTHING).fit(Y[:N]).forecast(40)["mean"]
    panel = skarma.PanelForecaster(EVERYTHING).fit(pd.DataFrame({"a": Y[:N], "b": Y[:N] + 1}))
    assert_allclose(panel.forecast(40)["mean"].loc["a"], alone)
    assert "holiday_Christmas_Day" in str(model.summary())


@pytest.mark.parametrize("power", [0.5, 1.0])
def test_a_positive_power_takes_zeros(power):
    y = np.random.default_rng(0).poisson(2, 200).astype(float)
    model = ARIMA(box_cox=power).fit(y).update([0.0])
    plain = ARIMA().fit(special.boxcox(y, power)).update([-1 / power])
    expected = special.inv_boxcox(plain.forecast(3)["mean"], power)
    assert_allclose(model.forecast(3)["mean"], expected)
    assert model.forecast(3, level=0.999)["lower"].tolist() == [0, 0, 0]
    assert np.isfinite(model.loglik_)
    assert (model.loglik_ == pytest.approx(plain.loglik_)) == (power == 1)


def test_the_chosen_power_of_counts_with_zeros_is_near_the_stabilising_one():
    rate = 6 + 5.8 * WAVES["sin1_365.25"]
    y = pd.Series(np.random.default_rng(0).poisson(rate), DAYS)
    assert 0.4 <= ARIMA(0, fourier={365.25: 2}, box_cox="auto").fit(y).box_cox_ <= 0.75
    assert ARIMA(0, box_cox="auto").fit(np.zeros(20)).forecast(1)["mean"].item() == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fourier": 365}, "must map each period"),
        ({"fourier": {1.5: 1}}, "at least 2"),
        ({"fourier": {"year": 1}}, "Each period"),
        ({"fourier": {7: 4}}, "period=7, order.*limit of 3"),
        ({"clip": 0}, "pair"),
        ({"clip": (1, 0)}, "low below high"),
        ({"clip": (np.nan, None)}, "pair"),
        ({"holidays": "US"}, "needs dates"),
        ({"box_cox": 0}, "row 0 of y is 0. Use a positive power"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        ARIMA(**arguments).fit(np.arange(30.0) % 7)
