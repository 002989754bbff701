"""ARIMA's options: regressors, gaps, fixed values, Box-Cox and hard series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special

import skarma
from skarma.exceptions import BoundaryWarning, DataWarning

import naive
from support import arma_series, monthly, recorded_warnings

AIRLINE = {"p": 0, "d": 1, "q": 1, "seasonal_d": 1, "seasonal_q": 1}


def regression_data(n=120, seed=0):
    X = np.column_stack([arma_series(n, (0.8,), (), seed + 1), arma_series(n, (), (), seed + 2)])
    return X, 3 + X @ [2, -1] + arma_series(n, seed=seed)


@pytest.mark.parametrize("gaps", [[], [0, 5, 6, 60, 119]])
def test_regression_agrees_with_statsmodels(gaps):
    from statsmodels.tsa.arima.model import ARIMA

    X, y = regression_data()
    y[gaps] = np.nan
    model = skarma.ARMA(1, 1, parameter_uncertainty=False).fit(X, y)
    ours = [model.mean_, *model.coef_, *model.ar_, *model.ma_, model.sigma2_]
    peer = ARIMA(y, X, order=(1, 0, 1))
    theirs = peer.filter(ours, cov_type="none")
    assert model.loglik_ == pytest.approx(theirs.llf, abs=1e-6)
    assert model.loglik_ >= peer.fit(cov_type="none").llf - 1e-6
    assert (model.aic_, model.fittedvalues_[1:].to_numpy()) == (
        pytest.approx(theirs.aic),
        pytest.approx(theirs.fittedvalues[1:]),
    )
    forecast = theirs.get_forecast(4, exog=X[:4])
    assert_allclose(model.forecast(4, X[:4])["mean"], forecast.predicted_mean, rtol=1e-7)
    assert_allclose(model.predict_interval(X[:4], 0.8), forecast.conf_int(alpha=0.2), rtol=1e-6)


@pytest.mark.parametrize("gaps", [[0], [143], [70], [3, 15, 16], list(range(50, 80))])
def test_gaps_give_the_exact_likelihood_and_forecast(gaps):
    y = np.log(skarma.datasets.load_airline())
    y.iloc[gaps] = np.nan
    model = skarma.ARIMA(**AIRLINE, parameter_uncertainty=False).fit(y)
    arguments = y.to_numpy(), *naive.polynomials(model), naive.differencing(1, 1, 12)
    assert model.loglik_ == pytest.approx(naive.loglik(*arguments), abs=1e-5)
    forecast, (mean, covariance) = model.forecast(3), naive.forecast(*arguments, 3)
    assert forecast.index[0] == pd.Timestamp("1961-01-01")
    assert_allclose(forecast["mean"], mean, atol=1e-7)
    assert_allclose(forecast["std"] ** 2, model.sigma2_ * covariance.diagonal(), rtol=1e-5)


def test_every_other_value_missing_still_differences():
    X, y = regression_data()
    y = y + np.arange(len(y))
    y[1::2] = np.nan
    model = skarma.ARIMA(0, 1, 0, trend="t").fit(X, y)
    design = np.column_stack([np.full(59, 2), np.diff(X[::2], axis=0)])
    assert_allclose(model.params_, np.linalg.lstsq(design, np.diff(y[::2]))[0], rtol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_many_gaps_under_both_differences(seed):
    rng = np.random.default_rng(seed)
    y = rng.standard_normal(100).cumsum()
    y[1:][rng.random(99) < 0.25] = np.nan
    model = skarma.ARIMA(0, 1, 0, seasonal_d=1, period=12).fit(y)
    mean, _ = naive.forecast(y, [1], np.ones(1), naive.differencing(1, 1, 12), 2)
    assert_allclose(model.forecast(2)["mean"], mean, atol=1e-5)


@pytest.mark.heavy
def test_an_ma_root_on_the_boundary_does_not_blow_up_the_intervals():
    season = np.tile(3 * arma_series(12, (), (), seed=99), 10)
    for seed in range(20):
        y, model = season + arma_series(120, (), (), seed), skarma.ARIMA(**AIRLINE, period=12)
        with recorded_warnings():
            honest = model.fit(y).forecast(18)
            plug_in = model.set_params(parameter_uncertainty=False).fit(y).forecast(18)
        assert ((honest["upper"] - honest["mean"]) < 1.4 * 1.96 * plug_in["std"]).all()


def test_a_season_that_is_never_seen_is_refused():
    y = arma_series(80)
    y[2::4] = np.nan
    with pytest.raises(ValueError, match="never observed"):
        skarma.ARIMA(1, seasonal_d=1, period=4).fit(y)


def test_least_squares_first_has_the_sandwich_covariance():
    X, y = regression_data()
    model = skarma.ARMA(1, 1, regression="ols").fit(X, y)
    inverse = np.linalg.pinv(np.column_stack([np.ones(len(y)), X]))
    noise = linalg.toeplitz(model.sigma2_ * naive.autocovariance(*naive.polynomials(model), len(y)))
    assert_allclose(model.params_[2:], inverse @ y)
    assert_allclose(model.cov_params_.iloc[2:, 2:], inverse @ noise @ inverse.T, atol=1e-10)
    assert model.loglik_ < skarma.ARMA(1, 1).fit(X, y).loglik_


def test_fixed_coefficients_maximise_the_restricted_likelihood():
    X, y = regression_data()
    model = skarma.ARMA(3, 1, fixed={"ar2": 0.0, "x1": -1.0}).fit(X, y)

    def loss(v):
        return -naive.loglik(y - v[3] - X @ [v[4], -1], [1, -v[0], 0, -v[1]], np.array([1, v[2]]))

    best = optimize.minimize(loss, [0.5, 0, 0.3, 3, 2])
    assert (model.ar_[1], model.coef_[1]) == (0.0, -1.0)
    assert_allclose(model.params_.drop(["ar2", "x1"]), best.x, atol=1e-3)
    assert model.aic_ == pytest.approx(2 * best.fun + 2 * 6)


def test_a_fixed_value_that_needs_the_others_to_be_stationary():
    model = skarma.ARMA(2, 0, fixed={"ar1": 1.5}).fit(arma_series(400, (1.5, -0.7), ()))
    assert model.ar_[1] == pytest.approx(-0.7, abs=0.03)


def test_everything_fixed():
    model = skarma.ARMA(1, 0, fixed={"ar1": 0.5, "mean": 2.0}).fit([1.0, 3.0, 2.0, 4.0])
    assert_allclose(model.forecast(2)["mean"], [3.0, 2.5])


def test_box_cox_is_the_model_of_the_transform():
    y = skarma.datasets.load_airline()
    logs = skarma.ARIMA(**AIRLINE).fit(np.log(y))
    model, on_logs = skarma.ARIMA(**AIRLINE, box_cox=0).fit(y), logs.forecast(12)
    quantiles = ["mean", "lower", "upper"]
    assert_allclose(model.forecast(12)[quantiles], np.exp(on_logs[quantiles]))
    assert model.loglik_ == pytest.approx(logs.loglik_ - np.log(y[13:]).sum())
    adjusted = model.set_params(bias_adjust=True).fit(y).forecast(12)
    assert_allclose(adjusted["mean"], np.exp(on_logs["mean"] + on_logs["std"] ** 2 / 2))
    assert_allclose(adjusted["std"], adjusted["mean"] * np.sqrt(np.expm1(on_logs["std"] ** 2)))


@pytest.mark.heavy
@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_box_cox_auto_finds_the_power(power):
    z = np.linspace(2, 9, 400) + 0.2 * arma_series(400)
    model = skarma.ARMA(1, 1, trend="ct", box_cox="auto")
    with recorded_warnings():
        assert model.fit(special.inv_boxcox(z, power)).box_cox_ == pytest.approx(power, abs=0.15)


def test_box_cox_refuses_what_it_cannot_transform():
    y = np.exp(arma_series(50))
    model = skarma.ARMA(1, 0, box_cox=0).fit(y)
    with pytest.raises(ValueError, match="row 1 of y is 0"):
        model.update([1.0, 0.0])
    assert model.forecast(1).index[0] == 50
    with pytest.raises(ValueError, match="Rescale"):
        skarma.ARMA(1, 0, box_cox=-2).fit(1e8 * y)


def test_aliased_columns_are_judged_after_differencing():
    X, y = regression_data()
    frame = pd.DataFrame({"a": X[:, 0], "shifted": X[:, 0] + 5, "zero": 0.0, "one": 1.0})
    with recorded_warnings() as caught:
        model = skarma.ARIMA(1, 1, 0).fit(frame, y)
    assert [w.category for w in caught] == [DataWarning]
    assert "'shifted', 'zero', 'one'" in str(caught[0].message)
    alone = skarma.ARIMA(1, 1, 0).fit(frame[["a"]], y)
    assert_allclose(model.coef_, [alone.coef_[0], 0, 0, 0])
    assert model.stderr_.isna().tolist() == [False, False, True, True, True]
    assert model.aic_ == pytest.approx(alone.aic_)


def test_a_constant_with_differences_points_to_the_drift():
    with pytest.warns(DataWarning, match="trend='t'"):
        skarma.ARIMA(1, 1, 0, trend="c").fit(arma_series(60))


@pytest.mark.parametrize("n", [60, 200, pytest.param(1500, marks=pytest.mark.heavy)])
def test_an_explosive_series_points_to_truncated_ar(n):
    y = 1.05 ** np.arange(n) + arma_series(n, (), ())
    with recorded_warnings() as caught:
        model = skarma.ARMA().fit(y)
    assert [w.category for w in caught] == [BoundaryWarning]
    assert "TruncatedAR" in str(caught[0].message)
    assert np.isfinite(model.forecast(5)).all(axis=None)


def test_an_overdifferenced_series_points_to_unit_root_ma():
    with pytest.warns(BoundaryWarning, match="UnitRootMA"):
        model = skarma.ARIMA(0, 1, 1).fit(arma_series(100, (), (), seed=0))
    assert model.converged_
    assert model.ma_[0] == pytest.approx(-1, abs=1e-3)
    assert 0 < model.stderr_["ma1"] < 0.2


HARD = {
    "spike": (np.r_[np.zeros(70), 50.0, np.zeros(69)], (2, 2)),
    "alternating": (np.tile([1.0, 6.0], 40) + 1e-6 * arma_series(80, (), ()), (4, 2)),
    "exactly alternating": (np.tile([1.0, 6.0], 40), (4, 2)),
    "sinusoid": (np.sin(np.arange(100.0)), (3, 1)),
    "random walk": (arma_series(300, (), ()).cumsum(), (0, 1)),
    "parabola": (np.arange(200.0) ** 2, (3, 1)),
}


@pytest.mark.parametrize("method", ["ml", "css", "uls"])
@pytest.mark.parametrize("name", HARD)
def test_hard_series_give_finite_results(name, method):
    y, order = HARD[name]
    with recorded_warnings() as caught:
        model = skarma.ARMA(*order, method=method).fit(y)
        forecast = model.forecast(10)
    assert len(caught) <= 1
    assert np.isfinite(forecast).all(axis=None)
    with recorded_warnings() as caught:
        covariance = model.cov_params_.to_numpy()
    if np.isnan(covariance).any():
        assert "boundary" in str(caught[0].message)
    else:
        assert_allclose(covariance, covariance.T)
        assert np.linalg.eigvalsh(covariance)[0] >= -1e-9 * covariance.max()


def test_perfect_patterns_continue():
    line = 3 + 0.1 * np.arange(1, 31)
    for model in (skarma.ARMA(trend="ct"), skarma.ARIMA(1, 1, 1, trend="t"), skarma.ARIMA(0, 2, 1)):
        assert_allclose(model.fit(line).forecast(2), [[6.1, 0, 6.1, 6.1], [6.2, 0, 6.2, 6.2]])
    x = arma_series(30)[:, None]
    assert_allclose(skarma.ARMA().fit(x, x[:, 0]).predict([[4.0], [5.0]]), [4, 5])


@pytest.mark.heavy
def test_a_yearly_season_in_daily_data():
    rng = np.random.default_rng(0)
    pattern = np.tile(5 * rng.standard_normal(365), 3)
    model = skarma.ARIMA(1, 0, 1, seasonal_d=1, seasonal_q=1, period=365)
    with recorded_warnings():
        model.fit(pattern[:800] + arma_series(800))
    assert np.std(model.forecast(200)["mean"] - pattern[800:1000]) < 1.5
    assert len(model.ma_roots_) == 366


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": -1}, "p must be an integer from 0"),
        ({"p": 1.5}, "p must be an integer"),
        ({"q": 10**9}, "limit of 100"),
        ({"trend": "linear"}, "'ct'"),
        ({"method": "mle"}, "'ml'"),
        ({"method": "moments"}, "p=0, q=1"),
        ({"n_starts": 0}, "n_starts"),
        ({"seasonal_p": 1, "period": 1}, "need a season"),
        ({"seasonal_p": 50, "period": 5000}, "limit is 20,000"),
        ({"fixed": {"ar9": 0}}, "coefficients are"),
        ({"fixed": [0.5]}, "must map names"),
        ({"fixed": {"ar1": 1.2}}, "not stationary"),
        ({"box_cox": "log"}, "'auto'"),
        ({"parameter_uncertainty": "no"}, "True or False"),
    ],
)
def test_bad_options_say_what_is_allowed(options, message):
    with pytest.raises(ValueError, match=message):
        skarma.ARIMA(**options).fit(monthly(arma_series(60)))


def test_short_series_are_refused_with_the_length_needed():
    with pytest.raises(ValueError, match="at least 5 observed"):
        skarma.ARIMA().fit([1.0, 2.0, 4.0, 3.0])
    with pytest.raises(ValueError, match="at least 15 observed"):
        skarma.ARIMA(0, seasonal_p=1).fit(monthly(arma_series(14)))


def test_direct_methods_name_the_one_that_takes_gaps():
    y = arma_series(60)
    y[30] = np.nan
    with pytest.raises(ValueError, match="method='ml'"):
        skarma.ARMA(method="durbin").fit(y)


def test_summary_writes_out_the_equation():
    model = skarma.ARIMA(**AIRLINE, box_cox=0).fit(skarma.datasets.load_airline())
    text = str(model.summary())
    assert "z[t] = log passengers[t]" in text
    assert "(1 - B)(1 - B^12) u[t] = (1 - 0.4018" in text
    assert "medians" in text
