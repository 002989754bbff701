"""OutlierAdjusted against Fuller's Example 8.7.2, dense algebra and planted outliers."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg, signal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

import skarma
from skarma._model.smoothing import ArimaProcess
from skarma.base import expected_failed_checks
from skarma.exceptions import BoundaryWarning, FitWarning

import naive
from support import arma_series, monthly, recorded_warnings, reference_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

CLEAN = arma_series(100, (0.6,), (), seed=2)
AR1 = skarma.ARMA(1, 0)


def planted(additive=(), innovation=(), size=8.0, base=CLEAN, ar=0.6):
    shocks, y = np.zeros(len(base)), base.copy()
    shocks[list(innovation)] = size
    y[list(additive)] += size
    return y + signal.lfilter([1], [1, -ar], shocks)


def adjusted(y, estimator=AR1, **options):
    return skarma.OutlierAdjusted(estimator, **options).fit(y)


def found(model):
    return dict(zip(model.outliers_["time"], model.outliers_["kind"], strict=True))


@pytest.mark.parametrize("threshold", [3.5, 4.0])
def test_fuller_example_8_7_2(threshold):
    model = adjusted(reference_series("fuller_outliers"), skarma.ARMA(2, 0), threshold=threshold)
    assert list(model.outliers_) == ["time", "kind", "size", "t"]
    assert found(model) == {64: "innovation", 84: "additive"}
    # Fuller stops after two iterations, a little short of where they converge.
    assert_allclose(model.outliers_["size"], [5.16, 4.64], atol=0.03)
    assert_allclose(model.outliers_["size"] / model.outliers_["t"], [1.10, 0.55], rtol=0.025)
    assert_allclose(model.params_, [1.395, -0.880, 20.982], atol=0.002)
    assert_allclose(model.forecast(3)["mean"], [20.72, 18.14, 17.22], atol=0.04)


def test_the_joint_fit_is_the_limit_of_fullers_regressions():
    y, X = reference_series("fuller_outliers"), np.zeros((100, 2))
    regression, X[84, 1], printed = skarma.ARMA(2, 0).fit(y), 1.0, [5.27, 5.16]
    for turn in range(7):
        X[64:, 0] = signal.lfilter([1], [1, *-regression.ar_], np.eye(1, 36)[0])
        regression.fit(X, y)
        if turn < 2:
            assert regression.coef_[0] == pytest.approx(printed[turn], abs=0.005)
    model = adjusted(y, skarma.ARMA(2, 0))
    assert_allclose(model.outliers_["size"], regression.coef_, atol=0.002)
    assert_allclose(model.ar_, regression.ar_, atol=2e-4)
    assert model.aic_ == pytest.approx(regression.aic_, abs=0.01)


@settings(max_examples=12)
@given(d=st.integers(0, 2), ma=st.floats(-1, 1), gaps=st.sets(st.integers(0, 19), max_size=6))
def test_the_statistics_equal_dense_least_squares(d, ma, gaps):
    n, ar, ma = 20, np.array([1, -0.9, 0.4]), np.array([1, ma])
    delta, missing, u = naive.differencing(d, 0, 1), np.isin(range(n), list(gaps)), CLEAN[:n]
    differences = naive.lower_toeplitz(delta, n)[d:]
    full = differences.T @ np.linalg.solve(
        linalg.toeplitz(naive.autocovariance(ar, ma, n - d)), differences
    )
    precision = full - full[:, missing] @ np.linalg.solve(full[missing][:, missing], full[missing])
    weights = signal.lfilter(ma, np.convolve(ar, delta), np.eye(1, n)[0])
    effects = np.array([np.eye(n), naive.lower_toeplitz(weights, n).T])
    smoother = ArimaProcess(ar, delta, ma).smoother(missing)
    information = np.einsum("kij,jl,kil->ki", effects, precision, effects)
    assert_allclose(smoother.scores(u), effects @ precision @ u, atol=1e-6)
    assert_allclose(smoother.information[:, ~missing], information[:, ~missing], atol=1e-6)


@pytest.mark.parametrize("size", [8, -30, 100])
@pytest.mark.heavy
def test_each_kind_is_told_apart(size):
    model = adjusted(planted([20], [60], size))
    assert found(model) == {20: "additive", 60: "innovation"}
    assert_allclose(model.outliers_["size"], size, atol=2.5)
    assert model.ar_[0] == pytest.approx(0.6, abs=0.1)


def test_a_gross_error_does_not_hide_a_small_one():
    y = planted([70])
    y[40] = 1e6
    assert found(adjusted(y)) == {40: "additive", 70: "additive"}


@pytest.mark.parametrize("length", [2, 3, 5])
def test_a_patch_does_not_hide_its_rows(length):
    rows = range(40, 40 + length)
    assert found(adjusted(planted(rows))) == dict.fromkeys(rows, "additive")


@pytest.mark.heavy
def test_many_outliers_do_not_hide_one_another():
    model = adjusted(planted(range(5, 100, 10)))
    assert list(found(model)) == list(range(5, 100, 10))
    assert model.sigma2_ == pytest.approx(1, abs=0.25)


@pytest.mark.heavy
def test_clean_data_rarely_get_any():
    fits = [adjusted(arma_series(100, seed=seed), skarma.ARMA()) for seed in range(200)]
    assert np.mean([len(model.outliers_) > 0 for model in fits]) <= 0.03


def test_without_outliers_it_is_the_estimator():
    model = adjusted(monthly(CLEAN))
    assert model.outliers_.shape == (0, 4)
    assert_frame_equal(model.forecast(3), skarma.ARMA(1, 0).fit(monthly(CLEAN)).forecast(3))
    assert not hasattr(AR1, "ar_")


def test_an_outlier_in_the_last_row_is_forecast_past_as_a_gap():
    model = adjusted(planted([0, 99]))
    assert found(model) == {0: "additive", 99: "additive"}
    expected = skarma.ARMA(1, 0).fit(CLEAN[1:-1]).forecast(3)[1:]
    assert_allclose(model.forecast(2), expected, atol=0.1)


def test_an_innovation_outlier_carries_on_into_the_forecast():
    y = planted([], [50]).cumsum()
    model = adjusted(monthly(y), skarma.ARIMA(1, 1, 0)).update([y[-1] + 0.5])
    assert found(model) == {monthly(y).index[50]: "innovation"}
    step = model.outliers_["size"][0] / (1 - model.ar_[0])
    assert_allclose(
        model.forecast(500)["mean"] - model.estimator_.forecast(500)["mean"], step, 1e-3
    )
    assert_allclose(model.estimator_.residuals_, model.residuals_, atol=1e-9)
    assert_allclose(model.cleaned_[:50], y[:50])
    assert_frame_equal(pickle.loads(pickle.dumps(model)).forecast(3), model.forecast(3))
    assert "adjusted for 1 outlier" in str(model.summary())


def test_box_cox_adjusts_on_the_transformed_scale():
    z = 0.1 * planted([20], [96], 10)
    z[21] = np.nan
    logs, model = adjusted(z), adjusted(np.exp(z), skarma.ARMA(1, 0, box_cox=0))
    assert found(model) == {20: "additive", 96: "innovation"}
    assert_allclose(model.outliers_["size"], logs.outliers_["size"], rtol=1e-5)
    columns = ["mean", "lower", "upper"]
    assert_allclose(np.log(model.forecast(3)[columns]), logs.forecast(3)[columns], atol=1e-5)
    options = {"n_paths": 5, "bootstrap": True, "random_state": 0}
    assert_allclose(np.log(model.simulate(2, **options)), logs.simulate(2, **options), atol=1e-5)
    assert_allclose(np.log(model.interpolate()["mean"]), logs.interpolate()["mean"], atol=1e-5)


def test_a_trial_that_leaves_the_range_of_box_cox_is_not_an_error():
    y = np.arange(14) + 0.1
    y[2] += 30
    assert np.isfinite(adjusted(y, skarma.ARMA(1, 0, box_cox=1)).forecast(2)["mean"]).all()


def test_a_gap_is_filled_without_the_outlier_beside_it():
    y = planted([40], size=20)
    y[41] = np.nan
    model = adjusted(y)
    y[40] = np.nan
    assert_allclose(model.interpolate(), skarma.ARMA(1, 0).fit(y).interpolate()[1:], atol=0.05)


@pytest.mark.parametrize("estimator", [skarma.AR([1, 3]), skarma.AutoARIMA()], ids=["AR", "auto"])
@pytest.mark.heavy
def test_other_linear_estimators(estimator):
    assert found(adjusted(planted([0, 20], [60], 12), estimator)) == {
        0: "additive",
        20: "additive",
        60: "innovation",
    }


@pytest.mark.heavy
def test_outliers_a_season_apart():
    y = skarma.datasets.load_airline()
    y.iloc[[60, 72]] *= 1.5
    model = adjusted(y, skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1, box_cox=0))
    assert found(model) == dict.fromkeys(y.index[[60, 72]], "additive")


def test_a_second_adjustment_finds_nothing_more():
    once = skarma.OutlierAdjusted(AR1)
    assert adjusted(planted([20], [60]), once).outliers_.empty


def test_one_warning_at_most():
    with recorded_warnings() as caught:
        adjusted(planted([30], size=30, base=1.05 ** np.arange(100) + CLEAN))
    assert [w.category for w in caught] == [BoundaryWarning]
    with pytest.warns(FitWarning, match="limit of 5 outliers"):
        adjusted(planted(range(2, 30, 4), base=CLEAN[:30]), threshold=0.5)


def test_bad_arguments():
    with pytest.raises(ValueError, match="threshold must be a finite number above 0"):
        adjusted(CLEAN, threshold=-1)
    with pytest.raises(ValueError, match="skarma forecaster"):
        adjusted(CLEAN, LinearRegression())


@pytest.mark.heavy
def test_a_search_reaches_the_inner_estimator():
    y, grid = planted([20]), {"estimator__p": [0, 1]}
    search = GridSearchCV(skarma.OutlierAdjusted(AR1), grid, cv=skarma.RollingOrigin(1, 8))
    assert 20 in found(search.fit(skarma.time_frame(y), y).best_estimator_)
    assert len(search.best_estimator_.ar_) == search.best_params_["estimator__p"]


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@parametrize_with_checks(
    [skarma.OutlierAdjusted(skarma.ARMA(1, 0))], expected_failed_checks=expected_failed_checks
)
def test_estimator_checks(estimator, check):
    check(estimator)
