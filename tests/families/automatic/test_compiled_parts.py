"""The automatic models' kernels and batches, against slow and obvious versions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, stats

import skarma
from skarma._families.automatic.member_filters import MemberFilters
from skarma._families.automatic.mixture import Mixture, MixtureComponent
from skarma._families.automatic.shocks import shock_scores
from skarma._families.automatic.warp import Warp
from skarma._model import inference
from skarma._model.model import Noise
from skarma._model.predictive import LocationScale

from support import arma_series

pytestmark = [
    pytest.mark.heavy,
    pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning"),
]
MOVES = list(itertools.product((-1, 0, 1), repeat=2))


def is_in_doubt(model, d):
    """Tell whether a root is within 1% of the circle, other than an MA(1) after a difference."""
    factors = [-model.ar_, model.ma_, -model.seasonal_ar_, model.seasonal_ma_]
    if d and len(model.ma_) == 1 and model.ma_[0] < 0:
        del factors[1]
    roots = np.concatenate([np.roots([*factor[::-1], 1.0]) for factor in factors])
    return not model.converged_ or (np.abs(roots) <= 1.01).any()


def slow_search(y, X, d, period, trends):
    """Walk as the manual says, with an explicit ARIMA for each (p, q, P, Q, trend)."""
    fits = {}

    def score(key):
        return fits[key].aicc_ + 10 * is_in_doubt(fits[key], d)

    def fit_all(keys):
        for p, q, P, Q, trend in keys:
            is_allowed = min(p, q, P, Q) >= 0 and max(P, Q) <= 2 and p + q + P + Q <= 5
            if is_allowed and (p, q, P, Q, trend) not in fits:
                seasonal = {"seasonal_p": P, "seasonal_q": Q, "period": period if P + Q else 1}
                model = skarma.ARIMA(p, d, q, trend=trend, n_starts=1, **seasonal)
                fits[p, q, P, Q, trend] = model.fit(X, y)

    starts = [(0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 0, 1)]
    fit_all([(0, 0, 0, 0, trends[0]), *((*orders, trends[-1]) for orders in starts)])
    while True:
        best = p, q, P, Q, trend = min(fits, key=score)
        seasonal = [(p, q, P + a, Q + b, trend) for a, b in MOVES]
        for group in (
            [(p, q, P, Q, other) for other in trends] + seasonal,
            [(p + a, q + b, P, Q, trend) for a, b in MOVES],
            [(a, b, P, Q, trend) for a in range(p + q) for b in range(p + q - a)],
        ):
            fit_all(group)
            if min(fits, key=score) != best:
                break
        else:
            return best, fits


@pytest.mark.parametrize(
    ("d", "n_regressors", "n_gaps"), [(0, 0, 0), (1, 0, 0), (0, 2, 0), (1, 1, 12), (0, 0, 12)]
)
def test_the_compiled_search_is_the_slow_walk(d, n_regressors, n_gaps):
    rng = np.random.default_rng(d + n_regressors + n_gaps)
    y = arma_series(150, ar=(0.5, 0.0, 0.0, 0.4, -0.2), ma=(0.4,), seed=n_gaps + d)
    y = y.cumsum() if d else y
    X = rng.normal(size=(150, n_regressors))
    y = y + X.sum(axis=1)
    y[rng.choice(np.arange(5, 145), n_gaps, replace=False)] = np.nan
    X = X if n_regressors else None
    best, fits = slow_search(y, X, d, 4, ("n", "t") if d else ("c",))

    model = skarma.AutoARIMA(period=4, d=d, seasonal_d=0).fit(X, y)
    table = model.candidates_.set_index(["p", "q", "seasonal_p", "seasonal_q", "trend"])
    assert table.index[0] == best
    assert set(table.index) == set(fits)
    assert_allclose(model.params_, fits[best].params_, atol=2e-3)
    for key, row in table.iterrows():
        assert row["loglik"] < fits[key].loglik_ + 1e-3
        if not row["reason"]:
            assert row["aicc"] == pytest.approx(fits[key].aicc_, abs=0.3)


def slow_baseline(z, period, window):
    def running_median(values, width):
        return ndimage.median_filter(values, min(width, len(values)) | 1, mode="mirror")

    def season_of(values):
        n = len(values)
        n_cycles = -(-n // period)
        cycles = (np.arange(n) + n_cycles * period - n) // period
        season = np.empty(n)
        for t in range(n):
            first = np.clip(cycles[t] - 3, 0, max(n_cycles - 7, 0))
            is_near = (first <= cycles) & (cycles < first + 7)
            same = np.sort(values[is_near & (np.arange(n) % period == t % period)])
            season[t] = np.clip(0.0, same[(len(same) - 1) // 2], same[len(same) // 2])
        return season

    line = np.median(z[period:] - z[:-period]) / period * np.arange(len(z))
    trend = running_median(z - line, window // period * period)
    season = 0.0
    for _ in range(2 if period > 1 else 0):
        season = season_of(z - line - trend)
        trend = running_median(z - line - season, window)
    return line + trend + season


def slow_scores(residuals, span):
    def sizes(values):
        return np.sort(np.abs(values[np.abs(values) > 1e-9]))

    usual = np.quantile(sizes(residuals), 0.8, method="lower") / 1.2816
    parts = np.split(residuals, np.arange(len(residuals) - span, 0, -span)[::-1])
    judged = [parts[min(1, len(parts) - 1)], *parts[1:]]
    local = [np.quantile(sizes(part), 0.5, method="higher") / 0.6745 for part in judged]
    return residuals / np.maximum(usual, np.repeat(local, [len(part) for part in parts]))


@given(st.integers(0, 10_000), st.integers(30, 150), st.sampled_from([1, 4, 7, 12]))
def test_shock_scores_match_plain_medians(seed, n, period):
    y = np.random.default_rng(seed).standard_t(3, n).cumsum()
    window = max(period, 8) + 3
    warp = Warp.about_mean(y)
    expected = warp.inverse(slow_baseline(warp.forward(y), period, window))
    plain = slow_scores((y - expected) / np.ptp(y), 2 * window)
    relative = slow_scores((y - expected) * np.exp(warp.log_slope(expected)), 2 * window)
    smaller = np.where(np.abs(plain) < np.abs(relative), plain, relative)
    assert_allclose(shock_scores(y, period, window), smaller, atol=1e-6)


@pytest.mark.parametrize("dof", [1.0, 3.0, 20.0, 99.0, 1e4, np.inf])
def test_quantiles_of_a_warped_mixture_hold_far_into_the_tails(dof):
    warp = Warp(-2.0, 10.0)
    dofs = np.full(1, dof)
    plain = LocationScale(np.array([1.0]), np.array([0.5]), dofs)
    warped = LocationScale(np.array([0.4]), np.array([0.1]), dofs)
    components = [MixtureComponent(plain, None), MixtureComponent(warped, warp)]
    probabilities = np.array([1e-12, 1e-6, 0.025, 0.4, 0.5, 0.9])
    found = Mixture(components, np.array([0.7, 0.3])).quantiles(probabilities)[0]
    below = 0.7 * stats.t.cdf(found, dof, 1.0, 0.5)
    below += 0.3 * stats.t.cdf(warp.forward(found), dof, 0.4, 0.1)
    assert_allclose(below, probabilities, rtol=1e-5)


@given(st.integers(0, 10_000), st.booleans())
def test_padded_models_filter_as_each_does_alone(seed, has_gaps):
    rng = np.random.default_rng(seed)
    series = [arma_series(60, seed=seed + i).cumsum() for i in range(5)]
    models = []
    for y in series:
        y[[0, 2, 30, 58] if has_gaps else []] = np.nan
        p, q, d, P, Q = rng.integers(0, (4, 4, 2, 2, 2)).tolist()
        trend = str(rng.choice(["n", "t"] if d else ["c", "ct"]))
        seasonal = {"seasonal_p": P, "seasonal_q": Q, "period": 4 if P + Q else 1}
        estimator = skarma.ARIMA(p, d, q, trend=trend, n_starts=1, **seasonal).fit(y)
        models.append(estimator._fitted.series.model)
    filters = MemberFilters(models)
    past = np.empty((60, 0))
    future = np.empty((5, 0))
    state, one_steps = filters.advance(None, series, past)
    forecasts = filters.predict(state, future)
    for index, (model, y) in enumerate(zip(models, series, strict=True)):
        own_state, one_step = model.advance(None, y, past)
        forecast = model.predict(own_state, future)
        assert_allclose(one_steps[index].mean, one_step.mean, rtol=1e-6, atol=1e-6)
        assert_allclose(forecasts[index].mean, forecast.mean, rtol=1e-6, atol=1e-6)
        assert_allclose(forecasts[index].std, forecast.std, rtol=1e-3)
        assert_allclose(forecasts[index].dof, forecast.dof, rtol=1e-2)
        paths = filters.simulate(index, state, future, 3, Noise(np.random.default_rng(0)))
        own_paths = model.simulate(own_state, future, 3, Noise(np.random.default_rng(0)))
        assert has_gaps or paths == pytest.approx(own_paths, abs=0.01)


@pytest.mark.parametrize("order", [(1, 0, 0), (0, 1, 1), (1, 0, 1), (2, 1, 2), (0, 0, 0)])
@pytest.mark.parametrize("n", [15, 80])
def test_the_estimates_error_in_one_call_is_that_of_separate_steps(order, n, monkeypatch):
    def spreads():
        estimator = skarma.ARIMA(*order, trend="t" if order[1] else "ct")
        series = (np.random.default_rng(seed).standard_normal(n) for seed in range(8))
        return [estimator.fit(y).forecast(4)["std"] for y in series]

    at_once = spreads()
    monkeypatch.setattr(inference, "_changes_at_once", inference._changes_by_steps)
    assert_allclose(at_once, spreads(), rtol=1e-5)
