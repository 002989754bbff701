"""The predictive distribution of a noncausal or noninvertible model."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg, stats

from skarma import ARMA, NonGaussianARMA, Process, time_frame
from skarma._families.non_gaussian.density import Laplace, read_density
from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.future import Future
from skarma._model.sampled import Sampled
from skarma.exceptions import ForecastWarning

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
PLUG_IN = {"parameter_uncertainty": False}


def noncausal(n, seed=0, df=3):
    return Process([1.25]).sample(n, density="t", df=df, noncausal=True, random_state=seed)


@pytest.fixture(scope="module")
def fitted():
    return NonGaussianARMA(1, 0, df=3, noncausal=1, n_paths=4000).fit(10 + noncausal(120))


@pytest.fixture
def model(fitted):
    return copy.copy(fitted)


def simulated(factors, density, history, h):
    rng, future = np.random.default_rng(0), Future(factors, density, history, len(history))
    shocks = future.condition(lambda *shape: density.draw(rng, *shape), 20_000, rng)
    return Sampled(future.paths(shocks.values, density.draw(rng, h, 20_000)), shocks.weights)


@pytest.mark.parametrize("last", [0.5, -8.0, 300.0])
def test_the_cauchy_autoregression_has_its_closed_form(last):
    """The stationary law is Cauchy too, so Bayes' rule gives the density, bubble and all."""
    factors, stationary = Factors.split(np.array([1, -1.25]), np.ones(1)), stats.cauchy(scale=5)
    grid = np.linspace(-2000, 2000, 400_001)
    density = stats.cauchy.pdf(last - 0.8 * grid) * stationary.pdf(grid) / stationary.pdf(last)
    quantiles = simulated(factors, read_density("t", 1), np.array([last]), 1).quantiles(LEVELS)
    assert_allclose(np.interp(quantiles[0], grid, 0.01 * density.cumsum()), LEVELS, atol=0.025)


def test_gaussian_noise_gives_the_linear_predictor_for_any_placement():
    factors = Factors(*map(np.array, ([1, -0.5], [1, -0.6, 0.3], [1, 0.4], [1, -0.5])))
    twin = Process(*np.split(factors.twin_values(), [3]))
    history, gamma = twin.sample(60, random_state=0), linalg.toeplitz(twin.acovf(62))
    weights = linalg.solve(gamma[:60, :60], gamma[:60, 60:])
    variances = np.diag(gamma[60:, 60:] - gamma[60:, :60] @ weights)
    result = simulated(factors, read_density(stats.norm(), None), history, 3)
    assert_allclose(result.mean, history @ weights, atol=0.05)
    assert_allclose(result.std, np.sqrt(variances), rtol=0.03)


def test_a_noninvertible_ma_against_a_filter_on_a_grid():
    e = np.random.default_rng(3).laplace(size=41)
    y, grid = e[1:] + 2 * e[:-1], np.linspace(-25, 25, 20_001)
    logs, earlier = Laplace().logpdf(grid), grid
    for value in y[::-1]:
        earlier = (value - earlier) / 2
        logs = logs + Laplace().logpdf(earlier)
    posterior = np.exp(logs) / np.exp(logs).sum()
    factors = Factors.split(np.ones(1), np.array([1, 2.0]))
    quantiles = 2 * simulated(factors, Laplace(), y / 2, 1).quantiles(LEVELS)[0]
    assert_allclose(
        stats.laplace.cdf(quantiles[:, None] - 2 * grid) @ posterior, LEVELS, atol=0.015
    )


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.ForecastWarning")
def test_simulation_beats_gaussian_arma_and_covers():
    y, losses = noncausal(1400, seed=1, df=2.5), []
    for model in (ARMA(1, 0), NonGaussianARMA(1, 0, n_paths=1000)):
        model.fit(y[:800])
        gaps = []
        for t in range(800, 1400):
            gaps.append(y[t] - model.predict_quantiles(time_frame(pd.Index([t])), LEVELS)[0])
            model.update(y[t : t + 1])
        gaps = np.array(gaps)
        losses.append(np.maximum(LEVELS * gaps, (LEVELS - 1) * gaps).mean())
    assert losses[1] < losses[0]
    assert 0.90 < np.mean((gaps[:, 0] > 0) & (gaps[:, -1] < 0)) < 0.98


def test_forecasts_are_repeatable_and_do_not_depend_on_the_horizon(model):
    long = model.forecast(5000)
    assert_frame_equal(model.forecast(3), long[:3])
    assert_frame_equal(pickle.loads(pickle.dumps(model)).forecast(3), long[:3])
    assert long["mean"].iloc[-1] == pytest.approx(model.mean_, abs=1e-4)


def test_updates_in_pieces_and_trailing_gaps(model):
    new, other = np.array([11.0, np.nan, 12.0, 14.0, 13.0]), copy.copy(model)
    for value in new:
        other.update([value]).forecast(1)
    expected = model.update(new).forecast(4)
    assert_frame_equal(other.forecast(4), expected)
    assert_frame_equal(model.update([np.nan, np.nan]).forecast(2), expected[2:])
    after_long_gap = model.update(np.full(500, np.nan)).forecast(1)
    assert after_long_gap["mean"].iloc[0] == pytest.approx(model.mean_, abs=0.2)


@pytest.mark.parametrize("bootstrap", [False, True])
@pytest.mark.parametrize("inside", [0, 1])
def test_paths_agree_with_the_forecast(inside, bootstrap):
    y = Process([0.5 + 1.5 * inside]).sample(150, density="laplace", noncausal=True, random_state=2)
    model = NonGaussianARMA(1, 0, density="laplace", noncausal=inside).fit(y).update([0.3])
    paths, forecast = (
        model.simulate(3, n_paths=5000, bootstrap=bootstrap, random_state=0),
        model.forecast(3, level=0.8),
    )
    found = np.c_[paths.mean(axis=1), paths.std(axis=1), paths.quantile([0.1, 0.9], axis=1).T]
    assert_allclose(found, forecast, atol=(0.35 if bootstrap else 0.1) * forecast["std"].iloc[0])


def test_a_negative_root_keeps_the_direction_of_a_skewed_noise():
    noise = stats.gumbel_r()
    y = Process([-2.0]).sample(3000, density=noise, noncausal=True, random_state=0)
    assert stats.skew(y[1:] + 2 * y[:-1]) > 0.8
    model = NonGaussianARMA(1, 0, density=noise, noncausal=1).fit(y[:150])
    paths = model.simulate(3, n_paths=3000, random_state=0).to_numpy()
    assert stats.skew(paths[2] + 2 * paths[1]) > 0.8


def test_the_linear_predictor_is_that_of_the_twin():
    y = noncausal(100)
    model = NonGaussianARMA(1, 0, df=3, noncausal=1, predictor="linear", **PLUG_IN).fit(y)
    twin, u = 1 / model.ar_[0], y - model.mean_
    assert_allclose(model.forecast(2)["mean"], model.mean_ + u[-1] * twin ** np.array([1, 2]))
    assert model.forecast(1)["std"].iloc[0] == pytest.approx(np.sqrt(model.sigma2_) * twin)
    assert_allclose(model.residuals_[1:], u[1:] - twin * u[:-1])


def test_a_causal_fit_uses_its_own_density():
    y = Process([0.5]).sample(100, density="t", df=3, random_state=0)
    model = NonGaussianARMA(1, 0, df=3, noncausal=0, **PLUG_IN).fit(y)
    step = model.forecast(1, level=0.99).iloc[0]
    assert step["upper"] - step["mean"] == pytest.approx(model.scale_ * stats.t(3).ppf(0.995))
    widths = np.diff(model.predict_interval(time_frame(y), 0.99))[1:]
    assert_allclose(widths, step["upper"] - step["lower"])
    expected = model.forecast(2)[1:]
    assert_frame_equal(model.update([np.nan]).forecast(1), expected)


def test_poor_forecasts_say_so(model):
    with pytest.raises(ValueError, match="smaller n_paths"):
        model.simulate(1, n_paths=10**7)
    y = Process([2.0]).sample(60, density="laplace", noncausal=True, random_state=0)
    light = NonGaussianARMA(1, 0, density=stats.norm(), noncausal=1, n_paths=1000, **PLUG_IN).fit(y)
    with pytest.warns(ForecastWarning, match=r"effective sample of \d+ of 1,000. The linear"):
        forecast = light.update([20.0]).forecast(1)
        paths = light.simulate(1, n_paths=500, random_state=0)
    linear = light.mean_ + (20 - light.mean_) / light.ar_[0]
    assert forecast["mean"].iloc[0] == pytest.approx(linear)
    assert paths.mean(axis=None) == pytest.approx(linear, abs=0.1)
    walk = NonGaussianARMA(1, 0, noncausal=1, trend="n").fit(1000 + y.cumsum())
    with pytest.warns(ForecastWarning, match="too near the unit circle"):
        assert walk.forecast(1)["mean"].iloc[0] == pytest.approx(1000 + y.sum(), abs=1)
    second = NonGaussianARMA(2, 0, df=5, noncausal=0).fit(y).update([np.nan, 0.0])
    with pytest.warns(ForecastWarning, match="missing value"):
        second.forecast(2)
