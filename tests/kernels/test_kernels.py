"""The compiled filter and likelihood against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skarma._model.likelihood import ArimaLikelihood
from skarma._model.model import Sample
from skarma._model.recursion import Recursion
from skarma._model.regression import regress
from skarma._model.specification import Specification
from skarma._numerics.moments import autocovariance
from skarma._numerics.polynomials import from_reflections

import naive

small = st.integers(0, 3)
tiny = st.integers(0, 1)
extra_seasons = st.lists(st.tuples(tiny, st.just(0), tiny, st.just(7)), max_size=1).map(tuple)
specs = st.builds(
    Specification,
    *(small, st.integers(0, 2), small),
    *(tiny, tiny, tiny, st.just(4)),
    trend=st.just("n"),
    extra_seasons=extra_seasons,
)
seeds = st.integers(0, 10**6)
gap_counts = st.sampled_from([0, 1, 4, 15])


def draw_case(spec, seed, n_gaps, n=60):
    rng = np.random.default_rng(seed)
    factors = [from_reflections(rng.uniform(-0.9, 0.9, order)) for order in spec.orders]
    u = rng.standard_normal(n).cumsum()
    u[rng.choice(np.arange(1, n), n_gaps, replace=False)] = np.nan
    delta = naive.differencing(spec.d, spec.seasonal_d, spec.period)
    return np.concatenate(factors) * spec.signs, u, delta


@given(specs, seeds)
def test_autocovariance(spec, seed):
    ar, ma = spec.polynomials(draw_case(spec, seed, 0)[0])
    expected = naive.autocovariance(ar, ma, 30)
    assert_allclose(autocovariance(ar, ma, 29), expected, atol=1e-9 * expected[0])


@given(specs, seeds, gap_counts, st.sampled_from([60, 140]))
@example(Specification(0, 2, 0, 1, 1, 0, 4, trend="n"), 29, 1, 140)
def test_likelihood(spec, seed, n_gaps, n):
    values, u, delta = draw_case(spec, seed, n_gaps, n)
    regression = regress(Sample(u, np.empty((n, 0))), spec, {})
    likelihood = ArimaLikelihood(spec, regression, "ml", {})
    (criterion,), _ = likelihood.evaluate(np.array([likelihood.start_at(values)]))
    expected = naive.loglik_of_differences(u, *spec.polynomials(values), delta)
    assert likelihood.loglik(criterion, regression.scale) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "values", [(0.6, 0.2, 0.0, -0.7), (0.0, 0.0, 0.4, 0.9), (0.1, -0.3, 0.5, 0.3)]
)
@pytest.mark.parametrize("gaps", [[], [30, 333]])
def test_a_long_season_skips_only_what_is_negligible(values, gaps):
    spec, values = Specification(1, 0, 1, 1, 0, 1, 70), np.array(values)
    u = np.random.default_rng(0).standard_normal(520)
    u[gaps] = np.nan
    regression = regress(Sample(u, np.empty((len(u), 0))), spec, {})
    likelihood = ArimaLikelihood(spec, regression, "ml", {})
    (criterion,), _ = likelihood.evaluate(np.array([likelihood.start_at(values)]))
    expected = naive.loglik(u, *spec.polynomials(values), np.ones(1))
    assert likelihood.loglik(criterion, regression.scale) == pytest.approx(expected, abs=1e-7)
    recursion, _ = Recursion.of(spec, True, values[None], np.ones((1, 1))).feed(u[None])
    mean, covariance = naive.forecast(u, *spec.polynomials(values), np.ones(1), 75)
    assert_allclose(recursion.forecast(75)[:, 0], [mean, covariance.diagonal()], atol=1e-8)


@given(specs, seeds, gap_counts, st.sampled_from(["ml", "css", "uls"]))
def test_gradient(spec, seed, n_gaps, method):
    values, u, _ = draw_case(spec, seed, n_gaps)
    X = np.random.default_rng(seed + 1).standard_normal((len(u), 2))
    likelihood = ArimaLikelihood(spec, regress(Sample(u, X, ("a", "b")), spec, {}), method, {})
    x = np.array(likelihood.start_at(values))
    steps = 1e-4 * np.eye(len(x))
    slopes = (likelihood.evaluate(x + steps)[0] - likelihood.evaluate(x - steps)[0]) / 2e-4
    assert_allclose(likelihood.evaluate(x[None])[1][0, -1, :-1], slopes, rtol=1e-3, atol=0.02)


@given(specs, seeds, gap_counts, st.integers(8, 59))
def test_forecast_after_feeding_in_two_parts(spec, seed, n_gaps, cut):
    values, u, delta = draw_case(spec, seed, n_gaps)
    recursion = Recursion.of(spec, True, np.tile(values, (5, 1)), np.ones((5, 1)))
    for part in (u[:cut], u[cut:]):
        recursion, _ = recursion.feed(part[None])
    mean, covariance = naive.forecast(u, *spec.polynomials(values), delta, 12)
    for lane in (0, 4):
        means, variances = recursion.forecast(12)[:, lane]
        assert_allclose((means - mean) / np.sqrt(variances), 0, atol=1e-4)
        assert_allclose(variances, covariance.diagonal(), rtol=1e-4)


@given(specs, seeds)
def test_conditional_errors(spec, seed):
    values, u, delta = draw_case(spec, seed, 0, 140)
    _, out = Recursion.of(spec, False, values[None], np.ones((1, 1))).feed(u[None])
    ar, ma = spec.polynomials(values)
    expected = naive.conditional_errors(u, np.convolve(ar, delta), ma)
    head = len(u) - len(expected)
    assert np.isnan(out[0, 0, :head]).all()
    assert_allclose((u - out[0, 0])[head:], expected, atol=1e-8)


def test_simulated_errors_have_the_exact_joint_covariance():
    spec, values = Specification(1, 1, 1), np.array([0.5, -0.97])
    u = np.array([0.0, 1.0, 0.5, np.nan, 2.0, 1.0, np.nan])
    recursion, _ = Recursion.of(spec, True, values[None], np.ones((1, 1))).feed(u[None])
    rng = np.random.default_rng(0)
    errors = recursion.forecast_errors(0, rng.standard_normal((4, 200_000)), rng)
    _, expected = naive.forecast(u, *spec.polynomials(values), [1, -1], 4)
    assert_allclose(np.cov(errors), expected, atol=0.02)


def test_a_nonstationary_point_is_rejected_not_raised():
    spec = Specification(p=2)
    regression = regress(Sample(np.sin(np.arange(30.0)), np.empty((30, 0))), spec, {})
    likelihood = ArimaLikelihood(spec, regression, "ml", {"ar1": 0.5})
    assert likelihood.evaluate(np.array([[-0.9]]))[0][0] == np.inf
