"""AR against R, statsmodels and Fuller's formulas written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from sklearn.utils.estimator_checks import parametrize_with_checks
from statsmodels.tsa.ar_model import AutoReg

import skarma
from skarma._families.autoregression.bias import first_order_bias
from skarma.base import expected_failed_checks
from skarma.exceptions import BoundaryWarning, DataWarning

from support import REFERENCE, arma_series, reference_series

LYNX = reference_series("log10_lynx")
SEQUENTIAL = ["yule-walker", "burg", "partial-correlation"]
METHODS = ["ols", *SEQUENTIAL, "symmetric", "weighted-symmetric", "ml"]
# Without the JIT, numpy remarks on a trial point that maximum likelihood rejects.
rejects_trials = pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")
quiet = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


def lagged(y, lags):
    return np.transpose([y[max(lags) - lag : len(y) - lag] for lag in lags])


@quiet
@parametrize_with_checks([skarma.AR()], expected_failed_checks=expected_failed_checks)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("method", ["ols", "yule-walker", "burg"])
def test_estimates_equal_r(method):
    expected = REFERENCE["ar"][method.replace("-", "_")]
    assert_allclose(skarma.AR(3, method=method).fit(LYNX).ar_, expected, atol=1e-9)


def test_maximum_likelihood_equals_r():
    expected = REFERENCE["arima"][1]
    model = skarma.AR(3, method="ml").fit(reference_series(expected["series"]))
    assert_allclose(model.params_, list(expected["params"].values()), atol=1e-4)
    assert model.loglik_ == pytest.approx(expected["loglik"])


@pytest.mark.parametrize(("p", "trend"), [(2, "n"), (3, "c"), (2, "ct"), ([1, 2, 10], "ct")])
def test_least_squares_equals_statsmodels(p, trend):
    y = np.r_[np.nan, LYNX] if trend == "ct" else LYNX - 2.9
    model = skarma.AR(p, trend=trend, parameter_uncertainty=False).fit(y)
    peer = AutoReg(y[~np.isnan(y)], p, trend=trend).fit()
    n_lags, ahead = len(peer.ar_lags), peer.get_prediction(114, 119)
    assert_allclose(model.params_[:n_lags], peer.params[-n_lags:])
    assert_allclose(model.stderr_[:n_lags], peer.bse[-n_lags:] * np.sqrt(peer.nobs / peer.df_resid))
    assert_allclose([model.loglik_, model.aic_, model.sigma2_], [peer.llf, peer.aic, peer.sigma2])
    assert_allclose(model.forecast(6)[["mean", "std"]].T, [ahead.predicted_mean, ahead.se_mean])
    assert_allclose(model.residuals_.dropna(), peer.resid, atol=1e-10)


@pytest.mark.parametrize("trend", ["n", "c", "t", "ct"])
def test_least_squares_with_regressors_is_joint(trend):
    X = np.transpose([arma_series(120, (0.9,), seed=1), arma_series(120, (), (), 2)])
    y = X @ [2, -1] + arma_series(120, (1.1, -0.3), ())
    y[60] = np.nan
    terms = {"n": [], "c": [0], "t": [1], "ct": [0, 1]}[trend]
    design = np.c_[np.arange(1, 121)[:, None] ** np.array(terms), X]

    def errors(values):
        found = np.convolve(y - design @ values[2:], [1, *-values[:2]], "valid")
        return found[~np.isnan(found)]

    best = optimize.least_squares(errors, np.zeros(2 + design.shape[1]), xtol=1e-14, ftol=1e-14)
    covariance = np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / (115 - len(best.x))
    model = skarma.AR(2, trend=trend).fit(X, y)
    assert model.converged_
    assert_allclose(model.params_, best.x, atol=1e-5)
    assert_allclose(model.stderr_, np.sqrt(covariance.diagonal()), rtol=1e-4)


@pytest.mark.parametrize("method", ["symmetric", "weighted-symmetric"])
@pytest.mark.parametrize("lags", [[1], [1, 2, 3], [1, 4]])
@pytest.mark.parametrize("gap", [False, True])
def test_symmetric_estimates_are_table_8_2_2(method, lags, gap):
    n, p = len(LYNX), lags[-1]
    Y = dict(enumerate(np.where(gap & (np.arange(n) == 30), np.nan, LYNX), 1))

    def w(t):
        weighted = 0 if t <= p else (t - p) / (n - 2 * p + 2) if t <= n - p + 1 else 1
        return 0.5 if method == "symmetric" else weighted

    table = [[w(t), Y[t], 1, *(Y[t - j] for j in lags)] for t in range(p + 1, n + 1)]
    table += [[1 - w(t + 1), Y[t], 1, *(Y[t + j] for j in lags)] for t in range(n - p, 0, -1)]
    table = pd.DataFrame(table).dropna().to_numpy()
    W, y, X = np.diag(table[:, 0]), table[:, 1], table[:, 2:]
    inverse = np.linalg.inv(X.T @ W @ X)
    values = inverse @ X.T @ W @ y
    variance = (y @ W @ y - values @ X.T @ W @ y) / (len(table) / 2 - 1)
    model = skarma.AR(lags, method=method).fit(list(Y.values()))
    assert_allclose(model.params_[:-1], values[1:], atol=1e-10)
    assert_allclose(model.stderr_[:-1], np.sqrt(variance * inverse.diagonal()[1:]))
    assert model.mean_ == pytest.approx(np.nanmean(list(Y.values())))


def test_sequential_estimates_are_equations_8_2_20():
    n, X, theta, rho, unexplained = len(LYNX), LYNX - LYNX.mean(), np.empty(0), [1.0], 1.0
    model = skarma.AR(4, method="partial-correlation").fit(LYNX)
    table = model.sequential_estimates()
    for i in range(1, 5):
        W = np.array([X[t] - theta @ X[t - np.arange(1, i)] for t in range(i, n)])
        Z = np.array([X[t] - theta @ X[t + np.arange(1, i)] for t in range(n - i)])
        last = W @ Z / np.sqrt((W @ W) * (Z @ Z))
        theta, unexplained = np.r_[theta - last * theta[::-1], last], unexplained * (1 - last**2)
        rho.append(theta @ rho[::-1])
        t = last / np.sqrt((1 - last**2) / (n - 1 - i))
        mean_square = X @ X * unexplained / (n - 1 - i)
        expected = [last, t, 2 * stats.norm.sf(abs(t)), mean_square, *theta, *[0] * (4 - i)]
        assert_allclose(table.loc[i], expected)
    assert_allclose(model.ar_, theta)
    covariance = np.linalg.inv(linalg.toeplitz(rho[:4])) * unexplained / (n - 5)
    assert_allclose(model.cov_params_.iloc[:4, :4], covariance)
    assert_allclose(skarma.AR(4).fit(LYNX).sequential_estimates(), table)
    burg = skarma.AR(4, method="burg").fit(LYNX)
    assert_allclose(burg.sequential_estimates().iloc[-1, 4:], burg.ar_)


def test_two_step_errors_of_the_regression_allow_for_autocorrelation():
    model = skarma.AR(2, method="burg", trend="ct").fit(LYNX)
    weights = np.linalg.pinv(np.c_[np.ones(114), np.arange(1, 115)])
    gamma = linalg.toeplitz(skarma.Process(model.ar_, (), model.sigma2_).acovf(113))
    assert_allclose(model.params_[2:], weights @ LYNX)
    assert_allclose(model.cov_params_.iloc[2:, 2:], weights @ gamma @ weights.T)


@pytest.mark.parametrize("lags", [[1, 2, 3, 4, 5], [1, 2, 10]])
@rejects_trials
def test_anova_compares_nested_regressions(lags):
    design = np.c_[np.ones(114 - lags[-1]), lagged(LYNX, lags)]
    fits = [
        np.linalg.lstsq(design[:, : j + 1], LYNX[lags[-1] :], None) for j in range(len(lags) + 1)
    ]
    squares, dof = np.ravel([fit[1] for fit in fits]), len(design) - len(lags) - 1
    table = skarma.AR(lags, method="ml").fit(LYNX).anova()
    assert list(table.index) == [*(f"ar{lag}" for lag in lags), "error"]
    assert list(table["df"]) == [1] * len(lags) + [dof]
    assert_allclose(table["mean_square"], [*-np.diff(squares), squares[-1] / dof])
    ratio = (squares[2] - squares[-1]) / (len(lags) - 2) / (squares[-1] / dof)
    assert_allclose(table.iloc[2, -2:], [ratio, stats.f.sf(ratio, len(lags) - 2, dof)])


@pytest.mark.parametrize("ar", [[0.9], [1.2, -0.5], [0.3, 0.2, -0.4], [0.5, -0.2, 0.1, 0.3]])
@pytest.mark.parametrize("n_trend", [0, 1])
def test_the_bias_is_that_of_popes_matrix_formula(ar, n_trend):
    eye = np.eye(len(ar))
    A, G = np.r_[[ar], eye[:-1]], np.outer(eye[0], eye[0])
    middle = n_trend * np.linalg.inv(eye - A.T) + A.T @ np.linalg.inv(eye - A.T @ A.T)
    middle = middle + sum(root * np.linalg.inv(eye - root * A.T) for root in np.linalg.eigvals(A))
    expected = -(G @ middle @ np.linalg.inv(linalg.solve_discrete_lyapunov(A, G)))[0].real
    assert_allclose(first_order_bias(np.array(ar), n_trend), expected, atol=1e-10)


@pytest.mark.parametrize(("trend", "terms"), [("n", (0, 2)), ("c", (1, 3)), ("ct", (2, 4))])
def test_the_corrected_first_order_estimate(trend, terms):
    y = arma_series(51, (0.5,), ())
    plain = skarma.AR(trend=trend).fit(y).ar_[0]
    model = skarma.AR(trend=trend, bias_correction=True).fit(y)
    assert model.ar_[0] == pytest.approx(plain + (terms[0] + terms[1] * plain) / 50)
    assert model.sigma2_ == pytest.approx((model.residuals_**2).mean())
    assert trend == "n" or model.residuals_.mean() == pytest.approx(0, abs=1e-12)


@quiet
def test_the_correction_stays_stationary_and_leaves_explosive_fits():
    walk, growth = np.cumsum(arma_series(40, (), (), 1)), 1.1 ** np.arange(40) + arma_series(40)
    plain, corrected = (skarma.AR(bias_correction=b).fit(walk).ar_[0] for b in (False, True))
    assert plain < corrected < 1 < plain + (1 + 3 * plain) / 39
    assert skarma.AR(bias_correction=True).fit(growth).ar_ == skarma.AR().fit(growth).ar_


@pytest.mark.parametrize("options", [{"bias_correction": True}, {"trend": "ct"}])
def test_a_series_that_starts_far_from_its_mean_has_no_bias_to_correct(options):
    y = 5 + 1000 * 0.9 ** np.arange(80) + skarma.Process([0.9]).sample(80, random_state=0)
    model = skarma.AR(2, **options).fit(y)
    assert model.ar_roots_[0] == pytest.approx(1 / 0.9, abs=0.02)
    assert model.forecast(1)["std"].iloc[0] == pytest.approx(1, abs=0.3)


@quiet
@pytest.mark.parametrize("nearness", [1e-2, 1e-7])
def test_intervals_are_the_regressions_even_at_a_unit_root(nearness):
    y = np.cumsum(1 + arma_series(80, (), ()))
    design = np.c_[np.ones(79), y[:-1]]
    inverse = np.linalg.pinv(design)
    y[-1] += (1 + nearness - inverse[1] @ y[1:]) / inverse[1, -1]
    values, squares = np.linalg.lstsq(design, y[1:], None)[:2]
    last = np.array([1, y[-1]])
    forecast = skarma.AR().fit(y).forecast(1).iloc[0]
    assert forecast["mean"] == pytest.approx(last @ values)
    variance = squares[0] / 77 * (1 + np.sum((last @ inverse) ** 2))
    assert forecast["std"] == pytest.approx(np.sqrt(variance), rel=1e-3)


@quiet
@pytest.mark.parametrize(
    ("pattern", "p", "trend"),
    [
        (lambda t: 3 + 2 * t, 1, "c"),
        (lambda t: 3 + 2 * t, 3, "c"),
        (lambda t: 3 + 2 * t, 2, "ct"),
        (lambda t: t * t, 1, "ct"),
        (lambda t: 1 + 5 * (t % 2), 4, "c"),
        (lambda t: 1.1**t, 1, "n"),
    ],
)
def test_exact_patterns_continue(pattern, p, trend):
    y = pattern(np.arange(45.0))
    model = skarma.AR(p, trend=trend).fit(y[:40])
    assert_allclose(model.forecast(5)[["mean", "lower", "upper"]].T, [y[40:]] * 3, rtol=1e-5)


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_awkward_series_give_finite_forecasts(method):
    steps = np.arange(60.0)
    for y in (1 + 5 * (steps % 2), steps, 1.2**steps, np.eye(60)[30], np.full(60, 7.0)):
        model = skarma.AR(3, method=method).fit(y)
        assert np.isfinite(model.forecast(3)).all(axis=None)
        assert "(3" in str(model.summary())
    assert_allclose(skarma.AR(0, method=method).fit(LYNX).forecast(1)["mean"], LYNX.mean())


def test_an_explosive_root_is_estimated_with_a_warning():
    with pytest.warns(BoundaryWarning, match="TruncatedAR"):
        model = skarma.AR().fit(1.05 ** np.arange(200) + arma_series(200, (), ()))
    assert model.ar_[0] == pytest.approx(1.05, abs=1e-3)


@pytest.mark.parametrize("method", ["ols", "symmetric", "ml"])
@rejects_trials
def test_subsets_show_only_their_lags(method):
    model = pickle.loads(pickle.dumps(skarma.AR(np.array([10, 1, 2]), method=method).fit(LYNX)))
    assert list(model.stderr_.index) == ["ar1", "ar2", "ar10", "mean"]
    assert_allclose(model.ar_[[0, 1, 9]], model.params_[:3])
    assert not model.ar_[2:9].any()
    assert_allclose(model.ar_, skarma.AR([1, 2, 10]).fit(LYNX).ar_, atol=0.03)
    assert skarma.diagnostics.ljung_box(model, 12).df == 9


@pytest.mark.parametrize("method", [m for m in METHODS if m != "yule-walker"])
def test_gaps_do_not_bias_the_estimates(method):
    y = arma_series(600, (0.8,), ())
    complete = skarma.AR(method=method).fit(y)
    y[np.random.default_rng(0).random(600) < 0.2] = np.nan
    model = skarma.AR(method=method).fit(y)
    assert model.ar_[0] == pytest.approx(complete.ar_[0], abs=0.04)
    assert model.sigma2_ == pytest.approx(complete.sigma2_, rel=0.15)


def test_an_aliased_column_has_no_standard_error():
    with pytest.warns(DataWarning, match="'x0'"):
        model = skarma.AR(method="burg").fit(np.ones((114, 1)), LYNX)
    assert model.stderr_.isna().tolist() == [False, False, True]
    assert "was dropped" in model.summary().notes[0]


@quiet
@settings(max_examples=15)
@given(method=st.sampled_from(SEQUENTIAL), p=st.integers(1, 5), seed=st.integers(0, 99))
def test_sequential_fits_are_stationary_and_the_same_backwards(method, p, seed):
    y = np.cumsum(np.random.default_rng(seed).normal(size=30))
    model = skarma.AR(p, method=method).fit(y)
    assert abs(model.ar_roots_[0]) > 1
    assert_allclose(skarma.AR(p, method=method).fit(y[::-1]).ar_, model.ar_, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": -1}, "p must be an integer from 0"),
        ({"p": 1.5}, "p must be an integer"),
        ({"p": 10**9}, "limit of 1,000"),
        ({"p": [0, 1]}, "Each lag in p"),
        ({"p": [2, 2]}, "each lag once"),
        ({"p": 60}, "at least 124"),
        ({"p": [2], "method": "burg"}, "cannot skip lags"),
        ({"p": [101], "method": "ml"}, "limit is lag 100"),
        ({"method": "yw"}, "'yule-walker'"),
        ({"method": "burg", "bias_correction": True}, "known for method='ols'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        skarma.AR(**options).fit(LYNX)


def test_bad_data():
    alternate = np.where(np.arange(114) % 2, LYNX, np.nan)
    with pytest.raises(ValueError, match="along with all their lags.*ARMA"):
        skarma.AR().fit(alternate)
    with pytest.raises(ValueError, match="cannot take missing.*ARMA"):
        skarma.AR(method="yule-walker").fit(np.r_[LYNX, np.nan, LYNX])
    with pytest.raises(ValueError, match="called 'ar1'"):
        skarma.AR().fit(pd.DataFrame({"ar1": LYNX[::-1]}), LYNX)
    with pytest.raises(ValueError, match="no order to choose"):
        skarma.AR().fit(np.ones(20)).anova()


def test_yule_walker_on_a_trend_gives_the_variance_of_its_errors():
    y = np.arange(200.0) + 0.3 * arma_series(200, (), ())
    with pytest.warns(skarma.exceptions.FitWarning, match="method='burg'"):
        model = skarma.AR(2, method="yule-walker").fit(y)
    assert model.sigma2_ == pytest.approx(np.nanmean(model.residuals_**2))


def test_the_mpe_is_that_of_fullers_table_8_4_1():
    # His AR(4) with a mean has n = 100, a variance of 0.996 and an MPE of 1.046.
    model = skarma.AR(4, method="ml").fit(arma_series(100))
    assert model.mpe_ / (model.sigma2_ * 100 / 95) == pytest.approx(1.046 / 0.996, abs=5e-4)
