"""TruncatedAR and FilteredARMA: against literal formulas, statsmodels and simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.utils.estimator_checks import parametrize_with_checks

import skarma
from skarma import FilteredARMA, Process, TruncatedAR, montecarlo
from skarma._model.lagged.filters import Truncated
from skarma.base import expected_failed_checks
from skarma.exceptions import BoundaryWarning, FitWarning, ForecastWarning

from support import arma_series, recorded_warnings

THESIS = Process([1.99095, -1.00553], [1 / 0.95])
SIMPLE = Process([1.05], [0.5])
MIXED = Process([1.55, -0.525], [0.5])  # (1 - 1.05 B)(1 - 0.5 B)
both = pytest.mark.parametrize("kind", [TruncatedAR, FilteredARMA])
quiet = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


def long_ar(ar, ma, p_star):
    return lfilter([1, *(-np.asarray(ar))], [1, *ma], np.eye(1, p_star + 1)[0])


def literal_residuals(values, y, p, q, p_star):
    weights = long_ar(values[:p], values[p : p + q], p_star)
    return np.convolve(y - values[p + q :].sum(), weights, "valid")


@pytest.mark.heavy
@quiet
@parametrize_with_checks(
    [TruncatedAR(), FilteredARMA()], expected_failed_checks=expected_failed_checks
)
def test_estimator_checks(estimator, check):
    check(estimator)


@given(
    ar=st.lists(st.floats(-2, 2), max_size=3),
    ma=st.lists(st.floats(-0.33, 0.33), max_size=3),
    extra=st.integers(0, 30),
)
def test_the_fast_truncated_filter_is_a_convolution(ar, ma, extra):
    y, p_star = arma_series(37), len(ar) + len(ma) + extra
    numerator, denominator = np.array([[1, *(-np.array(ar))]], float), np.array([1, *ma], float)
    fast = Truncated(p_star).apply(numerator, denominator, y)[0]
    assert_allclose(fast, np.convolve(y, long_ar(ar, ma, p_star), "valid"), atol=1e-10)


@quiet
@pytest.mark.parametrize(("p", "q", "p_star"), [(1, 1, 4), (2, 2, 12), (0, 1, 6), (2, 0, 5)])
def test_estimates_and_errors_are_those_of_the_literal_criterion(p, q, p_star):
    y = 3 + Process([1.01, -0.02][:p], [0.6, 0.2][:q]).sample(200, random_state=3)
    model = TruncatedAR(p, q, p_star).fit(y)
    start = model.params_.to_numpy() + 0.1 * model.stderr_.to_numpy()
    slow = optimize.least_squares(literal_residuals, start, args=(y, p, q, p_star), ftol=1e-14)
    assert_allclose((model.params_ - slow.x) / model.stderr_, 0, atol=5e-3)
    assert model.sigma2_ == pytest.approx(np.mean(slow.fun**2))
    variance = np.sum(slow.fun**2) / (len(slow.fun) - len(slow.x))
    errors = np.sqrt(variance * np.diag(np.linalg.inv(slow.jac.T @ slow.jac)))
    assert_allclose(model.stderr_, errors, rtol=0.05)
    assert model.residuals_[:p_star].isna().all()
    assert_allclose(model.residuals_[p_star:], slow.fun, atol=5e-3)


@pytest.mark.heavy
def test_the_thesis_process_from_the_data_alone():
    table = montecarlo.run(THESIS, TruncatedAR(2, 1, 600), 6600, n_runs=20, random_state=0)
    table = table.set_index("parameter")
    assert table.loc[["ar1", "ar2"], "median_error"].max() < 1e-8
    assert table.loc["ma1", "mean"] == pytest.approx(0.95, abs=0.005)
    assert table.loc["sigma2", "mean"] == pytest.approx(1 / 0.95**2, abs=0.02)
    assert table["warned"].sum() == 0


@pytest.mark.heavy
@both
@pytest.mark.parametrize(
    ("process", "n", "p_star", "ar_error"),
    [
        (Process([1 / 0.995], [1 / 0.95]), 10600, 600, 1e-12),
        (SIMPLE, 2000, 40, 1e-10),
        (SIMPLE, 100, "auto", 0.01),
        (Process([-1.05], [0.5]), 400, "auto", 1e-7),
        (Process([1.02], [0.5, 0.3]), 1000, "auto", 1e-7),
        (Process([2.04, -1.54, 0.52], [0.4]), 600, "auto", 0.08),
        (Process([1.0], [-0.5]), 600, "auto", 0.02),
        (MIXED, 2000, "auto", 0.06),
    ],
)
def test_roots_of_every_kind(kind, process, n, p_star, ar_error):
    model = kind(len(process.ar), len(process.ma), p_star)
    table = montecarlo.run(process, model, n, n_runs=10, random_state=1).set_index("parameter")
    assert table.filter(regex="^ar", axis=0)["median_error"].max() < ar_error
    rest = table.filter(regex="^ma|sigma2", axis=0)
    assert (rest["bias"].abs() < 1.5 / np.sqrt(min(n, 600))).all()
    assert table["failures"].sum() == 0


@both
def test_rows_lost_to_rounding_change_nothing_else(kind):
    y = 1e-3 * Process([1.7, -0.6], [0.5]).sample(540, random_state=0)  # roots 1/1.2 and 2
    model, early = kind(2, 1, 45).fit(y), kind(2, 1, 45).fit(y[:200])
    assert abs(y[-1]) > 1e38
    assert model.n_effective_ < 180
    assert_allclose(model.ar_, early.ar_, atol=0.02)
    assert_allclose(model.ma_, early.ma_, atol=0.02)
    assert model.sigma2_ == pytest.approx(early.sigma2_, rel=0.02)
    assert "Rounding hides" in str(model.summary())
    forecast = model.forecast(5)
    assert (forecast["std"] / forecast["mean"].abs() > 1e-17).all()
    assert (forecast["std"] / forecast["mean"].abs() < 1e-14).all()
    paths = model.simulate(5, n_paths=500, random_state=0).sub(forecast["mean"], axis=0)
    assert_allclose(paths.std(axis=1), forecast["std"], rtol=0.3)


@pytest.mark.heavy
@both
def test_intervals_cover(kind):
    table = montecarlo.run(SIMPLE, kind(), 150, n_runs=200, horizon=6, random_state=2)
    coverage = table.set_index("parameter")["coverage"]
    assert coverage[["ar1", "ma1", "forecast1", "forecast6"]].between(0.90, 0.98).all()


@quiet
@both
def test_the_forecast_variance_is_the_delta_method(kind):
    noise = np.random.default_rng(0).standard_normal((110, 1))
    y = MIXED.sample(100, random_state=4) + 2 * noise[:100, 0]
    model = kind(2, 1, 8).fit(noise[:100], y)
    plug_in = kind(2, 1, 8, parameter_uncertainty=False).fit(noise[:100], y)

    def forecast(values):
        ar, ma = [1, *-values[:2]], [1, values[2]]
        if kind is TruncatedAR:
            ar, ma = long_ar(values[:2], values[2:3], 8), [1, 0]
        known = values[3] + values[4] * noise[:, 0]
        u = list(y - known[:100])
        last = lfilter([1], ma, np.convolve(u, ar, "valid"))[-1]
        for step in range(10):
            u.append(-np.dot(ar[1:], u[: -len(ar) : -1]) + ma[1] * last * (step == 0))
        return u[100:] + known[100:]

    values, steps = model.params_.to_numpy(), 1e-6 * np.eye(5)
    slopes = np.array([forecast(values + s) - forecast(values - s) for s in steps]) / 2e-6
    own = plug_in.forecast(10, noise[100:])["std"] ** 2 / (1 - 5 / model.n_effective_)
    expected = own + np.einsum("ih,ij,jh->h", slopes, model.cov_params_, slopes)
    result = model.forecast(10, noise[100:])
    assert_allclose(result["mean"], forecast(values), rtol=1e-9)
    assert_allclose(result["std"] ** 2, expected, rtol=1e-4)


@both
@pytest.mark.parametrize(("trend", "truth"), [("ct", [50, 2, 3]), ("t", [2, 3]), ("n", [3])])
def test_trend_and_regressors(kind, trend, truth):
    X, time = arma_series(300, (0.9,), (), seed=5)[:, None], np.arange(1, 301)
    columns = np.column_stack((np.ones(300), time, X))[:, -len(truth) :]
    model = kind(trend=trend).fit(X, columns @ truth + SIMPLE.sample(300, random_state=6))
    assert (np.abs(model.params_ - [1.05, 0.5, *truth]) < 3.5 * model.stderr_).all()
    assert model.stderr_["ar1"] < 1e-6
    assert model.stderr_.iloc[-1] < 0.1


@both
@pytest.mark.parametrize("n", [250, pytest.param(1200, marks=pytest.mark.heavy)])
def test_gaps_in_an_explosive_series(kind, n):
    y = MIXED.sample(n, random_state=7)
    complete = kind(2, 1).fit(y)
    y[[1, 120, 121, 122, 200, n - 9]] = np.nan
    model = kind(2, 1).fit(y)
    assert_allclose((model.params_ - complete.params_) / complete.stderr_, 0, atol=0.7)
    assert model.sigma2_ == pytest.approx(complete.sigma2_, rel=0.05)
    forecast, expected = model.update([np.nan]).forecast(2), complete.forecast(3)[1:]
    assert_allclose(forecast["mean"], expected["mean"], rtol=1e-13, atol=1)
    assert_allclose(forecast["std"], expected["std"], rtol=0.1 if n < 600 else 0.7)


@pytest.mark.parametrize(("roots", "p"), [("all", 0), ("unstable", 1)])
def test_the_filtered_series_is_fitted_by_exact_likelihood(roots, p):
    from statsmodels.tsa.arima.model import ARIMA

    y = Process([2.3, -1.96, 0.53], [0.5]).sample(250, random_state=8)  # an explosive pair and 2
    model = FilteredARMA(3, 1, roots=roots, trend="n").fit(y)
    assert model.ar_root_kinds_ == ("explosive", "explosive", "stable")
    assert len(model.filter_) == 4 - p
    assert_allclose(model.filtered_.dropna(), np.convolve(y, model.filter_, "valid"))
    with recorded_warnings():
        peer = ARIMA(model.filtered_.dropna().to_numpy(), order=(p, 0, 1), trend="n").fit()
    assert_allclose(model.ma_, peer.maparams, atol=2e-3)
    assert model.sigma2_ == pytest.approx(peer.params[-1], rel=2e-3)
    assert_allclose(-model.ar_, np.convolve(model.filter_, peer.polynomial_ar)[1:], atol=2e-3)
    assert len(model.update(y[-1:]).filtered_) == 251


def test_a_short_p_star_warns_and_filtering_survives_it():
    y = Process([1.05], [0.9]).sample(400, random_state=0)
    with pytest.warns(FitWarning, match="p_star is too short.*at least") as caught:
        short = TruncatedAR(1, 1, 10).fit(y)
    assert len(caught) == 1
    assert "Truncation moves" in str(short.summary())
    assert short.sigma2_ < 1.5
    assert FilteredARMA(1, 1, 10).fit(y).ma_[0] == pytest.approx(0.9, abs=0.05)


def test_the_automatic_length_follows_the_ma_part_the_growth_and_the_data():
    def length(ar, ma, n):
        return TruncatedAR().fit(Process([ar], [ma]).sample(n, random_state=0)).p_star_

    assert length(0.5, 0.5, 400) < length(1.05, 0.5, 400) < length(1.05, 0.7, 400) <= 120
    with pytest.warns(FitWarning, match="too short"):
        assert length(1.05, 0.9, 50) <= 15


def test_the_search_finds_the_lowest_of_several_minima():
    for seed in range(6):
        y = arma_series(80, (), (), seed)
        with recorded_warnings():
            model = TruncatedAR(1, 1, 12, trend="n").fit(y)
        lowest = np.inf
        for ma in np.linspace(-0.99, 0.99, 100):
            at_0, at_1 = (literal_residuals(np.array([a, ma]), y, 1, 1, 12) for a in (0, 1))
            lowest = min(lowest, np.linalg.lstsq((at_0 - at_1)[:, None], at_0, rcond=None)[1][0])
        assert model.sigma2_ <= lowest / 68 + 1e-9


@pytest.mark.parametrize(("ar", "kind"), [(1.05, "explosive"), (1.0, "unit"), (0.5, "stable")])
def test_roots_are_classified(ar, kind):
    model = TruncatedAR().fit(Process([ar], [0.4]).sample(200, random_state=1))
    assert model.ar_root_kinds_ == (kind,)
    assert model.normal_limit_ == (kind == "stable")
    assert ("no normal limit" in " ".join(str(model.summary()).split())) == (kind != "stable")


def test_intervals_allow_for_the_bias_of_a_root_near_one():
    y = Process([1.0]).sample(80, random_state=0)
    model = TruncatedAR(1, 0).fit(y)
    slope = np.array([y[-1] - model.mean_, 1 - model.ar_[0]])
    covariance = model.cov_params_.to_numpy()
    bias = 1.5 * slope @ covariance[0] / model.stderr_["ar1"]
    expected = model.sigma2_ * 79 / 77 + slope @ covariance @ slope + bias**2
    assert model.forecast(1)["std"].iloc[0] ** 2 == pytest.approx(expected)


@both
def test_overflow_is_reported(kind):
    model = kind().fit(Process([1.5], [0.3]).sample(70, random_state=0))
    with pytest.warns(ForecastWarning, match="overflows at step"):
        model.forecast(3000)
    with pytest.warns(ForecastWarning, match="overflow at step"):
        model.simulate(3000, random_state=0)


@both
@pytest.mark.parametrize(
    "pattern", [lambda t: 3 + 2 * t, lambda t: 1.5**t, lambda t: 5 + (-2) ** t]
)
def test_a_pattern_without_noise_continues(kind, pattern):
    y = pattern(np.arange(33.0))
    with pytest.warns(FitWarning, match="only the AR part"):
        model = kind().fit(y[:30])
    assert_allclose(model.predict(skarma.time_frame(pd.RangeIndex(30, 33))), y[30:], rtol=1e-6)


@both
def test_an_ma_root_on_the_circle_names_the_right_estimator(kind):
    with pytest.warns(BoundaryWarning, match="UnitRootMA") as caught:
        kind(0, 1, 30, trend="n").fit(np.sin(np.arange(80) / 9))
    assert len(caught) == 1


def test_arma_on_the_boundary_names_these_estimators():
    with pytest.warns(BoundaryWarning, match="TruncatedAR or FilteredARMA"):
        skarma.ARMA().fit(SIMPLE.sample(150, random_state=0))


@quiet
@pytest.mark.heavy
def test_grid_search_scores_every_candidate_on_the_same_rows():
    y = pd.Series(Process([1.53, -0.515], [0.7]).sample(300, random_state=1))
    grid, cv = {"p": [1, 2], "q": [0, 1], "p_star": [20, 40]}, skarma.RollingOrigin(2, 5)
    search = GridSearchCV(TruncatedAR(), grid, cv=cv).fit(skarma.time_frame(y), y)
    for candidate, score in zip(
        ParameterGrid(grid), search.cv_results_["mean_test_score"], strict=True
    ):
        fits = [TruncatedAR(**candidate).fit(y[:origin]) for origin in range(290, 300, 2)]
        forecasts = pd.concat([fit.forecast(2)["mean"] for fit in fits])
        assert score == pytest.approx(-np.mean((forecasts - y[290:]) ** 2))
    best = min(ParameterGrid(grid), key=lambda candidate: TruncatedAR(**candidate).fit(y).bic_)
    assert (best["p"], best["q"]) == (2, 1)


@settings(max_examples=3)
@given(scale=st.sampled_from([1e-6, 1.0, 1e6]))
def test_criteria_do_not_reward_conditioning_on_more_rows(scale):
    y = scale * SIMPLE.sample(200, random_state=2)
    short, long, wider = (TruncatedAR(p, 1, n).fit(y) for p, n in [(1, 25), (1, 60), (2, 60)])
    assert abs(short.aic_ - long.aic_) < 4
    assert abs(wider.loglik_ - long.loglik_) < 3
    assert abs(FilteredARMA().fit(y).loglik_ - short.loglik_) < 2
    assert short.loglik_ / 200 == pytest.approx(-1.419 - np.log(scale), abs=0.15)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (TruncatedAR(2, 1, 2), "p_star.*from 3"),
        (TruncatedAR(p_star="long"), "'auto'"),
        (TruncatedAR(p_star=10**9), "limit"),
        (TruncatedAR(p_star=50), "at least 54"),
        (TruncatedAR(p=-1), "p must be"),
        (TruncatedAR(trend="q"), "trend must be"),
        (FilteredARMA(roots="some"), "'all', 'unstable'"),
    ],
)
def test_bad_settings(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(arma_series(50))


def test_a_coefficient_that_the_data_cannot_identify_has_a_large_error():
    with recorded_warnings():
        assert TruncatedAR(1, 0).fit(np.r_[np.zeros(60), 30.0]).stderr_["ar1"] > 1


def test_bad_data():
    y = arma_series(3000)
    with pytest.raises(ValueError, match="rename"):
        TruncatedAR().fit(pd.DataFrame({"ar1": y[:50]}), y[50:100])
    with pytest.raises(ValueError, match="Rescale"):
        TruncatedAR().fit(2.0 ** np.arange(600))
    y[1:-1:2] = np.nan
    with pytest.raises(ValueError, match="1,499 missing.*ARIMA"):
        TruncatedAR().fit(y)
    with pytest.warns(FitWarning, match="Too few filtered values"):
        FilteredARMA(1, 0).fit(y[:31])


@both
def test_y_equal_to_a_regressor(kind):
    X = arma_series(43)[:, None]
    forecast = kind().fit(X[:40], 1 + 2 * X[:40, 0]).forecast(3, X[40:])
    assert_allclose(forecast[["mean", "std"]], np.c_[1 + 2 * X[40:], np.zeros(3)], atol=1e-9)
