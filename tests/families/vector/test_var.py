"""VAR with several series, against statsmodels and dense algebra."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg, stats
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks
from statsmodels.tsa.api import VAR, VARMAX

import skarma
from skarma.base import expected_failed_checks
from skarma.exceptions import BoundaryWarning, DataWarning, FitWarning

from support import arma_series

AR = np.array([[[0.5, 0.2, 0], [0, 0.4, 0.3], [0, 0, 0.6]], -0.25 * np.eye(3)])
MIXING = np.array([[1, 0, 0], [0.5, 2, 0], [-0.3, 0.4, 0.5]])
quiet = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


def simulate(n, seed=0):
    rows = 1 + np.random.default_rng(seed).standard_normal((n + 50, 3)) @ MIXING.T
    for t in range(2, len(rows)):
        rows[t] += AR[0] @ rows[t - 1] + AR[1] @ rows[t - 2]
    return pd.DataFrame(rows[50:], pd.date_range("2000", periods=n, freq="MS"), list("abc"))


def with_gaps(y, share=0.1):
    return y.mask(np.random.default_rng(1).random(y.shape) < share)


Y, X = simulate(130), simulate(136, 1)[["a", "b"]].set_axis(["price", "rain"], axis=1)
PAIR = Y[["a", "b"]][:50]


def failed_checks(estimator):
    short = "11 rows cannot fit 5 series on 10 regressors"
    return {**expected_failed_checks(), "check_regressor_multioutput": short}


@quiet
@parametrize_with_checks([skarma.VAR()], expected_failed_checks=failed_checks)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("regressors", [False, True])
def test_least_squares_equals_statsmodels(trend, regressors):
    past, future = (X[:130], X[130:]) if regressors else (None, None)
    model = skarma.VAR(2, trend=trend, parameter_uncertainty=False).fit(past, Y)
    peer = VAR(Y, past).fit(2, trend=trend)
    assert_allclose(model.params_, peer.params.T.to_numpy().ravel())
    assert_allclose(model.stderr_, peer.stderr.T.to_numpy().ravel())
    assert_allclose(model.ar_, peer.coefs)
    assert_allclose(model.sigma2_, peer.sigma_u)
    assert model.loglik_ == pytest.approx(peer.llf)
    assert_allclose(model.residuals_[2:], peer.resid, atol=1e-10)
    assert model.residuals_[:2].isna().all(axis=None)
    assert_allclose(abs(model.ar_roots_), np.sort(abs(peer.roots)))
    forecast = model.forecast(6, future, level=0.9)
    expected = peer.forecast_interval(Y.to_numpy()[-2:], 6, 0.1, exog_future=future)
    assert_allclose([forecast[name] for name in ("mean", "lower", "upper")], expected)
    if regressors:
        assert_allclose(model.coef_, peer.params.loc[["price", "rain"]].T)


def test_analysis_and_tests_equal_statsmodels():
    model, peer = skarma.VAR(2).fit(Y), VAR(Y).fit(2)
    assert_allclose(model.mean_, peer.mean())
    assert_allclose(model.intercept_, peer.intercept)
    assert_allclose(model.impulse_response(8), peer.ma_rep(8).reshape(9, 9), atol=1e-12)
    responses = model.impulse_response(8, orthogonal=True)
    assert_allclose(responses, peer.orth_ma_rep(8).reshape(9, 9), atol=1e-12)
    assert responses["a", "b"][0] == 0 != responses["b", "a"][0]
    for ours, theirs in [
        (model.granger_test("b", "a"), peer.test_causality("a", "b")),
        (model.granger_test(["a", 1], 2), peer.test_causality("c", ["a", "b"])),
        (model.granger_test("a"), peer.test_causality(["b", "c"], "a")),
        (skarma.diagnostics.ljung_box(model, 10), peer.test_whiteness(10, adjusted=True)),
        (skarma.diagnostics.jarque_bera(model), peer.test_normality()),
    ]:
        assert_allclose(ours[:2], [theirs.test_statistic, theirs.pvalue])
        assert ours.df == theirs.df


def test_the_forecast_variance_adds_the_estimates_error():
    model = skarma.VAR(2, trend="ct").fit(X[:130], Y)

    def forecast(values):
        rows = list(Y.to_numpy())
        for t in range(130, 136):
            rows.append(values.reshape(3, -1) @ np.r_[1, t + 1, X.iloc[t], rows[-1], rows[-2]])
        return np.ravel(rows[130:])

    values = model.params_.to_numpy()
    slopes = (
        np.array([forecast(values + s) - forecast(values - s) for s in 1e-6 * np.eye(30)]) / 2e-6
    )
    plug_in = skarma.VAR(2, trend="ct", parameter_uncertainty=False).fit(X[:130], Y)
    added = model.forecast(6, X[130:])["std"] ** 2 - plug_in.forecast(6, X[130:])["std"] ** 2
    expected = (slopes.T @ model.cov_params_.to_numpy() @ slopes).diagonal()
    assert_allclose(added.to_numpy().ravel(), expected, rtol=1e-6)


@pytest.mark.parametrize("criterion", ["aic", "bic", "hqic"])
def test_order_selection_equals_statsmodels(criterion):
    model = skarma.VAR("auto", max_p=5, criterion=criterion).fit(Y)
    peer = VAR(Y).select_order(5)
    assert model.p_ == peer.selected_orders[criterion]
    assert_allclose(np.diff(model.candidates_[criterion]) / 125, np.diff(peer.ics[criterion]))
    assert_allclose(model.params_, skarma.VAR(model.p_).fit(Y).params_)


def test_the_default_search_finds_the_order():
    assert skarma.VAR("auto").fit(with_gaps(simulate(400), 0.02)).p_ == 2
    assert skarma.VAR("auto").fit(Y[:12]).p_ == 0
    assert not hasattr(skarma.VAR().fit(Y), "candidates_")
    model = skarma.VAR(2).fit(Y)
    assert model.aicc_ == pytest.approx(2 * 27 * 128 / (128 - 7 - 3 - 1) - 2 * model.loglik_)


def dense_moments(mean, drift, ar, sigma, n):
    """Return the mean and covariance of n stacked rows of a stationary VAR."""
    k, size = len(sigma), len(sigma) * len(ar)
    companion = np.r_[np.hstack(ar), np.eye(size - k, size)]
    state = linalg.solve_discrete_lyapunov(companion, np.pad(sigma, (0, size - k)))
    gamma = [(np.linalg.matrix_power(companion, lag) @ state)[:k, :k] for lag in range(n)]
    blocks = [[gamma[s - t] if s >= t else gamma[t - s].T for t in range(n)] for s in range(n)]
    return (mean + np.arange(1, n + 1)[:, None] * drift).ravel(), np.block(blocks)


@pytest.mark.parametrize(("p", "trend", "share"), [(2, "ct", 0), (1, "c", 0.1), (2, "t", 0.04)])
def test_maximum_likelihood_maximises_the_dense_likelihood(p, trend, share):
    y = with_gaps(PAIR, share)
    y.iloc[-1, 0] = y.iloc[0, 1] = np.nan if share else 1.0
    model = skarma.VAR(p, method="ml", trend=trend, parameter_uncertainty=False).fit(y)
    cells = np.r_[y.to_numpy().ravel(), [np.nan] * 4]
    seen, fitted = ~np.isnan(cells), [model.mean_, model.drift_, model.ar_, model.sigma2_]

    def loglik(*parameters):
        mean, covariance = dense_moments(*parameters, 52)
        return stats.multivariate_normal(mean[seen], covariance[seen][:, seen]).logpdf(cells[seen])

    assert model.converged_
    assert model.loglik_ == pytest.approx(loglik(*fitted))
    rng = np.random.default_rng(0)
    for j in [3] if trend == "t" else [0, 2, 2, 3]:
        step = 1e-4 * rng.normal(size=np.shape(fitted[j]))
        step = step + step.T if j == 3 else step
        for sign in (1, -1):
            assert loglik(*fitted[:j], fitted[j] + sign * step, *fitted[j + 1 :]) < model.loglik_
    mean, covariance = dense_moments(*fitted, 52)
    weights = np.linalg.solve(covariance[seen][:, seen], covariance[seen, -4:]).T
    variance = (covariance[-4:, -4:] - weights @ covariance[seen, -4:]).diagonal()
    forecast = model.forecast(2)
    assert_allclose(np.ravel(forecast["mean"]), mean[-4:] + weights @ (cells - mean)[seen])
    assert_allclose(np.ravel(forecast["std"]), np.sqrt(variance))


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("share", "information", "rtol"), [(0, "oim", 0.02), (0.15, "approx", 0.1)]
)
def test_maximum_likelihood_equals_statsmodels(share, information, rtol):
    y = with_gaps(Y, share)
    model, peer = skarma.VAR(2, method="ml").fit(y), VARMAX(y, order=(2, 0))
    factor = np.linalg.cholesky(model.sigma2_)[np.tril_indices(3)]
    values = np.r_[model.intercept_, np.hstack(model.ar_).ravel(), factor]
    assert model.loglik_ == pytest.approx(peer.loglike(values))
    assert_allclose(peer.score(values), 0, atol=2e-3)
    # With gaps the peer's Hessian is the reference; it differs from the information by chance.
    errors, ours = (
        peer.smooth(values, cov_type=information).bse,
        model.stderr_.to_numpy().reshape(3, 7),
    )
    assert_allclose(np.r_[ours[:, 0], ours[:, 1:].ravel()], errors[:21], rtol=rtol)


def test_one_series_is_an_autoregression():
    y = with_gaps(Y["a"], 0.03)
    model, expected = skarma.VAR(2, method="ml").fit(y), skarma.ARMA(2, 0).fit(y)
    for name in ("ar_", "mean_", "sigma2_", "loglik_", "aicc_"):
        assert_allclose(getattr(model, name), getattr(expected, name), rtol=1e-4)
    assert list(model.params_.index) == ["intercept", "ar1", "ar2"]
    assert_allclose(skarma.VAR(2).fit(y).ar_, skarma.AR(2).fit(y).ar_)


def test_maximum_likelihood_with_regressors_conditions_on_the_first_rows():
    y, past = PAIR.copy(), X[:50].copy()
    expected = skarma.VAR().fit(past, y)
    model = skarma.VAR(method="ml").fit(past, y)
    assert_allclose(model.params_, expected.params_, atol=1e-9)
    assert model.loglik_ == pytest.approx(expected.loglik_)
    y.iloc[[0, 20], 0] = past.iloc[-1, 0] = np.nan
    model = skarma.VAR(method="ml").fit(past, y)
    assert_allclose((model.params_ - expected.params_) / expected.stderr_, 0, atol=0.8)
    assert model.fittedvalues_.isna().any(axis=1).to_numpy().nonzero()[0].tolist() == [0, 1, 49]
    assert np.isfinite(model.forecast(2, X[50:52])).all(axis=None)


def test_maximum_likelihood_stays_stationary():
    y = PAIR + np.outer(1.1 ** np.arange(50), [1, 0])
    with pytest.warns(BoundaryWarning):
        assert abs(skarma.VAR().fit(y).ar_roots_[0]) < 1
    with pytest.warns(BoundaryWarning):
        assert abs(skarma.VAR(method="ml").fit(y).ar_roots_[0]) > 1


def test_order_zero():
    for method in ("ols", "ml"):
        model = skarma.VAR(0, method=method).fit(Y)
        assert_allclose(model.forecast(2)["mean"], [Y.mean()] * 2)
        assert_allclose(model.sigma2_, Y.cov(ddof=method == "ols"))
        assert model.ar_.shape == (0, 3, 3)
        bare = skarma.VAR(0, method=method, trend="n").fit(Y)
        assert_allclose(bare.forecast(1)["std"] ** 2, [(Y**2).mean()])
        assert "a[t] = e1[t]" in str(bare.summary())


def test_the_ways_to_predict_agree():
    model, future = skarma.VAR(2).fit(X[:124], Y[:124]), X[124:130]
    forecast = model.forecast(6, future, level=0.8)
    assert forecast.index.equals(future.index)
    assert_allclose(model.predict(future, return_std=True), [forecast["mean"], forecast["std"]])
    assert_allclose(model.predict_interval(future, 0.8)[..., 0], forecast["lower"])
    assert_allclose(model.predict(X[120:126])[:4], model.fittedvalues_[120:])
    squares = ((forecast["mean"] - Y[124:]) ** 2).to_numpy()
    assert model.score(future, Y[124:]) == pytest.approx(-squares.mean())
    with pytest.raises(ValueError, match="a row for every step"):
        model.predict(future[1:])
    with pytest.warns(UserWarning, match="NaN"):
        lost = np.isnan(model.predict(future.mask(future == future.iloc[4, 0])))
    assert lost.all(axis=1).tolist() == [False] * 4 + [True] * 2
    with pytest.raises(ValueError, match=r"columns \['a', 'b', 'c'\]"):
        model.update(future, Y[124:][["b", "a", "c"]])


@pytest.mark.parametrize(("method", "bootstrap"), [("ols", False), ("ols", True), ("ml", False)])
def test_simulation_has_the_forecasts_moments(method, bootstrap):
    y = PAIR.copy()
    y.iloc[-1, 0] = np.nan
    model = skarma.VAR(method=method).fit(y)
    paths = model.simulate(3, n_paths=8000, bootstrap=bootstrap, random_state=0)
    forecast = model.forecast(3)
    for name in y:
        assert_allclose(paths[name].mean(axis=1), forecast["mean", name], atol=0.08)
        assert_allclose(paths[name].std(axis=1), forecast["std", name], rtol=0.03)
    model = skarma.VAR(method=method, parameter_uncertainty=False).fit(PAIR)
    first = model.simulate(1, n_paths=8000, bootstrap=bootstrap, random_state=0)
    assert_allclose(np.cov(first.to_numpy().reshape(2, -1)), model.sigma2_, rtol=0.05, atol=0.05)


@settings(max_examples=8)
@given(cut=st.integers(101, 129), share=st.sampled_from([0, 0.4]))
def test_saving_and_updating_in_pieces(cut, share):
    later = with_gaps(Y, share)
    whole = skarma.VAR("auto", max_p=2).fit(Y[:100])
    pieces = pickle.loads(pickle.dumps(whole))
    pieces.update(later[100:cut]).forecast(1)
    assert_frame_equal(
        pieces.update(later[cut:]).forecast(3), whole.update(later[100:]).forecast(3)
    )
    assert str(pieces.summary()) == str(whole.summary())


@pytest.mark.parametrize("method", ["ols", "ml"])
def test_each_series_may_have_its_own_units(method):
    scale, shift = np.array([1e-8, 1e8, 1]), np.array([0, 0, 1e9])
    model, expected = (skarma.VAR(method=method).fit(y) for y in (Y * scale + shift, Y))
    forecast = (model.forecast(3) - np.r_[shift, 0, 0, 0, shift, shift]) / np.tile(scale, 4)
    assert_allclose(forecast, expected.forecast(3), atol=1e-4)
    assert_allclose(model.granger_test("c")[:2], expected.granger_test("c")[:2], rtol=1e-4)


@pytest.mark.parametrize("method", ["ols", "ml"])
def test_constant_and_redundant_series(method):
    with pytest.warns(FitWarning, match="no noise"):
        model = skarma.VAR(method=method).fit(PAIR.assign(total=PAIR.sum(axis=1), flat=0.1))
    forecast = model.update(Y[50:52][["a", "b"]].assign(total=np.nan, flat=0.1)).forecast(3)
    assert_allclose(forecast["mean", "total"], forecast["mean", "a"] + forecast["mean", "b"])
    assert_allclose(forecast.xs("flat", axis=1, level=1), [[0.1, 0, 0.1, 0.1]] * 3)
    assert np.isfinite(model.simulate(2, random_state=0)).all(axis=None)
    assert "no noise" in " ".join(model.summary().notes)
    with pytest.raises(ValueError, match="collinear"):
        model.granger_test("a")


def test_aliased_columns_have_no_errors_in_any_equation():
    with pytest.warns(DataWarning, match="'level'"):
        model = skarma.VAR().fit(X[:130].assign(level=0.3), Y)
    assert list(model.stderr_.index[model.stderr_.isna()]) == ["a: level", "b: level", "c: level"]
    assert_allclose(model.stderr_.dropna(), skarma.VAR().fit(X[:130], Y).stderr_)


def test_grid_search():
    cv = skarma.RollingOrigin(2, 2)
    search = GridSearchCV(skarma.VAR(), {"p": [1, 2]}, cv=cv).fit(skarma.time_frame(Y), Y)
    errors = [skarma.VAR(2).fit(Y[:n]).forecast(2)["mean"] - Y[n : n + 2] for n in (126, 128)]
    assert search.cv_results_["mean_test_score"][1] == pytest.approx(-np.mean(np.square(errors)))


def test_bad_calls():
    model, wide = skarma.VAR().fit(Y), np.zeros((500, 200))
    for call, message in [
        (lambda: skarma.VAR("best").fit(Y), "unless it is 'auto'"),
        (lambda: skarma.VAR(criterion="fpe").fit(Y), "'hqic'"),
        (lambda: skarma.VAR(4).fit(Y[:20]), "at least 22"),
        (lambda: skarma.VAR(3).fit(with_gaps(Y, 0.25)), "complete along with their lags"),
        (lambda: skarma.VAR().fit(wide), "limit is 10,000"),
        (lambda: skarma.VAR().fit(Y * 1e200), "Rescale"),
        (lambda: skarma.VAR().fit(Y.set_axis(list("aab"), axis=1)), "distinct names"),
        (lambda: skarma.VAR(0).fit(Y).granger_test("a"), "no lags"),
        (lambda: model.granger_test("z"), r"among \['a', 'b', 'c'\]"),
        (lambda: model.granger_test("a", "a"), "different series"),
        (lambda: model.impulse_response(-1), "h must be"),
        (lambda: model.simulate(1000, n_paths=10**5), "limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("gap", [False, True])
def test_totals_equal_dense_algebra(gap):
    y = np.column_stack([arma_series(40), arma_series(40, seed=1) + np.roll(arma_series(40), 1)])
    if gap:
        y[-1, 0] = y[-2, 1] = np.nan
    model = skarma.VAR(2, method="ml", parameter_uncertainty=False).fit(y)
    mean, covariance = dense_moments(model.mean_, model.drift_, model.ar_, model.sigma2_, 45)
    mean, seen = mean.ravel(), np.flatnonzero(~np.isnan(y))
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, 80:]).T
    sums = np.kron(np.tri(5), np.eye(2))
    spread = sums @ (covariance[80:, 80:] - gain @ covariance[seen, 80:]) @ sums.T
    totals = model.forecast(5, cumulative=True)
    assert_allclose(
        np.ravel(totals["mean"]), sums @ (mean[80:] + gain @ (y.ravel() - mean[:80])[seen])
    )
    assert_allclose(np.ravel(totals["std"]), np.sqrt(spread.diagonal()))


@pytest.mark.parametrize("method", ["ols", "ml"])
def test_totals_with_the_estimates_error_match_the_paths(method):
    y = np.column_stack([arma_series(30), arma_series(30, seed=1)])
    model = skarma.VAR(2, method=method, trend="ct").fit(y)
    totals = model.forecast(8, cumulative=True)
    paths = model.simulate(8, n_paths=20_000, random_state=0).to_numpy().reshape(8, 2, -1)
    assert_allclose(totals["std"], paths.cumsum(axis=0).std(axis=2), rtol=0.02)
    assert_allclose(totals.iloc[0], model.forecast(1).iloc[0])


def test_the_mpe_of_one_series_is_that_of_ar():
    y = arma_series(50)
    assert skarma.VAR(2).fit(y).mpe_ == pytest.approx(skarma.AR(2).fit(y).mpe_)
