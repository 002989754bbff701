"""AutoARIMA: its choices against known processes, and its record against plain fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

import skarma
from skarma import AutoARIMA, EnsembleARIMA
from skarma._families.automatic.season import seasonal_strength
from skarma._numerics.kpss import kpss_statistic
from skarma.base import expected_failed_checks
from skarma.exceptions import BoundaryWarning, DataWarning, FitWarning

from support import arma_series, monthly

ORDER = ["p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q", "period", "trend"]
SMALL = {"max_p": 1, "max_q": 1}
both = pytest.mark.parametrize("estimator", [AutoARIMA, EnsembleARIMA])


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def wave(n, period):
    return 5 * np.sin(2 * np.pi * np.arange(n) / period)


def chosen(model):
    return tuple(model.candidates_.loc[0, ORDER])


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@parametrize_with_checks(
    [AutoARIMA(), EnsembleARIMA(**SMALL)], expected_failed_checks=expected_failed_checks
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:The test statistic", "ignore::FutureWarning")
@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("n_lags", [0, 1, 7])
def test_kpss_matches_statsmodels(trend, n_lags):
    from statsmodels.tsa.stattools import kpss

    y = noise(60).cumsum()
    assert kpss_statistic(y, n_lags, trend) == pytest.approx(kpss(y, trend, n_lags)[0])
    assert kpss_statistic(np.full(9, 0.1), n_lags, trend) == 0


@pytest.mark.parametrize("period", [7, 12])
@pytest.mark.parametrize("share", [0.0, 0.5, 0.9])
def test_seasonal_strength_is_the_seasons_share(period, share):
    n = 300 * period
    y = wave(n, period) * np.sqrt(share / 12.5) + noise(n) * np.sqrt(1 - share) + np.arange(n)
    assert seasonal_strength(y, period) == pytest.approx(share, abs=0.06)
    y[5::17] = np.nan
    assert seasonal_strength(y, period) == pytest.approx(share, abs=0.06)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("y", "options", "expected"),
    [
        (skarma.datasets.load_airline(), {"box_cox": 0}, (0, 1, 1, 0, 1, 1, 12, "n")),
        (skarma.datasets.load_accidental_deaths(), {}, (0, 1, 1, 0, 1, 1, 12, "n")),
        (skarma.datasets.load_nile(), {}, (1, 1, 1, 0, 0, 0, 1, "n")),
    ],
)
def test_classic_series_get_the_orders_that_r_chooses(y, options, expected):
    assert chosen(AutoARIMA(**options).fit(y)) == expected


@pytest.mark.parametrize(
    ("y", "d", "trend"),
    [
        (noise(100), 0, "c"),
        (noise(100, 3).cumsum(), 1, "n"),
        ((1 + noise(100)).cumsum(), 1, "t"),
        (noise(100, 3).cumsum().cumsum(), 2, "n"),
    ],
)
def test_differences_and_drift(y, d, trend):
    best = AutoARIMA(**SMALL).fit(y).best_estimator_
    assert (best.d, best.trend) == (d, trend)


def test_given_differences_and_trend_are_kept():
    y = noise(60).cumsum() + wave(60, 4)
    assert chosen(AutoARIMA(period=4, d=1, seasonal_d=0, trend="ct", max_order=0).fit(y)) == (
        *(0, 1, 0, 0, 0, 0),
        *(1, "t"),
    )
    assert chosen(AutoARIMA(period=4, max_d=0, max_order=0).fit(y))[:7] == (0, 0, 0, 0, 1, 0, 4)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")
def test_bic_finds_the_true_order_more_often_as_n_grows():
    model = AutoARIMA(d=0, criterion="bic")

    def share(n):
        fits = (model.fit(arma_series(n, (0.5,), (0.6,), seed)) for seed in range(50))
        return np.mean([(len(model.ar_), len(model.ma_)) == (1, 1) for model in fits])

    short, middle, long = map(share, (30, 120, 2000))
    assert short < middle < long
    assert long > 0.9


@pytest.mark.parametrize("criterion", ["aicc", "aic", "bic", "hqic", "mpe"])
def test_exhaustive_search_equals_a_loop_over_plain_fits(criterion):
    y, n = arma_series(80), 80
    expected = {}
    for p, q in [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0)]:
        fit, r = skarma.ARMA(p, q).fit(y), p + q + 1
        expected[p, q] = {
            "hqic": -2 * fit.loglik_ + 2 * (r + 1) * np.log(np.log(n)),
            "mpe": (n + r) / n * (n * fit.sigma2_ / (n - r)),
        }.get(criterion) or getattr(fit, f"{criterion}_")
    model = AutoARIMA(d=0, max_p=2, max_q=1, max_order=2, criterion=criterion, stepwise=False)
    table = model.fit(y).candidates_.set_index(["p", "q"])
    assert table[criterion].to_dict() == pytest.approx(expected)
    assert table.index.tolist() == sorted(expected, key=expected.get)
    assert table["status"].tolist() == ["chosen"] + ["fitted"] * 4


@pytest.mark.heavy
def test_stepwise_ends_at_the_exhaustive_choice_with_fewer_fits():
    y = arma_series(1000, (1.0, -0.6), (0.6,))
    walked, full = (AutoARIMA(criterion="bic", stepwise=s).fit(y) for s in (True, False))
    assert chosen(walked) == chosen(full) == (2, 0, 1, 0, 0, 0, 1, "c")
    assert len(walked.candidates_) < len(full.candidates_) == 21


@pytest.mark.parametrize("box_cox", [None, 0.5, pytest.param("auto", marks=pytest.mark.heavy)])
def test_best_estimator_is_an_independent_fitted_arima(box_cox):
    y = monthly(20 + arma_series(70))
    model = AutoARIMA(period=1, box_cox=box_cox, **SMALL).fit(y[:60]).update(y[60:65])
    best, before = model.best_estimator_, model.forecast(3)
    assert type(best) is skarma.ARIMA
    assert_frame_equal(best.forecast(3), before)
    assert_frame_equal(clone(best).fit(y[:60]).update(y[60:65]).forecast(3), before)
    assert_frame_equal(pickle.loads(pickle.dumps(best)).forecast(3), before)
    assert model.candidates_.loc[0, "aicc"] == pytest.approx(best.aicc_) == model.aicc_
    best.update(y[65:])
    assert_frame_equal(model.forecast(3), before)


@pytest.mark.heavy
def test_a_boundary_maximum_needs_a_clear_lead():
    passed_over = 0
    for seed in range(15):
        table = AutoARIMA(d=0, stepwise=False, max_order=4).fit(noise(60, seed)).candidates_
        better = table[table["aicc"] < table.loc[0, "aicc"]]
        assert (better["status"] == "set aside").all()
        assert better["reason"].str.contains("unit circle|converge").all()
        passed_over += len(better)
    assert passed_over > 0
    with pytest.warns(BoundaryWarning):
        model = AutoARIMA(d=0).fit(np.tile([1.0, 6.0], 30) + 1e-3 * noise(60))
    assert_allclose(model.forecast(2)["mean"], [1, 6], atol=0.01)


@pytest.mark.heavy
@both
@pytest.mark.parametrize(("n", "period"), [(240, 12), (800, 365)])
def test_a_fixed_season_is_continued(estimator, n, period):
    model = estimator(period=period).fit(wave(n, period) + 0.3 * noise(n))
    error = model.forecast(period)["mean"] - wave(n + period, period)[n:]
    assert np.sqrt(np.mean(error**2)) < (0.15 if period == 12 else 0.6)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")
@settings(max_examples=10)
@given(seed=st.integers(0, 1000), change=st.sampled_from([(1e-8, 0), (1e8, 0), (1, 1e9)]))
def test_the_order_ignores_units(seed, change):
    y = arma_series(90, seed=seed).cumsum() + wave(90, 4)
    model, moved = AutoARIMA(period=4).fit(y), AutoARIMA(period=4).fit(y * change[0] + change[1])
    assert chosen(moved) == chosen(model)
    assert_allclose(moved.ar_, model.ar_, atol=1e-3)


@both
@pytest.mark.parametrize(
    ("pattern", "order"),
    [
        (np.full(36, 7.0), "ARIMA(0,0,0)"),
        (3 + 0.1 * np.arange(36), "ARIMA(0,1,0)"),
        (3 + 0.1 * np.arange(9), "ARIMA(0,1,0)"),
        (np.tile([1.0, 5, 2, 8], 9), "ARIMA(0,0,0)(0,1,0)[4]"),
        (np.tile([1.0, 5, 2, 8], 9) + np.arange(36), "ARIMA(0,0,0)(0,1,0)[4]"),
    ],
)
def test_an_exact_pattern_continues_under_the_smallest_model(estimator, pattern, order):
    model = estimator(period=4).fit(pattern[:-4])
    assert model.candidates_.loc[0, "model"] == order
    assert_allclose(model.forecast(4), np.outer(pattern[-4:], [1, 0, 1, 1]), atol=1e-9)


@both
def test_y_equal_to_a_regressor(estimator):
    X = noise(30).cumsum()[:, None]
    model = estimator().fit(X[:25], X[:25, 0])
    assert model.candidates_.loc[0, "model"] == "ARIMA(0,0,0)"
    assert_allclose(model.predict(X[25:]), X[25:, 0])


@both
def test_a_few_values_keep_the_level(estimator):
    for n in (2, 3, 4):
        forecast = estimator().fit(monthly([100.0, 103, 101, 104][:n])).forecast(5)
        assert forecast["mean"].between(100, 104).all()
        assert (forecast["std"] > 1).all()
    with pytest.warns(FitWarning, match="One value"):
        assert estimator().fit([100.0]).forecast(2)["mean"].tolist() == [100, 100]
    with pytest.warns(DataWarning, match="too few to estimate the effects of X"):
        model = estimator().fit(noise(9).reshape(3, 3), [4.0, 5, 6])
    assert_allclose(model.predict(np.full((1, 3), 50.0)), 5)


@both
def test_14_months_drop_the_season_and_say_why(estimator):
    model = estimator(**SMALL).fit(monthly(10 + noise(14)))
    assert model.period_ == 1
    assert "needs at least 24 observed values; got 14" in model.candidates_["reason"].iloc[-1]
    assert "season was dropped" in str(model.summary())


def test_orders_that_cannot_be_fitted_are_recorded():
    table = AutoARIMA(stepwise=False, d=0, max_q=0).fit(noise(6)).candidates_.set_index("p")
    assert table.loc[3, "status"] == "not fitted"
    assert table.loc[3, "reason"] == "it needs at least 7 observed values"


@pytest.mark.heavy
def test_a_candidate_that_is_too_large_does_not_end_the_search(monkeypatch):
    monkeypatch.setattr("skarma._model.specification.MAX_LAG", 5)
    model = AutoARIMA(period=12).fit(arma_series(100))
    failed = model.candidates_.query("status == 'not fitted'")
    assert len(failed)
    assert failed["reason"].str.contains("the limit is 5").all()
    assert model.period_ == 1


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")
@both
def test_a_weekday_that_is_never_observed(estimator):
    pattern = np.tile([9.0, 1, 1, 1, 5, np.nan, np.nan], 21)
    model = estimator(period=7).fit(pattern[:140] + 0.2 * noise(140))
    assert (model.candidates_["seasonal_d"] == 0).all()
    assert_allclose(model.forecast(5)["mean"], pattern[:5], atol=0.4)


@pytest.mark.heavy
def test_the_tests_see_what_x_leaves():
    X = pd.DataFrame({"walk": noise(120, 1).cumsum(), "wave": wave(120, 12)})
    y = 3 * X["walk"] + X["wave"] + noise(120)
    y[[20, 21, 70]] = np.nan
    model = AutoARIMA(period=12).fit(X, y)
    assert (model.best_estimator_.d, model.best_estimator_.seasonal_d) == (0, 0)
    assert_allclose(model.coef_, [3, 1], atol=0.1)


@pytest.mark.filterwarnings("error")
def test_a_trend_in_x_takes_the_place_of_the_drift():
    model = AutoARIMA(d=1, **SMALL).fit(np.arange(60.0)[:, None], (1 + noise(60)).cumsum())
    assert set(model.candidates_["trend"]) == {"n"}
    assert model.coef_[0] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "fpe"}, "criterion must be one of 'aicc'"),
        ({"max_p": -1}, "max_p must be an integer"),
        ({"max_d": 3}, "max_d must be"),
        ({"d": 1.5}, "d, unless it is None"),
        ({"stepwise": "no"}, "True or False"),
        ({"seasonal_d": 1}, "Pass period=12"),
        ({"seasonal_d": 1, "period": 52}, "needs at least 55 observed values; got 30"),
        (
            dict.fromkeys(["max_p", "max_q", "max_seasonal_p", "max_seasonal_q", "max_order"], 100)
            | {"stepwise": False, "period": 4},
            "limit of 100,000",
        ),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        AutoARIMA(**options).fit(noise(30))


@both
def test_bad_data(estimator):
    with pytest.raises(ValueError, match="observed"):
        estimator().fit(np.full(9, np.nan))
    with pytest.raises(ValueError, match="called 'ar1'"):
        estimator().fit(pd.DataFrame({"ar1": noise(30)}), noise(30, 1))
