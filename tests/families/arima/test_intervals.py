"""Interval coverage and forecast error in seeded simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skarma

from support import arma_series

pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")]


@pytest.mark.parametrize(
    ("model", "ar", "ma", "n"),
    [
        (skarma.ARMA(1, 0, trend="ct"), (0.7,), (), 40),
        (skarma.ARMA(1, 1), (0.6,), (0.3,), 50),
        (skarma.ARMA(2, 0, method="css"), (1.2, -0.5), (), 40),
        (skarma.ARIMA(0, 1, 1, trend="t"), (1.0,), (-0.5,), 40),
    ],
    ids=str,
)
def test_intervals_cover(model, ar, ma, n):
    hits = []
    for seed in range(2000):
        y = arma_series(n + 6, ar, ma, seed)
        lower, upper = model.fit(y[:n]).forecast(6).to_numpy().T[2:]
        hits.append((lower < y[n:]) & (y[n:] < upper))
    assert_allclose(np.mean(hits, axis=0), 0.945, atol=0.025)


@pytest.mark.parametrize(
    ("order", "trend", "multiple"), [((1, 1), "n", 2), ((1, 0), "c", 2), ((1, 0), "ct", 5)]
)
def test_ing_one_step_errors(order, trend, multiple):
    """The error beyond sigma2 is multiple / n, both as realised and as reported."""
    n, ma, realised, reported = 300, (0.4,) * order[1], [], []
    model = skarma.ARMA(*order, trend=trend)
    for seed in range(1500):
        y = arma_series(n + 1, (0.5,), ma, seed)
        best = y[n] - np.random.default_rng(seed).standard_normal(n + 301)[-1]
        mean, std = model.fit(y[:n]).forecast(1).to_numpy()[0, :2]
        realised.append((mean - best) ** 2)
        reported.append(std**2 / (model.sigma2_ * n / (n - len(model.params_))) - 1)
    assert n * np.mean(realised) == pytest.approx(multiple, rel=0.15)
    assert n * np.mean(reported) == pytest.approx(multiple, rel=0.15)


@pytest.mark.parametrize(("d", "trend"), [(1, "n"), (1, "t"), (0, "c")])
def test_a_fixed_season_on_the_boundary_keeps_its_intervals(d, trend):
    """The estimates near sar = 1 and ma = sma = -1, and the true error is that of the noise."""
    model = skarma.ARIMA(1, d, 1, seasonal_p=1, seasonal_q=1, period=7, trend=trend)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        y = 100 + np.resize(rng.normal(0, 100, 7), 120) + rng.normal(size=120)
        assert model.fit(y).forecast(14)["std"].between(0.7, 2.0).all()


@pytest.mark.parametrize("bootstrap", [False, True])
def test_simulated_paths_agree_with_the_forecast(bootstrap):
    model = skarma.ARMA(1, 1, trend="ct").fit(arma_series(60))
    paths = model.simulate(8, n_paths=40_000, bootstrap=bootstrap, random_state=0)
    forecast = model.forecast(8)
    assert_allclose(paths.mean(axis=1), forecast["mean"], atol=0.03)
    assert_allclose(paths.std(axis=1), forecast["std"], rtol=0.02)
