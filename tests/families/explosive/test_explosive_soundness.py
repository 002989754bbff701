"""TruncatedAR and FilteredARMA at the edges: gaps, MA roots on the circle, short series."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize
from scipy.signal import lfilter

from skarma import ARMA, FilteredARMA, Process, TruncatedAR
from skarma._model.lagged.filters import Conditional, Truncated
from skarma._model.lagged.gaps import GapDeterminant

from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
both = pytest.mark.parametrize("kind", [TruncatedAR, FilteredARMA])
coefficients = st.lists(st.floats(-0.45, 0.45), max_size=2).map(lambda c: np.array(c, float))


def with_gaps(y, share, seed=1):
    missing = np.random.default_rng(seed).random(len(y)) < share
    missing[:3] = missing[-1] = False
    return np.where(missing, np.nan, y)


@settings(max_examples=15)
@given(ar=coefficients, ma=coefficients, kind=st.sampled_from([Conditional, Truncated]))
def test_the_compiled_derivatives_are_those_of_the_literal_residuals(ar, ma, kind):
    y, head, q = arma_series(30), 6, len(ma)

    def residuals(values):
        top, bottom = np.r_[1, -values[q:-1]], np.r_[1, values[:q]]
        if kind is Truncated:
            weights = lfilter(top, bottom, np.eye(1, head + 1)[0])
            return np.convolve(y, weights, "valid") - values[-1]
        return lfilter([1], bottom, lfilter(top, [1], y)[head:] - values[-1])

    values = np.r_[ma, ar, 0.7]
    rows = kind(head).linearize(ar, ma, y, np.ones((1, 30)), values[-1:], with_ma=True)
    steps = 1e-6 * np.eye(len(values))
    slopes = [(residuals(values - step) - residuals(values + step)) / 2e-6 for step in steps]
    assert_allclose(rows, [*slopes, residuals(values)], atol=1e-7)


@pytest.mark.parametrize("lag_filter", [Conditional(2), Truncated(5)])
def test_the_gradient_of_the_gaps_determinant(lag_filter):
    gaps = GapDeterminant.of(lag_filter, np.array([1, 7, 8, 20, 37]), np.ones(40))
    values = np.array([0.5, 1.3, -0.2])
    slow = optimize.approx_fprime(values, lambda v: gaps.value(v[1:], v[:1]))
    assert_allclose(gaps.gradient(values[1:], values[:1]), slow, rtol=1e-5)


def test_with_gaps_the_fit_maximises_the_dense_likelihood_of_the_observed_rows():
    y = with_gaps(Process([1.03], [0.3]).sample(70, random_state=1), 0.25)
    seen = ~np.isnan(y[1:])

    def profile(values):
        weights = lfilter([1, values[1]], [1, -values[0]], np.eye(1, 69)[0])
        root = np.tril(linalg.toeplitz(weights))[seen]
        errors = (y[1:] - y[0] * values[0] ** np.arange(1, 70))[seen]
        squares = errors @ np.linalg.solve(root @ root.T, errors)
        return seen.sum() * np.log(squares) + np.linalg.slogdet(root @ root.T)[1]

    slow = optimize.minimize(profile, [1.03, 0.5], method="Nelder-Mead", tol=1e-6)
    assert_allclose(FilteredARMA(trend="n").fit(y).params_, slow.x, atol=2e-3)


@pytest.mark.heavy
@both
@pytest.mark.parametrize("ma", [(), (0.5,)])
def test_many_gaps_give_the_estimates_and_errors_of_exact_likelihood(kind, ma):
    y = with_gaps(arma_series(500, (0.6,), ma), 0.25)
    model, exact = kind(1, len(ma)).fit(y), ARMA(1, len(ma)).fit(y)
    assert_allclose((model.params_ - exact.params_) / exact.stderr_, 0, atol=0.5)
    assert_allclose(model.stderr_, exact.stderr_, rtol=0.15)
    assert model.loglik_ == pytest.approx(exact.loglik_, abs=3)


@pytest.mark.parametrize(
    "model",
    [TruncatedAR(2, 1), FilteredARMA(), FilteredARMA(2, 2, roots="unstable")],
    ids=repr,
)
@pytest.mark.parametrize("gaps", [slice(1), slice(1, 5), slice(40, 70), slice(3, 115, 7)])
def test_gaps_beside_an_ma_root_on_the_circle_leave_the_intervals_sane(model, gaps):
    for seed in range(6):
        y = 50 + np.diff(np.random.default_rng(seed).standard_normal(121))
        y[gaps] = np.nan
        expected = ARMA(0, 1).fit(y).forecast(2)["std"]
        assert_allclose(model.fit(y).forecast(2)["std"], expected, rtol=0.3)


def test_a_fading_series_is_not_refitted_from_a_stationary_start():
    y = 5 + 1000 * 0.9 ** np.arange(120) + np.random.default_rng(0).standard_normal(120)
    assert FilteredARMA(2, 1, roots="unstable").fit(y).sigma2_ == pytest.approx(1, abs=0.3)


def test_an_ma_root_on_the_circle_is_filtered_exactly():
    y = Process([1.03], [1.0]).sample(100, random_state=3)
    model = FilteredARMA().fit(y)
    assert model.ma_[0] > 0.97
    moving = model.filtered_.to_numpy()[1:]
    root = linalg.cholesky(linalg.toeplitz(Process([], model.ma_).acovf(98)), lower=True)
    innovations = root.diagonal() * linalg.solve_triangular(root, moving, lower=True)
    assert_allclose(model.residuals_[1:], innovations, atol=1e-8)


@pytest.mark.heavy
@pytest.mark.parametrize("n", [60, 400])
def test_a_line_with_noise_gets_sane_intervals(n):
    for seed in range(6):
        y = 0.3 * np.arange(n) + np.random.default_rng(seed).standard_normal(n)
        step = FilteredARMA(2, 1, roots="unstable").fit(y).forecast(1).iloc[0]
        assert abs(step["mean"] - 0.3 * n) < 2
        assert 0.7 < step["std"] < 2


@both
@pytest.mark.parametrize(("factor", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_level_and_units_change_nothing(kind, factor, shift):
    X = arma_series(123, seed=2)[:, None]
    y = with_gaps(Process([1.02], [0.4]).sample(120, random_state=0) + X[:120, 0], 0.05)
    plain = kind().fit(X[:120], y)
    moved = kind().fit(X[:120] / factor + shift / 1e3, y * factor + shift)
    assert_allclose(moved.params_[:2], plain.params_[:2], atol=1e-4)
    forecast = moved.forecast(3, X[120:] / factor + shift / 1e3)
    expected = plain.forecast(3, X[120:])
    assert_allclose((forecast["mean"] - shift) / factor, expected["mean"], atol=2e-3)
    assert_allclose(forecast["std"] / factor, expected["std"], rtol=1e-3)


@pytest.mark.heavy
def test_intervals_cover_when_the_series_cannot_spare_the_lags():
    hits = []
    for seed in range(200):
        y = Process([1.05], [0.9]).sample(70, random_state=seed)
        step = TruncatedAR().fit(y[:60]).forecast(10).iloc[-1]
        hits.append(step["lower"] < y[-1] < step["upper"])
    assert 0.915 < np.mean(hits) < 0.98


@pytest.mark.parametrize(
    "model",
    [
        TruncatedAR(),
        TruncatedAR(p_star=3),
        FilteredARMA(),
        FilteredARMA(parameter_uncertainty=False),
    ],
)
@pytest.mark.parametrize("ar", [1.03, 0.9])
def test_totals_are_those_of_the_paths(model, ar):
    model.fit(Process([ar], [0.6]).sample(80, random_state=1)).update([np.nan])
    totals, steps = model.forecast(8, cumulative=True), model.forecast(8)
    assert_allclose(totals.iloc[0], steps.iloc[0])
    assert_allclose(totals["mean"], steps["mean"].cumsum())
    paths = model.simulate(8, n_paths=20_000, random_state=0)
    assert_allclose(paths.std(axis=1), steps["std"], rtol=0.03)
    assert_allclose(paths.cumsum().std(axis=1), totals["std"], rtol=0.03)


@both
@pytest.mark.parametrize(("p", "q"), [(2, 1), (1, 2), (0, 0)])
def test_the_state_space_form_and_its_inverse(kind, p, q):
    model = kind(p, q).fit(arma_series(60))

    def run(system, inputs):
        A, b, c = system
        state = np.zeros(len(b))
        for value in inputs:
            yield c @ state + value
            state = A @ state + b * value

    noise = arma_series(20, (), ())
    series = list(run(model.state_space(), noise))
    assert_allclose(series, lfilter([1, *model.ma_], [1, *-model.ar_], noise))
    assert_allclose(list(run(model.state_space(inverse=True), series)), noise)


def test_the_inverse_system_has_the_weights_of_equation_3_2():
    model = TruncatedAR().fit(arma_series(60))
    A, b, c = model.state_space(inverse=True)
    weights = [-c @ np.linalg.matrix_power(A, i) @ b for i in range(5)]
    assert_allclose(weights, (model.ar_ + model.ma_) * (-model.ma_) ** np.arange(5))


def test_the_surface_is_the_literal_criterion_and_lowest_at_the_estimates():
    y = Process([1.02], [0.5]).sample(150, random_state=0)
    model = TruncatedAR(1, 1, 12).fit(y)
    surface = model.surface({"ar1": [0.5, *model.ar_], "ma1": [-0.3, *model.ma_, 1.4]})
    for (ar, ma), value in surface.items():
        weights = lfilter([1, -ar], [1, ma], np.eye(1, 13)[0])
        assert value == pytest.approx(np.mean(np.convolve(y - model.mean_, weights, "valid") ** 2))
    assert surface.min() == pytest.approx(model.sigma2_)


def test_rounding_ruins_the_plain_surface_but_not_the_weighted_one():
    model = TruncatedAR(1, 1, 80, trend="n").fit(
        Process([1.05], [0.5]).sample(1200, random_state=0)
    )
    grid = {"ar1": 1.05, "ma1": np.linspace(-0.6, 0.6, 13)}
    assert model.surface(grid).idxmin()[1] == pytest.approx(model.ma_[0], abs=0.05)
    assert model.surface(grid, weighted=False).min() > 1e10


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ([0.1], "must map"),
        ({"ar2": [0.1]}, "coefficients are"),
        ({"ar1": ["a"]}, "finite numbers"),
        ({"ar1": [np.nan]}, "finite numbers"),
        ({"ar1": range(2000), "ma1": range(2000)}, "limit"),
    ],
)
def test_bad_grids(grid, message):
    with pytest.raises(ValueError, match=message):
        TruncatedAR().fit(arma_series(50)).surface(grid)


def test_the_truncation_bias_is_that_of_the_omitted_weights():
    """It explains Table 5.1: at the root z, ar(z) is off by ma(z) times the omitted tail."""
    ar = np.array([1.99095, -1.00553])
    process = Process(ar, [1 / 0.95])
    model = TruncatedAR(2, 1, 300, trend="n").fit(process.sample(6300, random_state=0))
    z, ma = process.ar_roots[0], model.ma_[0]
    weights = lfilter([1, *-ar], [1, ma], np.eye(1, 2000)[0])
    tail = weights[301:] @ z ** np.arange(301, 2000)
    error = (ar - model.ar_) @ [z, z * z]
    assert error == pytest.approx((1 + ma * z) * tail, rel=0.01)


@both
def test_the_automatic_length_does_not_depend_on_the_units(kind):
    y = arma_series(20, ma=(0.9,))
    assert {kind().fit(factor * y).p_star_ for factor in 10.0 ** np.arange(-4, 5)} == {6}
