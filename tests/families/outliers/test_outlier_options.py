"""Named outliers, every row's t, the automatic threshold, and ARIMA's calendar and clip."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal

import skarma
from skarma.exceptions import DataWarning, FitWarning

from support import arma_series, monthly, recorded_warnings, reference_series

FULLER = pd.Series(reference_series("fuller_outliers"), range(1, 101))
CLEAN = arma_series(100, (0.6,), (), seed=2)
AR1 = skarma.ARMA(1, 0)
AR2 = skarma.ARMA(2, 0)


def found(model):
    return dict(zip(model.outliers_["time"], model.outliers_["kind"], strict=True))


def test_fullers_statistics_for_every_row():
    model = skarma.OutlierAdjusted(AR2).fit(FULLER)
    t = model.t_statistics_
    assert_allclose(t.loc[85], [5.81, 3.48], atol=0.015)
    plain = skarma.ARMA(2, 0).fit(FULLER)
    alpha = np.append(1, -plain.ar_)
    residuals = plain.residuals_.to_numpy()[2:] / np.sqrt(plain.sigma2_ * 100 / 97)
    assert_allclose(t["innovation"].iloc[2:], residuals, atol=1e-8)
    additive = np.correlate(residuals, alpha) / np.linalg.norm(alpha)  # (8.7.9) and (8.7.10)
    assert_allclose(t["additive"].iloc[2:-2], additive, atol=1e-8)
    assert_frame_equal(pickle.loads(pickle.dumps(model)).update([20.0]).t_statistics_, t)


@pytest.mark.parametrize("outliers", [{65: "innovation", 85: "additive"}, [85, 65]])
def test_fullers_example_at_the_times_that_he_names(outliers):
    model = skarma.OutlierAdjusted(AR2, outliers=outliers, threshold=np.inf).fit(FULLER)
    assert found(model) == {65: "innovation", 85: "additive"}
    assert_allclose(model.outliers_["size"], [5.16, 4.64], atol=0.03)
    assert_allclose(model.params_, [1.395, -0.880, 20.982], atol=0.002)


def test_a_named_additive_outlier_is_a_dummy_variable_however_small():
    model = skarma.OutlierAdjusted(AR1, outliers={30: "additive", 31: "additive"}).fit(CLEAN)
    regression = skarma.ARMA(1, 0).fit(np.eye(100)[:, 30:32], CLEAN)
    assert_allclose(model.outliers_["size"], regression.coef_, atol=2e-3)
    assert model.loglik_ == pytest.approx(regression.loglik_, abs=1e-4)


def test_the_search_goes_on_beside_named_outliers_and_keeps_their_kind():
    model = skarma.OutlierAdjusted(AR2, outliers={10: None, 65: "additive"}).fit(FULLER)
    assert {65: "additive", 85: "additive"}.items() <= found(model).items()
    assert 10 in found(model)


@pytest.mark.parametrize("periods", [False, True])
def test_dates_may_be_text(periods):
    y = monthly(CLEAN).to_period() if periods else monthly(CLEAN)
    text = y.index[17].strftime("%Y-%m")
    for outliers in (text, [y.index[17]]):
        assert list(found(skarma.OutlierAdjusted(AR1, outliers=outliers).fit(y))) == [y.index[17]]


def test_named_outliers_reach_the_folds_of_a_search():
    model = skarma.OutlierAdjusted(AR2, outliers={85: "additive"}, threshold=np.inf)
    search = skarma.RollingOriginSearch([model], cv=skarma.RollingOrigin(1, 2)).fit(FULLER)
    errors = [model.fit(FULLER.loc[:n]).forecast(1)["mean"] - FULLER[n + 1] for n in (98, 99)]
    assert_allclose(search.cv_results_["mean_test_score"], -np.mean(np.square(errors)))


def test_an_outlier_that_the_series_cannot_show_is_left_out_with_a_warning():
    with pytest.warns(DataWarning, match="runs from 1 to 100"):
        assert skarma.OutlierAdjusted(AR2, outliers=[150], threshold=9).fit(FULLER).outliers_.empty
    with pytest.warns(DataWarning, match="that row is missing"):
        skarma.OutlierAdjusted(AR2, outliers=[50]).fit(FULLER.mask(FULLER.index == 50))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outliers": {"2000-05-01": "level"}}, "'additive', 'innovation'"),
        ({"outliers": [5]}, "not the label of one row"),
        ({"outliers": ["2003"]}, "not the label of one row"),
        ({"outliers": ["2003-05-17"]}, "not the label of one row"),
        ({"outliers": ["soon"]}, "not the label of one row"),
        ({"outliers": [None]}, "not the label of one row"),
        ({"outliers": ["2003-05", "2003-05-01"]}, "twice"),
        ({"outliers": pd.date_range("2000", periods=99, freq="MS")}, "room for only"),
        ({"threshold": "high"}, "'auto'"),
    ],
)
def test_bad_options(options, message):
    y = pd.Series(CLEAN, pd.date_range("2000", periods=100, freq="MS"))
    with pytest.raises(ValueError, match=message):
        skarma.OutlierAdjusted(AR1, **options).fit(y)


def test_the_automatic_threshold_rarely_marks_a_long_clean_series():
    model = skarma.OutlierAdjusted(AR1, threshold="auto")
    series = [arma_series(2000, (0.6,), (), seed) for seed in range(100)]
    assert sum(len(model.fit(y).outliers_) > 0 for y in series) <= 5
    assert model.threshold_ > 4.5
    assert model.fit(CLEAN).threshold_ == pytest.approx(4.0, abs=0.1)  # Fuller's 1% point
    assert found(model.fit(series[0] + 8 * (np.arange(2000) == 700)))[700] == "additive"


def test_a_persistent_series_that_takes_off_at_its_end_is_followed():
    y = CLEAN.cumsum()
    y[-4:] += [10, 30, 38, 55]
    forecast = skarma.OutlierAdjusted(skarma.ARIMA(0, 1, 0)).fit(y).forecast(1)
    assert forecast["mean"].iloc[0] == pytest.approx(y[-1], abs=1)


def test_an_outlier_in_the_last_row_is_pointed_out_unless_it_was_named():
    y = CLEAN + 10 * (np.arange(100) == 99)
    with pytest.warns(FitWarning, match="last value is an outlier"):
        skarma.OutlierAdjusted(AR1).fit(y)
    lasting = skarma.OutlierAdjusted(AR1, outliers={99: "innovation"}).fit(y)
    assert lasting.forecast(1)["mean"].iloc[0] > 4


def test_seasons_and_holidays_are_no_outliers():
    days = pd.date_range("2017", periods=1130)
    christmas = (days.month == 12) & (days.day == 25)
    known = 50 + 10 * np.sin(2 * np.pi * np.arange(1130) / 365.25) - 15 * christmas
    y = pd.Series(known[:1080] + arma_series(1080, (0.5,), ()), days[:1080])
    y.iloc[500] += 12
    inner = skarma.ARIMA(1, 0, 0, fourier={365.25: 1}, holidays=list(days[christmas]))
    model = skarma.OutlierAdjusted(inner, threshold="auto").fit(y)
    assert found(model) == {days[500]: "additive"}
    assert_allclose(model.forecast(50)["mean"].iloc[3:], known[1083:], atol=2)
    assert_frame_equal(pickle.loads(pickle.dumps(model)).forecast(9), model.forecast(9))


def test_two_seasons():
    y = arma_series(400, (), ())
    for lag, coefficient in [(4, 0.5), (20, 0.7)]:
        y = signal.lfilter([1], [1, *np.zeros(lag - 1), -coefficient], y)
    y[[150, 233]] += 9
    inner = skarma.ARIMA(0, 0, 0, seasonal_p=1, period=4, extra_seasons=[(1, 0, 0, 20)])
    model = skarma.OutlierAdjusted(inner, threshold="auto").fit(y)
    assert found(model) == {150: "additive", 233: "additive"}
    assert_allclose(model.params_[["sar1", "sar1_20"]], [0.5, 0.7], atol=0.1)


@pytest.mark.parametrize("shift", [40, -40])
def test_a_clip_holds_for_the_series_itself_and_not_for_the_cleaned_one(shift):
    y = shift * (np.arange(100) >= 50) - 0.4 * np.arange(100) + 0.3 * CLEAN
    y -= y.min() - 0.1
    open_model = skarma.OutlierAdjusted(skarma.ARIMA(0, 1, 0, trend="t")).fit(y)
    with recorded_warnings() as caught:
        model = skarma.OutlierAdjusted(skarma.ARIMA(0, 1, 0, trend="t", clip=(0, None))).fit(y)
    assert not caught
    assert found(model) == {50: "innovation"}
    columns = ["mean", "lower", "upper"]
    assert_allclose(model.forecast(99)[columns], open_model.forecast(99)[columns].clip(lower=0))
    assert model.simulate(99, n_paths=20, random_state=0).min(axis=None) == 0
    assert model.estimator_.forecast(300)["lower"].min() == 0


@pytest.mark.filterwarnings("ignore::skarma.exceptions.BoundaryWarning")
@pytest.mark.parametrize("start", ["2023-03-20", "2023-10-23"])
def test_outliers_keep_their_labels_across_a_clock_change(start):
    hours = pd.date_range(start, periods=300, freq="h", tz="Europe/Berlin")
    y = pd.Series(20.0 * (hours.hour == 8) + arma_series(300, (), ()), hours)
    y.iloc[250] += 12
    inner = skarma.ARIMA(0, 0, 0, seasonal_d=1, seasonal_q=1, period=24)
    model = skarma.OutlierAdjusted(inner, threshold=5, outliers={hours[200]: "additive"}).fit(y)
    assert found(model) == {hours[200]: "additive", hours[250]: "additive"}
    assert model.t_statistics_["additive"].idxmax() == hours[250]
    assert np.flatnonzero(model.cleaned_ != y).tolist() == [200, 250]
    assert_allclose(model.estimator_.forecast(24)["mean"], model.forecast(24)["mean"], atol=0.1)


def test_totals_include_a_lasting_shift():
    y = CLEAN.cumsum() + 20 * (np.arange(100) >= 50)
    model = skarma.OutlierAdjusted(skarma.ARIMA(1, 1, 0)).fit(y)
    totals = model.forecast(5, cumulative=True)
    assert_allclose(totals["mean"], model.forecast(5)["mean"].cumsum())
    assert_allclose(totals["std"], model.estimator_.forecast(5, cumulative=True)["std"])
