"""The nonlinear autoregressions against Fuller's example, slow versions and simulation."""

import math
import pickle
from itertools import combinations, pairwise

import numba
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

import skarma
from skarma._families.nonlinear import threshold_search
from skarma.base import expected_failed_checks
from skarma.diagnostics import nonlinearity_test
from skarma.exceptions import BoundaryWarning, FitWarning

from catalog.nonlinear import ESTIMATORS
from support import arma_series, checks_with_ten_rows, recorded_warnings

LOGS = np.log10(skarma.datasets.load_lynx())
LYNX = LOGS - LOGS.mean()


def linear(params, lags, X):
    return params[0] + params[1:] @ np.concatenate((lags, X))


def logistic_shift(params, lags, X):
    weight = 1.0 / (1.0 + np.exp(params[5] * (lags[1] - params[6])))
    return params[0] + params[1:3] @ lags + weight * (params[3:5] @ lags)


def exponential(params, lags, X):
    return (params[0] + params[1] * np.exp(-(lags[0] ** 2))) * lags[0]


def draw(step, n, seed=0):
    """Run y[t] = step(y[t-1], e[t-1], e[t], a[t]) on standard normal e and a."""
    values, y, last = [], 0.0, 0.0
    for e, a in np.random.default_rng(seed).standard_normal((n + 100, 2)).tolist():
        y, last = step(y, last, e, a), e
        values.append(y)
    return np.array(values[100:])


def rss(model):
    return np.nansum(model.residuals_**2)


def squares(design, target):
    return np.sum((target - design @ np.linalg.lstsq(design, target, rcond=None)[0]) ** 2)


TRUTHS = {
    "polynomial": (
        skarma.PolynomialAR(trend="n"),
        [0.2, 0.3, -0.3],
        lambda y, _, e, a: 0.2 + 0.3 * y - 0.3 * y * y + 0.3 * e,
    ),
    "threshold": (
        skarma.ThresholdAR(trend="n"),
        [1.0, 0.6, -1.0, 0.3],
        lambda y, _, e, a: (1 + 0.6 * y if y < 0.2 else -1 + 0.3 * y) + e,
    ),
    "smooth": (
        skarma.SmoothThresholdAR(trend="n"),
        [2.0, 0.8, -4.0, -0.2, 4.0, 0.0],
        lambda y, _, e, a: 2 + 0.8 * y + (-4 - 0.2 * y) / (1 + math.exp(-4 * y)) + e,
    ),
    "bilinear": (
        skarma.BilinearAR(),
        [0.4, 0.3, 0.0],
        lambda y, last, e, a: (0.4 + 0.3 * last) * y + e,
    ),
    "random": (
        skarma.RandomCoefficientAR(),
        [0.5, 0.25, 0.0],
        lambda y, _, e, a: (0.5 + 0.5 * a) * y + e,
    ),
    "own": (
        skarma.NonlinearAR(exponential, 1, [0.0, 0.0]),
        [0.5, -1.5],
        lambda y, _, e, a: (0.5 - 1.5 * math.exp(-y * y)) * y + e,
    ),
}


def test_lynx_linear_fit():
    model = skarma.NonlinearAR(linear, 2, [0, 0, 0]).fit(LOGS)
    assert_allclose(model.params_, [1.057, 1.384, -0.747], atol=1e-3)
    assert_allclose(model.stderr_, [0.122, 0.064, 0.064], atol=5e-4)
    assert rss(model) / 109 == pytest.approx(0.053, abs=5e-4)


def test_lynx_quadratic_fit():
    model = skarma.PolynomialAR(2).fit(LOGS)
    assert list(model.params_.index)[3:] == ["ar1^2", "ar1*ar2", "ar2^2", "mean"]
    assert_allclose(model.params_, [0.079, 1.366, -0.785, 0.063, 0.172, -0.45, 2.904], atol=1e-3)
    assert_allclose(model.stderr_[1:6], [0.073, 0.068, 0.159, 0.284, 0.172], atol=5e-4)
    assert_allclose(model.ar_, [1.366, -0.785], atol=1e-3)
    assert rss(model) / 106 == pytest.approx(0.0442, abs=5e-5)
    result = nonlinearity_test(LOGS, 2)
    assert (round(result.statistic, 2), result.df) == (8.28, (3, 106))


def test_lynx_logistic_fit_ends_on_its_bound():
    start = [0.1, 1.1, -0.2, 0.5, -1.1, -2.5, 0.0]
    own = skarma.NonlinearAR(logistic_shift, 2, start, bounds={"theta5": (-15, -0.5)})
    smooth = skarma.SmoothThresholdAR(2, delay=2, steepness=(0.5, 15), shift_intercept=False)
    for model, sign, message in [(own, -1, "theta5 = -15"), (smooth, 1, "upper bound, 15")]:
        with pytest.warns(BoundaryWarning, match=message):
            model.fit(LYNX)
        assert rss(model) == pytest.approx(4.448, abs=5e-4)
        book = [0.119, 1.241, -0.395, 0.371, -0.870, 15 * sign, 0.357]
        assert_allclose(model.params_[:7], book, atol=6e-4)
        assert_allclose(model.stderr_[:7], [0.033, 0.073, 0.092, 0.143, 0.162, 0, 0.078], atol=5e-4)
        assert "bound" in str(model.summary())
    assert smooth.on_bound_
    fixed = smooth.set_params(steepness=2.5, threshold=0.0).fit(LYNX)
    assert rss(fixed) == pytest.approx(4.620, abs=1e-3)
    assert not fixed.on_bound_


def test_lynx_threshold_fit():
    model = skarma.ThresholdAR(2, delay=2, thresholds=[0.36], trend="n").fit(LYNX)
    assert_allclose(model.params_, [0.102, 1.278, -0.456, 0.166, 1.527, -1.239], atol=5e-4)
    assert_allclose(model.stderr_, [0.030, 0.071, 0.086, 0.152, 0.108, 0.264], atol=5e-4)
    assert rss(model) / 106 == pytest.approx(0.0445, abs=5e-5)
    assert "if 0.36 <= lynx[t-2]" in model.summary().equations[1]
    uncentred = skarma.ThresholdAR(2, delay=2, thresholds=0.36 + LOGS.mean()).fit(LOGS)
    assert_allclose(uncentred.params_[:6], model.params_)


def test_one_search_compares_linear_and_nonlinear_models():
    rivals = [skarma.AR(2), skarma.PolynomialAR(2), skarma.ThresholdAR(2, delay=2)]
    search = skarma.RollingOriginSearch(rivals, cv=skarma.RollingOrigin(1, 12)).fit(LOGS)
    by_hand = [
        [rival.fit(LOGS[:n]).forecast(1)["mean"].iloc[0] - LOGS.iloc[n] for n in range(102, 114)]
        for rival in rivals
    ]
    assert_allclose(search.cv_results_["mean_test_score"], -np.mean(np.square(by_hand), axis=1))


@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@pytest.mark.heavy
@pytest.mark.parametrize("name", TRUTHS)
def test_estimates_and_forecasts_cover_the_truth(name):
    estimator, truth, step = TRUTHS[name]
    z, inside = [], []
    for seed in range(40):
        y = draw(step, 540, seed)
        model = clone(estimator).set_params(n_paths=500).fit(y[:500])
        with np.errstate(divide="ignore"):
            z.append((model.params_ - truth) / model.stderr_)
        for origin in range(500, 540, 8):
            _, _, lower, upper = model.forecast(3, level=0.8).to_numpy().T
            inside.append((lower < y[origin:][:3]) & (y[origin:][:3] < upper))
            model.update(y[origin:][:8])
    assert np.abs(np.median(z, axis=0)).max() < 0.6
    assert 0.87 <= np.mean(np.abs(z) < 1.96) < 0.995
    assert 0.74 <= np.mean(inside) <= 0.86


@pytest.mark.parametrize("name", [name for name in TRUTHS if name != "own"])
def test_regressors_are_estimated_with_the_process(name):
    estimator, _, step = TRUTHS[name]
    x = arma_series(600, seed=1)
    y = draw(step, 600) + 2 * x + 0.01 * np.arange(1, 601) + 5
    model = clone(estimator).set_params(trend="ct").fit(x[:, None], y)
    assert abs(model.coef_[0] - 2) < 4 * model.stderr_["x0"] < 0.2
    assert abs(model.drift_ - 0.01) < 3 * model.stderr_["drift"] < 0.003
    observed = model.fittedvalues_[1:].index
    mean, std = model.predict(pd.DataFrame(x), return_std=True)
    assert model.loglik_ == pytest.approx(stats.norm.logpdf(y, mean, std)[observed].sum())


def test_a_polynomial_of_degree_one_is_conditional_least_squares():
    X, y = arma_series(150, seed=1)[:, None], arma_series(150)
    model = skarma.PolynomialAR(2, 1).fit(X, y + X[:, 0])
    reference = skarma.ARMA(2, 0, method="css").fit(X, y + X[:, 0])
    assert_allclose([*model.ar_, *model.coef_], [*reference.ar_, *reference.coef_], atol=1e-3)
    assert model.stderr_["x0"] == pytest.approx(reference.stderr_["x0"], rel=0.05)


@pytest.mark.parametrize("uncertain", [False, True])
def test_a_linear_func_gives_the_estimates_and_forecasts_of_ar(uncertain):
    reference = skarma.AR(2, parameter_uncertainty=uncertain).fit(LOGS)
    model = skarma.NonlinearAR(linear, 2, [0, 0, 0], parameter_uncertainty=uncertain).fit(LOGS)
    assert_allclose(model.params_[1:], reference.ar_, rtol=1e-7)
    assert_allclose(model.stderr_[1:], reference.stderr_[:2], rtol=1e-5)
    assert (model.sigma2_, model.aic_) == pytest.approx((reference.sigma2_, reference.aic_))
    forecast, expected = model.forecast(12), reference.forecast(12)
    assert_allclose(forecast["std"], expected["std"], rtol=0.03)
    if not uncertain:  # otherwise AR's quantiles are a t approximation
        assert_allclose(forecast, expected, atol=0.04)
        assert_allclose(forecast["mean"], expected["mean"], rtol=1e-7)


def test_the_f_test_agrees_with_statsmodels_across_gaps():
    y = pd.Series(arma_series(120)).mask(lambda s: s.index == 50)
    terms = pd.DataFrame({power: y.shift(1) ** power for power in range(4)})
    terms[0] = terms[0].where(y.shift(1).notna())
    full, small = (sm.OLS(y, terms.iloc[:, :k], missing="drop").fit() for k in (4, 2))
    assert_allclose(nonlinearity_test(y, 1, 3)[:2], full.compare_f_test(small)[:2])
    assert nonlinearity_test(1e-8 * y + 1, 1, 3)[0] == pytest.approx(nonlinearity_test(y, 1, 3)[0])


@pytest.mark.heavy
def test_the_f_test_holds_its_size_and_has_power():
    pvalues = [nonlinearity_test(arma_series(200, (0.6, -0.3), (), s), 2)[1] for s in range(1000)]
    assert 0.03 <= np.mean(np.less(pvalues, 0.05)) <= 0.065
    assert nonlinearity_test(draw(TRUTHS["polynomial"][2], 2000)).pvalue < 1e-3


@pytest.mark.parametrize("y", [np.full(30, 7.0), np.arange(30.0), np.arange(30) % 3 > 0])
def test_the_f_test_refuses_a_series_with_nothing_to_test(y):
    with pytest.raises(ValueError, match="nothing to test"):
        nonlinearity_test(1.0 * y)


@given(seed=st.integers(0, 1000), n_regimes=st.integers(2, 4), digits=st.integers(0, 2))
def test_the_threshold_search_equals_refitting_every_split(seed, n_regimes, digits):
    y = np.round(2 * arma_series(21, seed=seed), digits)
    design, lag = np.column_stack((np.ones(20), y[:-1])), y[:-1]
    totals = []
    for cuts in combinations(np.unique(lag)[1:], n_regimes - 1):
        members = [(low <= lag) & (lag < high) for low, high in pairwise([-np.inf, *cuts, np.inf])]
        if min(map(np.sum, members)) >= 4:
            totals.append(sum(squares(design[rows], y[1:][rows]) for rows in members))
    with recorded_warnings() as caught:
        model = skarma.ThresholdAR(n_regimes=n_regimes, min_share=0.2).fit(y)
    assert any("too many ties" in str(w.message) for w in caught) == (not totals)
    if totals:
        assert rss(model) == pytest.approx(min(totals))


def test_long_series_refine_a_coarse_search(monkeypatch):
    y = draw(lambda y, _, e, a: (2 if y < -1 else -2 if y < 1 else 0.5) + 0.2 * y + e, 200)
    exact = skarma.ThresholdAR(n_regimes=3).fit(y)
    assert_allclose(exact.thresholds_, [-1, 1], atol=0.1)
    monkeypatch.setattr(threshold_search, "_EXACT_ROWS", 10)
    assert_array_equal(skarma.ThresholdAR(n_regimes=3).fit(y).thresholds_, exact.thresholds_)


def test_the_delay_is_searched():
    for delay in ("auto", [1, 2, 3], np.arange(1, 4)):
        model = skarma.ThresholdAR(2, delay=delay).fit(LOGS)
        assert model.delay_ == 2
        assert model.ar_.shape == (2, 2)
    assert skarma.SmoothThresholdAR(2, delay="auto").fit(LOGS).delay_ == 2


def test_the_regime_follows_time():
    nile = skarma.datasets.load_nile()
    model = skarma.ThresholdAR(0, threshold_variable="time", trend="n").fit(nile)
    assert nile.index[int(model.thresholds_[0]) - 1].year == 1899
    assert_allclose(model.intercept_, [nile[:28].mean(), nile[28:].mean()])
    assert_allclose(model.forecast(3)["mean"], nile[28:].mean())
    assert model.summary().equations[0].endswith("if t < 29")


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize(
    "cls", [skarma.ThresholdAR, pytest.param(skarma.SmoothThresholdAR, marks=pytest.mark.heavy)]
)
@pytest.mark.filterwarnings("ignore::skarma.exceptions.BoundaryWarning")
def test_the_regime_follows_a_column(cls, delay):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((403, 2)), columns=["price", "heat"])
    y = 2 * X["price"] + np.where(X["heat"].shift(delay) < 0.5, -3, 3) + rng.standard_normal(403)
    model = cls(delay=[0, 1, 2], threshold_variable="heat").fit(X[:400], y[:400])
    assert model.delay_ == delay
    assert_allclose(model.coef_, [2, 0], atol=0.15)
    assert ("heat[t-2]" if delay else "heat[t]") in str(model.summary())
    expected = clone(model).fit(X[:400], y[:400]).update(X[400:], y[400:]).fittedvalues_[400:]
    assert_allclose(model.predict(X[400:]), expected, atol=0.3)
    with pytest.raises(ValueError, match="every step"):
        model.predict(X[401:])


def test_a_gentle_transition_ends_on_the_lower_bound():
    with pytest.warns(BoundaryWarning, match="lower bound, 20"):
        model = skarma.SmoothThresholdAR(steepness=(20, 40)).fit(draw(TRUTHS["smooth"][2], 500))
    assert model.steepness_ == pytest.approx(20)
    assert model.stderr_["steepness"] == 0


def test_bilinear_least_squares():
    y = draw(TRUTHS["bilinear"][2], 200)

    def errors(params):
        found, e = [], 0.0
        for lag, value in pairwise(y - params[2]):
            e = value - (params[0] + params[1] * e) * lag
            found.append(e)
        return np.array(found)

    slow, model = optimize.least_squares(errors, [0.4, 0.3, 0.0]), skarma.BilinearAR().fit(y)
    assert_allclose(model.params_, slow.x, atol=1e-3)
    covariance = np.linalg.inv(slow.jac.T @ slow.jac) * 2 * slow.cost / (len(slow.fun) - 3)
    assert_allclose(model.cov_params_, covariance, rtol=0.02, atol=1e-6)
    assert model.stationary_


def test_bilinear_stationarity_is_checked():
    with pytest.warns(FitWarning, match="neither condition"):
        model = skarma.BilinearAR(trend="n").fit(1.05 ** np.arange(80) + 0.1 * arma_series(80))
    assert not model.stationary_
    heavy_tailed = draw(lambda y, last, e, a: (0.95 + 0.4 * last) * y + e, 60, seed=0)
    with pytest.warns(FitWarning, match="variance is infinite") as caught:
        model.fit(heavy_tailed)
    gain = stats.norm(model.ar_[0], abs(model.bilinear_) * model.sigma2_**0.5).expect(abs)
    assert f"e| is {gain:.3g}" in str(caught[0].message)
    assert model.stationary_


def test_the_bilinear_errors_stay_recoverable():
    y = np.arange(30) % 3 + 0.01 * arma_series(30)
    with recorded_warnings():
        model = skarma.BilinearAR().fit(y)
    assert np.log(np.abs(model.bilinear_ * (y[:-1] - model.mean_))).mean() < 1e-9


def test_the_bilinear_mean_stays_within_the_data():
    with pytest.warns(BoundaryWarning, match="mean ended on its bound"):
        assert skarma.BilinearAR().fit(LOGS).mean_ == pytest.approx(LOGS.max())


def test_correlated_random_coefficients_maximise_the_likelihood():
    model = skarma.RandomCoefficientAR(2, correlated=True).fit(LOGS)

    def deviance(params):
        ar1, ar2, v1, v2, c, mean, sigma2 = params
        u = LOGS.to_numpy() - mean
        variance = sigma2 + v1 * u[1:-1] ** 2 + v2 * u[:-2] ** 2 + 2 * c * u[1:-1] * u[:-2]
        errors = u[2:] - ar1 * u[1:-1] - ar2 * u[:-2]
        return np.sum(np.log(2 * np.pi * np.abs(variance)) + errors**2 / np.abs(variance))

    slow = optimize.minimize(deviance, [1.4, -0.8, 0.08, 0.08, -0.03, 2.9, 0.03], method="Powell")
    assert -2 * model.loglik_ == pytest.approx(deviance([*model.params_, model.sigma2_]))
    assert slow.fun - 0.05 < -2 * model.loglik_ < slow.fun + 1e-4
    assert model.ar_cov_[0, 1] == model.params_["cov.ar1.ar2"]
    assert model.stationary_


def test_random_coefficient_intervals_widen_with_the_level():
    y = draw(TRUTHS["random"][2], 400)
    for level in (0.0, 6.0):
        model = skarma.RandomCoefficientAR(trend="n").fit(y).update([level])
        ar, variance = model.params_
        first = model.sigma2_ + variance * level**2
        second = model.sigma2_ + variance * (ar * level) ** 2 + (ar**2 + variance) * first
        assert_allclose(model.forecast(2)["std"] ** 2, [first, second], rtol=0.04)


def test_random_coefficients_at_their_limits():
    steady = draw(lambda y, _, e, a: 0.5 * y + e / (1 + y * y), 200)
    model = skarma.RandomCoefficientAR().fit(steady)
    assert (model.params_["var.ar1"], model.stderr_["var.ar1"]) == (0, 0)
    with pytest.warns(FitWarning, match="finite variance"):
        model.fit(draw(lambda y, _, e, a: (0.6 + 1.0 * a) * y + e, 400))
    assert not model.stationary_


def test_each_way_to_write_a_function_gives_one_fit():
    def by_row(params, lags, X):
        return (params[0] + params[1] * math.exp(-(lags[0] ** 2))) * lags[0]

    def jac(params, lags, X):
        return [lags[0], np.exp(-(lags[0] ** 2)) * lags[0]]

    y, plain = draw(TRUTHS["own"][2], 100), skarma.NonlinearAR(exponential, 1, [0, 0], n_paths=50)
    expected = clone(plain).fit(y)
    for options in [
        {"jac": jac},
        {"func": by_row, "vectorized": False},
        {"func": numba.njit(by_row), "jac": jac, "vectorized": False},
        {"func": numba.njit(exponential), "bounds": (-5, [5, np.inf])},
        {"start": lambda y, X: {"a": y.mean(), "b": 1}},
    ]:
        model = clone(plain).set_params(**options).fit(y)
        assert_allclose(model.cov_params_, expected.cov_params_, rtol=1e-5)
        assert_allclose(model.forecast(3), expected.forecast(3), atol=1e-5)
    assert b"exponential" in pickle.dumps(expected)
    assert not hasattr(expected, "mean_")


def test_nonlinear_least_squares_agrees_with_curve_fit():
    def saturating(params, lags, X):
        return params[0] * np.tanh(params[1] * lags[0] + params[2] * X[0])

    x, y = arma_series(200, seed=1), 0.3 * arma_series(200, (), ())
    for t in range(1, 200):
        y[t] += saturating([2.0, 0.3, 0.5], [y[t - 1]], [x[t]])
    model = skarma.NonlinearAR(saturating, 1, [1, 0.1, 0.1]).fit(x[:, None], y)
    values, covariance = optimize.curve_fit(
        lambda _, *params: saturating(params, [y[:-1]], [x[1:]]), None, y[1:], [1, 0.1, 0.1]
    )
    assert_allclose(model.params_, values, rtol=1e-5)
    assert_allclose(model.cov_params_, covariance, rtol=1e-3)


def test_a_trial_point_where_func_is_undefined_is_a_rejected_step():
    model = skarma.NonlinearAR(lambda b, lags, X: np.sqrt(b[0]) * lags[0], 1, [9.0])
    y = arma_series(200, (0.2,), ())
    assert model.fit(y).params_.iloc[0] == pytest.approx((y[1:] @ y[:-1] / (y[:-1] @ y[:-1])) ** 2)


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    model = skarma.NonlinearAR(lambda b, lags, X: (b[0] + b[1]) * lags[0], 1, {"a": 0, "b": 0})
    with pytest.warns(FitWarning, match="do not determine 'b'"):
        assert np.isnan(model.fit(LYNX).stderr_).tolist() == [False, True]


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name != "NonlinearAR"])
def test_exact_patterns_continue(name):
    x = arma_series(33)[:, None]
    for trend, y in [("ct", 3 + 0.1 * np.arange(33)), ("c", x[:, 0]), ("n", x[:, 0])]:
        model = clone(ESTIMATORS[name]).set_params(trend=trend, bootstrap=True).fit(x[:30], y[:30])
        assert_allclose(model.predict(x[30:], return_std=True), [y[30:], np.zeros(3)], atol=1e-9)
        assert model.loglik_ == np.inf


@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@pytest.mark.parametrize("position", [0, 1, 138, 139])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_spike_at_either_end(name, position):
    model = clone(ESTIMATORS[name]).fit(30.0 * (np.arange(140) == position))
    assert np.isfinite(model.forecast(5)).all(axis=None)


def own(func=linear, start=(0, 0), **options):
    return skarma.NonlinearAR(func, 1, start, **options)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (skarma.PolynomialAR(1.5), "p must be an integer"),
        (skarma.PolynomialAR(50, 5), "limit is 1,000"),
        (skarma.PolynomialAR(n_paths=1), "n_paths must be"),
        (skarma.PolynomialAR(path_bound=0), "path_bound must be"),
        (skarma.PolynomialAR(random_state="a"), "random_state must be"),
        (skarma.ThresholdAR(delay=0), "delay, unless"),
        (skarma.ThresholdAR(delay=range(1, 10**12)), "limit of 101"),
        (skarma.ThresholdAR(thresholds=[1, 0]), "increasing"),
        (skarma.ThresholdAR(thresholds=[np.nan]), "finite number"),
        (skarma.ThresholdAR(thresholds=[0], n_regimes=3), "needs 2 thresholds"),
        (skarma.ThresholdAR(thresholds=[9]), r"leave \[113, 0\] rows"),
        (skarma.ThresholdAR(n_regimes=7), "at most 0.143"),
        (skarma.ThresholdAR(threshold_variable="heat"), "column of X"),
        (skarma.SmoothThresholdAR(steepness=(-15, -0.5)), "above 0"),
        (skarma.SmoothThresholdAR(steepness=(2, 1)), r"\(low, high\)"),
        (skarma.RandomCoefficientAR(50, correlated=True), "limit of 20"),
        (own(start=[]), "number of values in start"),
        (own(start=[0, np.nan]), "start of theta1"),
        (own(bounds=(1, 2)), "hold its start"),
        (own(bounds=[(0, 1)] * 3), "bounds must be"),
        (own(bounds={"slope": (0, 1)}), "bounds names"),
        (own(lambda b, lags, X: np.sum(b[0] * lags)), "one mean for each"),
        (own(lambda b, lags, X: b[0] * lags[0] + lags.max()), "depends on the other rows"),
        (own(lambda b, lags, X: b[0] if lags[0] > 0 else b[1]), "vectorized=False"),
        (own(lambda b, lags, X: np.where(lags[0] > 0, b[0], np.nan)), "func is not finite"),
        (own(jac=lambda b, lags, X: lags), "one derivative for each parameter"),
    ],
)
def test_bad_options_name_the_cause(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(LYNX)


def test_unusable_input_is_refused():
    with pytest.raises(TypeError, match="must be functions"):
        own("linear").fit(LYNX)
    with pytest.raises(ValueError, match="gaps leave 0.*ARIMA"):
        skarma.PolynomialAR().fit(LYNX.where(np.arange(114) % 2 == 0))
    with pytest.raises(ValueError, match="Rescale"):
        skarma.PolynomialAR(1, 4).fit(1e60 * LYNX)
    with pytest.raises(ValueError, match="at least 10"):
        nonlinearity_test(LYNX[:9], 2)


def declared_failures(estimator):
    failures = expected_failed_checks()
    if type(estimator).__name__ in ("NonlinearAR", "SmoothThresholdAR", "ThresholdAR"):
        failures |= checks_with_ten_rows()
    return failures


CHECKS = parametrize_with_checks(
    [clone(estimator).set_params(n_paths=20) for estimator in ESTIMATORS.values()],
    expected_failed_checks=declared_failures,
)


# A function's repr holds its address, on which parallel workers would disagree.
@pytest.mark.parametrize(*CHECKS.args, ids=lambda v: CHECKS.kwargs["ids"](v).partition("(")[0])
@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
def test_estimator_checks(estimator, check):
    check(estimator)
