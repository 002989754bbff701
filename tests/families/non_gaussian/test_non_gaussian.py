"""The non-Gaussian likelihood, its maximum and its errors."""

import pickle

import naive_non_gaussian as naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.signal import lfilter
from sklearn.utils.estimator_checks import parametrize_with_checks

from skarma import NonGaussianARMA, Process
from skarma._families.non_gaussian.density import Student, read_density
from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.information import covariance
from skarma._families.non_gaussian.likelihood import TwoSidedLikelihood
from skarma._kernels.non_gaussian import evaluate
from skarma.base import expected_failed_checks
from skarma.exceptions import BoundaryWarning, DataWarning, FitWarning

from support import arma_series, checks_with_ten_rows, recorded_warnings

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

LAPLACE, T3, T6 = {"density": "laplace"}, {"density": "t", "df": 3}, {"density": "t", "df": 6}
SKEWED = stats.gumbel_r()


def sample(n, ar, ma, noise, seed=0):
    return Process(ar, ma).sample(n, **noise, noncausal=True, random_state=seed)


def placement(model):
    return model.noncausal_, model.noninvertible_


def failed_checks(estimator):
    short = checks_with_ten_rows()
    short["check_estimators_pickle"] = "its gaps leave 8 usable rows for 8 parameters"
    return expected_failed_checks() | (short if estimator.p else {})


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@parametrize_with_checks(
    [NonGaussianARMA(p, n_paths=100) for p in (0, 1)], expected_failed_checks=failed_checks
)
def test_estimator_checks(estimator, check):
    check(estimator)


@settings(max_examples=25)
@given(
    orders=st.tuples(*[st.integers(0, 3)] * 4),
    density=st.sampled_from([("t", None), ("t", 3), ("laplace", None), (stats.logistic(), None)]),
    truncation=st.sampled_from([0, 6]),
)
def test_the_gradient_is_that_of_the_likelihood(orders, density, truncation):
    rng, p, q = np.random.default_rng(orders), sum(orders[:2]), sum(orders[2:])
    columns = rng.standard_normal((3, 50))
    columns[0, 20] = np.nan
    likelihood = TwoSidedLikelihood(columns, p, q, read_density(*density), truncation, 2)
    problem, (x, direction) = (
        likelihood.problem(orders[1::2]),
        rng.uniform(-0.5, 0.5, (2, p + q + 4)),
    )
    slopes = np.empty(len(x))
    up, down, _ = (evaluate(problem, x + step * direction, slopes) for step in (1e-5, -1e-5, 0.0))
    assert slopes @ direction == pytest.approx((up - down) / 2e-5, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("ar", "ma", "options", "logpdf"),
    [
        ([2.0], [], {**T3, "trim": 40}, stats.t(3).logpdf),
        ([], [-2.0], {**LAPLACE, "trim": 40}, stats.laplace.logpdf),
        (
            [-2.0],
            [],
            {"density": SKEWED, "trim": 40, "noncausal": 1},
            lambda x: SKEWED.logpdf(x + SKEWED.mean()),
        ),
        pytest.param(
            [2.0], [0.4], {**T3, "truncation": 5}, stats.t(3).logpdf, marks=pytest.mark.heavy
        ),
        pytest.param(
            [2.5, -1], [1.3, -1.4], {**T3, "trim": 60}, stats.t(3).logpdf, marks=pytest.mark.heavy
        ),
    ],
)
def test_the_fit_maximises_the_papers_likelihood(ar, ma, options, logpdf):
    noise = {key: value for key, value in options.items() if key in ("density", "df")}
    y, p = sample(200 * len(ar + ma), ar, ma, noise), len(ar)
    model = NonGaussianARMA(p, len(ma), **options).fit(y)
    reach = options.get("trim") or options["truncation"]

    assert any(placement(model))

    def loglik(v):
        return naive.loglik(y - v[-2], v[:p], v[p:-2], abs(v[-1]), logpdf, reach)

    estimates = np.r_[model.params_, model.scale_]
    assert model.converged_
    assert model.loglik_ == pytest.approx(loglik(estimates), abs=2e-3)
    better = optimize.minimize(
        lambda v: -loglik(v), estimates, method="Nelder-Mead", options={"maxfev": 150}
    )
    assert -better.fun < model.loglik_ + 5e-3


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("ar", "ma", "noise", "inside"), [([0.8], [1.2], LAPLACE, (0, 1)), ([1.25], [], T3, (1, 0))]
)
def test_the_placement_is_found_at_400_rows(ar, ma, noise, inside):
    models = [
        NonGaussianARMA(1, len(ma), density=noise["density"]).fit(sample(400, ar, ma, noise, seed))
        for seed in range(60)
    ]
    assert np.mean([placement(model) == inside for model in models]) >= 0.95
    assert_allclose(np.median([m.params_[:-1] for m in models], axis=0), ar + ma, atol=0.02)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("ar", "ma", "inside"),
    [
        ([1.85, -0.75], [], (1, 0)),
        ([1.0, -1.5], [], (2, 0)),
        ([2.5, -1.0], [1.3, -1.4], (1, 1)),
        ([0.5], [-2.0], (0, 1)),
        ([-1.6], [0.625], (1, 0)),
        ([0.6, -0.5], [-1.2, 2.0], (0, 2)),
        ([], [-38 / 15, 8 / 5], (0, 2)),
        ([], [-39 / 20, 9 / 10], (0, 1)),
        ([], [-13 / 6, 20 / 18], (0, 1)),
    ],
)
def test_larger_and_all_pass_models_are_recovered(ar, ma, inside):
    model = NonGaussianARMA(len(ar), len(ma)).fit(sample(4000, ar, ma, T3))
    assert placement(model) == inside
    assert (abs(model.params_ - [*ar, *ma, 0]) < np.minimum(4 * model.stderr_, 0.3)).all()
    assert model.df_ == pytest.approx(3, abs=0.6)


@pytest.mark.heavy
def test_a_high_order_is_no_worse_than_the_true_one():
    y = sample(500, [1.25], [], T3)
    large, small = (NonGaussianARMA(p, 0, trim=14).fit(y) for p in (14, 1))
    assert len(large.placements_) == 15
    assert large.loglik_ > small.loglik_


@pytest.mark.parametrize(
    ("ar", "ma", "density", "published"),
    [
        (0.9, 1.1, ("laplace", None), [0.0799, 0.0925, 0.2010]),
        (0.9, 1.1, ("t", 4), [0.0951, 0.1099, 0.1979]),
        (0.8, 1.2, ("laplace", None), [0.1118, 0.1483, 0.2205]),
        (0.8, 1.2, ("t", 4), [0.1349, 0.1790, 0.2268]),
    ],
)
def test_the_published_deviations_leave_the_variance_out_of_c1(ar, ma, density, published):
    factors, noise = (
        Factors.split(np.array([1, -ar]), np.array([1, ma])),
        read_density(*density).information(),
    )
    found = covariance(factors, 1.0, noise[0, 0], noise, np.empty((0, 0)), 30)
    assert_allclose(np.sqrt(found.diagonal()), published, atol=1e-4)


def test_table_1():
    eta, df = np.array([0.5, -1.6, -0.3, 2.0, 1.5]), 6.0
    c1, c2 = (df + 1) / (df + 3) * df / (df - 2), 3 * (df + 1) / (df + 3)

    def reported(v):
        return np.array([v[0] + v[1], -v[0] * v[1], -v[2] - v[3], v[2] * v[3], v[4]])

    table, values = naive.table_1(*eta, c1, c2), reported(eta)
    process = Process(values[:2], values[2:4], eta[4] ** 2 * df / (df - 2))
    carry = np.array([(reported(eta + d) - reported(eta - d)) / 2 for d in np.eye(5)]).T
    assert_allclose(
        process.asymptotic_covariance(**T6), carry @ np.linalg.inv(table) @ carry.T, 1e-6
    )

    x = process.sample(300_080, **T6, noncausal=True, random_state=0)
    rows = []
    for step in 1e-5 * np.eye(5):
        up, down = (
            Student(df).logpdf(naive.innovations(x, v[:2], v[2:4], 40) / v[4])
            - np.log(v[4])
            + naive.log_jacobian(v[:2], v[2:4])
            for v in (reported(eta + step), reported(eta - step))
        )
        rows.append((up - down).reshape(-1, 60).sum(axis=1) / 2e-5)
    sizes = np.sqrt(np.outer(table.diagonal(), table.diagonal()))
    assert_allclose(np.cov(rows) / 60 / sizes, table / sizes, atol=0.06)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("noise", "fitted"), [(T6, {}), ({"density": SKEWED}, {"density": SKEWED})]
)
def test_intervals_for_the_coefficients_cover(noise, fitted):
    x, hits = np.random.default_rng(0).standard_normal((1000, 1)), []
    scale = 1 / np.sqrt(read_density(noise["density"], noise.get("df")).variance)
    for seed in range(150):
        y = 3 + 2 * x[:, 0] + sample(1000, [-1.5], [], noise, seed + 1)
        model = NonGaussianARMA(1, 0, **fitted).fit(x, y)
        errors = np.r_[model.params_, model.scale_] - [-1.5, 3, 2, scale]
        hits.append(abs(errors) < 1.96 * np.r_[model.stderr_, model.scale_stderr_])
    assert_allclose(np.mean(hits, axis=0), 0.94, atol=0.05)


@pytest.mark.parametrize("df", [1.0, 4.0])
def test_a_tabulated_density_agrees_with_the_closed_form(df):
    table, exact = read_density(stats.t(df, loc=0.0).logpdf, None), Student(df)
    x, probabilities = np.array([-1e7, -3.0, 0.2, 50.0]), np.array([0.01, 0.4, 0.9])
    assert_allclose(table.logpdf(x), stats.t(df).logpdf(x), atol=1e-4)
    assert_allclose(exact.logpdf(x), stats.t(df).logpdf(x))
    assert_allclose(table.quantiles(probabilities), exact.quantiles(probabilities), rtol=1e-3)
    assert_allclose(table.information(), exact.information(), atol=1e-4)
    assert table.variance == pytest.approx(exact.variance)


def test_the_information_about_df_is_the_variance_of_its_score():
    x = stats.t(5).ppf((np.arange(100_000) + 0.5) / 100_000)
    shape = (stats.t(5.001).logpdf(x) - stats.t(4.999).logpdf(x)) / 0.002
    scale = (stats.t(5, scale=1.001).logpdf(x) - stats.t(5, scale=0.999).logpdf(x)) / 0.002
    assert_allclose(Student(5.0, True).information()[1:, 1:], np.cov(scale, shape), rtol=0.01)


def test_factors_table_and_innovations():
    y = 5 + sample(150, [2.0], [], T3)
    model = NonGaussianARMA(1, 0).fit(y[:140]).update(y[140:])
    table = model.placements_
    assert list(table) == ["noncausal", "noninvertible", "loglik", "ar1", "scale"]
    assert table.iloc[0].tolist() == [1, 0, model.loglik_, model.ar_[0], model.scale_]
    fixed = NonGaussianARMA(1, 0, noncausal=0).fit(y[:140])
    assert fixed.loglik_ == pytest.approx(table["loglik"][1])
    assert_allclose(model.factors_["noncausal"], [1, -model.ar_[0]])
    assert_allclose(model.ar_roots_, 1 / model.ar_)
    u = y - model.mean_
    assert_allclose(model.innovations_, np.r_[np.nan, u[1:] - model.ar_ * u[:-1]])
    assert "Roots inside the unit circle: 1 AR, 0 MA" in str(model.summary())
    assert (model.drift_, len(model.coef_), len(model.ma_), len(model.ma_roots_)) == (0, 0, 0, 0)


@pytest.mark.heavy
def test_deconvolution_recovers_the_noise():
    e = np.random.default_rng(0).laplace(size=2100)
    model = NonGaussianARMA(**LAPLACE).fit(lfilter([1, -2.0], [1, -0.7], e)[100:])
    assert np.std(model.innovations_[20:-20] - e[120:-20]) < 0.1
    assert not hasattr(model, "df_")


@pytest.mark.heavy
@pytest.mark.parametrize("density", ["t", "laplace"])
def test_gaussian_data_gets_one_warning(density):
    for seed in range(10):
        with recorded_warnings() as caught:
            NonGaussianARMA(density=density).fit(arma_series(400, seed=seed))
        assert ["cannot tell the placements" in str(w.message) for w in caught] == [True]


@pytest.mark.heavy
def test_warnings():
    heavy = sample(120, [2.0], [], {"density": "t", "df": 1.5})
    with recorded_warnings() as caught:
        NonGaussianARMA(1, 0).fit(heavy)
        NonGaussianARMA(1, 0, noncausal=0).fit(arma_series(40))
    assert not caught
    gappy = np.where(np.arange(60) % 12 == 5, np.nan, heavy[:60])
    for model, y, category, message in [
        (NonGaussianARMA(1, 0), arma_series(40), FitWarning, "no better than a Gaussian"),
        (NonGaussianARMA(2, 0, df=1.5), heavy[:60], FitWarning, "next best is only"),
        (NonGaussianARMA(0, 0), np.eye(1, 30, 9)[0], FitWarning, "collapsed"),
        (NonGaussianARMA(0, 1, noninvertible=0), gappy, FitWarning, "each of 5 gaps"),
        (
            NonGaussianARMA(1, 0, noncausal=0),
            1.05 ** np.arange(90) + arma_series(90),
            BoundaryWarning,
            "TruncatedAR",
        ),
    ]:
        with pytest.warns(category, match=message):
            model.fit(y)


def test_a_users_function_and_aliased_columns():
    y, x = sample(60, [], [], LAPLACE), np.random.default_rng(1).standard_normal(60)
    with pytest.warns(DataWarning, match="Dropped"):
        model = NonGaussianARMA(0, 0, density=stats.norm()).fit(np.c_[x, 2 * x], y)
    line = stats.linregress(x, y)
    assert_allclose(model.params_, [line.intercept, line.slope, 0], atol=1e-4)
    expected = np.sqrt(58 / 60) * np.array([line.intercept_stderr, line.stderr, np.nan])
    assert_allclose(model.stderr_, expected, rtol=1e-3)
    assert_allclose(pickle.loads(pickle.dumps(model)).stderr_, model.stderr_)


def test_a_perfect_fit():
    model = NonGaussianARMA(trend="ct").fit(2.0 * np.arange(20))
    assert_allclose(model.forecast(2), [[40, 0, 40, 40], [42, 0, 42, 42]], atol=1e-9)
    assert_allclose(model.simulate(1), [[40]])
    assert not model.stderr_.any()


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.ForecastWarning")
def test_nearly_deterministic_series():
    noise = np.random.default_rng(0).standard_normal(100)
    y = np.tile([1.0, 6.0], 50) + 1e-6 * noise
    assert_allclose(NonGaussianARMA(4, 2, n_paths=200).fit(y).forecast(2)["mean"], [1, 6], atol=0.1)
    with recorded_warnings() as caught:
        forecast = NonGaussianARMA(0, 1, n_paths=200).fit(noise.cumsum()).forecast(2)
    assert np.isfinite(forecast).all(axis=None)
    assert sum(issubclass(w.category, FitWarning) for w in caught) <= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": 1.5}, "p must be"),
        ({"p": 50, "q": 50}, "limit is 500"),
        ({"noncausal": 2}, "noncausal, unless 'auto', must be"),
        ({"noninvertible": True}, "noninvertible"),
        ({"density": "normal"}, "'t', 'laplace'"),
        ({"density": "laplace", "df": 3}, "df goes with"),
        ({"df": 0}, "df must be"),
        ({"density": stats.norm.pdf}, "integrates to 1"),
        ({"density": stats.expon()}, "positive on the whole line"),
        ({"truncation": 0}, "truncation"),
        ({"truncation": 30}, "at least 66"),
        ({"trim": -1}, "trim"),
        ({"predictor": "best"}, "predictor"),
        ({"n_paths": 10**9}, "limit"),
        ({"random_state": "a"}, "random_state"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        NonGaussianARMA(**arguments).fit(arma_series(50))


def test_data_that_cannot_be_fitted():
    y = arma_series(50)
    with pytest.raises(ValueError, match="called 'ar1'"):
        NonGaussianARMA().fit(pd.DataFrame({"ar1": y[::-1]}), y)
    y[::2] = np.nan
    with pytest.raises(ValueError, match="clear of missing values.*ARMA"):
        NonGaussianARMA().fit(y)
