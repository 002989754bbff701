"""ARFIMA near and beyond the boundary, its totals, and the error of its mean."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, special
from statsmodels.datasets import macrodata

import skarma
from skarma._families.long_memory.process import ArfimaProcess
from skarma.exceptions import BoundaryWarning

import naive
from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

MACRO = macrodata.load_pandas().data


def dense_factor(d, n):
    """Cholesky's factor for fractional noise, or for its running sums if d is over 0.5."""
    memory, lags = d - round(d), np.arange(1, n)
    variance = special.gamma(1 - 2 * memory) / special.gamma(1 - memory) ** 2
    gamma = np.cumprod(np.r_[variance, (lags - 1 + memory) / (lags - memory)])
    factor = np.linalg.cholesky(linalg.toeplitz(gamma))
    return factor.cumsum(axis=0) if d > 0.5 else factor


def draw(d, n, count=1, seed=0):
    return np.random.default_rng(seed).standard_normal((count, n)) @ dense_factor(d, n).T


@pytest.mark.parametrize(
    ("name", "p", "method"),
    [("cpi", 1, "ml"), ("m1", 1, "css"), ("pop", 1, "whittle"), ("realgdp", 0, "ml")],
)
def test_a_trending_series_gets_intervals_of_the_size_of_its_errors(name, p, method):
    y = MACRO[name].to_numpy()
    model = skarma.ARFIMA(p, method=method).fit(y[:-1])
    mean, std = model.forecast(1).iloc[0, :2]
    assert std < 1.3 * np.sqrt(np.mean(model.residuals_[10:] ** 2))
    assert max(std, abs(mean - y[-1])) < 2 * np.sqrt(np.mean(np.diff(y[-21:]) ** 2))


@pytest.mark.parametrize("method", ["ml", "css", "whittle"])
def test_an_ar_root_near_1_under_much_noise_leaves_the_intervals_sane(method):
    for seed in range(3):
        y = 0.06 * np.arange(130) + arma_series(130, (), (), seed)
        model = skarma.ARFIMA(1, method=method).fit(y)
        assert model.forecast(1)["std"].iloc[0] < 1.2 * np.sqrt(model.sigma2_)


@pytest.mark.parametrize("method", ["ml", "css", "whittle"])
def test_d_goes_beyond_a_half_where_no_stationary_fit_comes_near(method):
    with pytest.warns(BoundaryWarning, match="beyond the boundary"):
        model = skarma.ARFIMA(method=method).fit(50 + draw(1.25, 600)[0])
    assert model.d_ == pytest.approx(1.25, abs=0.08)
    assert model.stderr_["d"] == pytest.approx(np.sqrt(6 / 600) / np.pi, rel=0.15)


@pytest.mark.parametrize("gaps", [[], [5, 30, 31, 79]])
@pytest.mark.parametrize("d", [0.3, 1.3])
def test_steps_totals_and_gaps_equal_dense_algebra(d, gaps):
    n, h = 80, 7
    y = 10 + draw(d, n, seed=1)[0]
    y[gaps] = np.nan
    model = skarma.ARFIMA(parameter_uncertainty=False).fit(y)
    assert round(model.d_) == round(d)
    factor = dense_factor(model.d_, n + h)
    gamma, seen = model.sigma2_ * factor @ factor.T, np.flatnonzero(~np.isnan(y))
    gain = np.linalg.solve(gamma[np.ix_(seen, seen)], gamma[seen]).T
    mean = model.mean_ + gain @ (y[seen] - model.mean_)
    covariance = gamma - gain @ gamma[seen]
    for sums, cumulative in [(np.eye(h), False), (np.tri(h), True)]:
        expected = [sums @ mean[n:], np.sqrt(np.diag(sums @ covariance[n:, n:] @ sums.T))]
        assert_allclose(model.forecast(h, cumulative=cumulative).T[:2], expected, rtol=1e-7)
    assert_allclose(model.interpolate().T, [mean[gaps], np.sqrt(covariance[gaps, gaps])], 1e-7)


def test_outlier_statistics_of_an_integrated_process_equal_dense_least_squares():
    n, process = 25, ArfimaProcess.of(np.array([1.2]), 0)
    missing, u, factor = np.isin(range(n), [7, 8]), arma_series(n), dense_factor(1.2, n)
    precision, seen = np.zeros((n, n)), np.ix_(~missing, ~missing)
    precision[seen] = np.linalg.inv((factor @ factor.T)[seen])
    weights = special.binom(np.arange(n) + 0.2, np.arange(n))
    effects = np.array([np.eye(n), naive.lower_toeplitz(weights, n).T])
    smoother = process.smoother(missing)
    assert_allclose(smoother.scores(u), effects @ precision @ u, atol=1e-8)
    expected = np.einsum("kij,jl,kil->ki", effects, precision, effects)
    assert_allclose(smoother.information, expected, atol=1e-8)


def test_totals_with_the_estimates_error_match_the_paths():
    model = skarma.ARFIMA(1, 1).fit(signal.lfilter([1, 0.4], [1, -0.3], draw(0.3, 60)[0]))
    totals = model.simulate(12, n_paths=20_000, random_state=0).cumsum()
    assert_allclose(model.forecast(12, cumulative=True)["std"], totals.std(axis=1), rtol=0.02)


@pytest.mark.heavy
def test_the_interval_for_the_mean_allows_for_the_error_of_d():
    fits = [skarma.ARFIMA().fit(y) for y in draw(0.4, 150, count=150)]
    covered = np.mean([abs(fit.mean_) < 1.96 * fit.stderr_["mean"] for fit in fits])
    assert 0.91 < covered < 0.995


@pytest.mark.heavy
def test_the_interval_for_the_mean_allows_for_an_ar_root_in_the_place_of_d():
    fits = [skarma.ARFIMA(1).fit(y) for y in draw(0.25, 150, count=40)]
    mistaken = [fit for fit in fits if fit.d_ < 0]
    assert len(mistaken) >= 5
    assert np.mean([abs(fit.mean_) < 1.96 * fit.stderr_["mean"] for fit in mistaken]) > 0.7
