"""NonGaussianARMA on trends, gaps and short series, and its likelihood surface."""

import naive_non_gaussian as naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skarma import ARMA, NonGaussianARMA, Process
from skarma.exceptions import FitWarning, SkarmaWarning

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
T4 = {"density": "t", "df": 4}


def with_gaps(y, share):
    return np.where(np.random.default_rng(1).random(len(y)) < share, np.nan, y)


@pytest.mark.heavy
@pytest.mark.parametrize("seed", range(8))
def test_a_line_with_noise_is_continued(seed):
    y = 0.3 * np.arange(100) + np.random.default_rng(seed).standard_t(4, 100)
    step = NonGaussianARMA(n_paths=500).fit(y).forecast(1).iloc[0]
    assert abs(step["mean"] - 30) < 3
    assert 0.8 < step["std"] < 3


def test_steady_growth_is_not_taken_for_a_bubble():
    y = Process([1.03]).sample(120, **T4, random_state=1)
    with pytest.warns(SkarmaWarning, match="set aside") as caught:
        model = NonGaussianARMA(1, 0).fit(y)
    assert len(caught) == 1
    assert model.noncausal_ == 0
    assert model.placements_["loglik"].idxmax() == 1
    step = model.forecast(1).iloc[0]
    assert abs(step["mean"] - y[-1]) < 0.05 * abs(y[-1]) > step["std"]


def test_a_lasting_rise_is_not_taken_for_outliers_from_a_fixed_curve():
    y = [33.7, 43.9, 47.2, 51.7, 54.3, 60.2, 67.7, 73.4, 75.7, 83.6, 82, 82.9, 87.7, 124, 135.9]
    with pytest.warns(SkarmaWarning, match="set aside"):
        step = NonGaussianARMA().fit(y).forecast(1).iloc[0]
    exact = ARMA().fit(y).forecast(1).iloc[0]
    assert abs(step["mean"] - exact["mean"]) < exact["std"]


def test_without_a_variance_the_std_is_still_that_of_the_errors_seen():
    y = Process([0.5], [2.0]).sample(300, density="t", df=1, random_state=0)
    for seed in range(4):
        model = NonGaussianARMA(noncausal=0, noninvertible=1, random_state=seed).fit(y)
        assert model.forecast(1)["std"].iloc[0] < 1.5 * model.residuals_.std()


def test_a_bubble_at_the_end_of_a_stationary_series_is_still_one():
    y = Process([1.1]).sample(900, density="t", df=1, noncausal=True, random_state=0)
    peak = 300 + np.abs(y[300:]).argmax()
    model = NonGaussianARMA(1, 0).fit(y[peak - 300 : peak])
    assert model.noncausal_ == 1
    assert not model.summary().notes


def test_placements_that_cannot_be_told_apart_forecast_linearly():
    y = Process([0.5]).sample(80, random_state=0)
    y = y if NonGaussianARMA(1, 0).fit(y).noncausal_ else y[::-1]
    with pytest.warns(FitWarning, match="forecasts use the linear predictor"):
        model = NonGaussianARMA(1, 0).fit(y)
    assert model.forecast(3).equals(NonGaussianARMA(1, 0, predictor="linear").fit(y).forecast(3))


@pytest.mark.heavy
@pytest.mark.parametrize("ma", [0.6, 1 / 0.6])
def test_gaps_do_not_bias_the_ma_part(ma):
    y = with_gaps(Process([], [ma]).sample(30_000, **T4, random_state=0), 0.12)
    model = NonGaussianARMA(0, 1, **T4).fit(y)
    assert abs(model.ma_[0] - ma) < 2.5 * model.stderr_["ma1"] < 0.05 * ma


def test_gaps_that_the_ma_part_outlasts_are_refused():
    y = with_gaps(Process([], [0.95]).sample(1500, **T4, random_state=0), 0.3)
    with pytest.raises(ValueError, match="cannot take these .* gaps.*ARMA gives"):
        NonGaussianARMA(0, 1).fit(y)


def test_under_a_normal_density_the_intervals_are_those_of_regression():
    X = np.random.default_rng(0).standard_normal((16, 2))
    y = X[:15] @ [1.0, -2.0] + np.random.default_rng(1).standard_normal(15)
    model = NonGaussianARMA(0, 0, density=stats.norm()).fit(X[:15], y)
    design = np.c_[np.ones(16), X]
    values, squares = np.linalg.lstsq(design[:15], y, rcond=None)[:2]
    leverage = design[15] @ np.linalg.solve(design[:15].T @ design[:15], design[15])
    std = np.sqrt(squares[0] / 12 * (1 + leverage))
    mean = design[15] @ values
    expected = [mean, std, *stats.t.interval(0.95, 12, mean, std)]
    assert_allclose(model.forecast(1, X[15:]).iloc[0], expected, atol=5e-3)


def test_the_linear_predictor_is_about_as_uncertain_as_gaussian_arma():
    y = Process([0.6], [0.4]).sample(60, random_state=2)
    options = {"df": 100, "noncausal": 0, "noninvertible": 1, "predictor": "linear"}
    ratios = [
        kind(**more).fit(y).forecast(4)["std"]
        / kind(**more, parameter_uncertainty=False).fit(y).forecast(4)["std"]
        for kind, more in ((NonGaussianARMA, options), (ARMA, {}))
    ]
    assert (ratios[0] > 1.03).all()
    assert_allclose(*ratios, atol=0.05)


@pytest.mark.parametrize("noncausal", [0, 1])
def test_the_error_of_a_trend_widens_intervals_and_paths_alike(noncausal):
    y = Process([0.4 + 2.1 * noncausal]).sample(
        40, density="laplace", noncausal=True, random_state=0
    )
    options = {"density": "laplace", "noncausal": noncausal, "trend": "ct", "n_paths": 4000}
    model = NonGaussianARMA(1, 0, **options).fit(y)
    plug_in = NonGaussianARMA(1, 0, **options, parameter_uncertainty=False).fit(y).forecast(80)
    forecast = model.forecast(80, level=0.8)
    assert forecast["mean"].equals(plug_in["mean"])
    assert forecast["std"].iloc[-1] > 1.3 * plug_in["std"].iloc[-1]
    last = model.simulate(80, n_paths=4000, random_state=0).iloc[-1]
    found = [last.mean(), last.std(), *last.quantile([0.1, 0.9])]
    assert_allclose(found, forecast.iloc[-1], atol=0.15 * last.std())


@pytest.mark.parametrize(
    ("options", "logpdf"),
    [
        ({"density": "laplace", "trim": 40}, stats.laplace.logpdf),
        ({**T4, "truncation": 6}, stats.t(4).logpdf),
    ],
)
def test_the_surface_is_the_papers_likelihood_on_every_side(options, logpdf):
    y = Process([0.5], [2.0]).sample(200, density="laplace", random_state=0)
    model = NonGaussianARMA(**options).fit(y)
    reach = options.get("trim") or options["truncation"]
    for (ar, ma), value in model.surface({"ar1": [0.4, -1.8], "ma1": [-0.5, 2.0]}).items():
        best = optimize.minimize_scalar(
            lambda scale, a=ar, m=ma: (
                -naive.loglik(y - model.mean_, [a], [m], scale, logpdf, reach)
            ),
            bounds=(0.1, 20),
        )
        assert value == pytest.approx(-best.fun, abs=1e-3)
    assert model.surface({"ar1": model.ar_}).iloc[0] == pytest.approx(model.loglik_, abs=2e-3)


def test_one_gap_costs_only_the_rows_that_need_it():
    y = Process([], [0.98]).sample(100, **T4, random_state=0)
    y[50] = np.nan
    model = NonGaussianARMA(0, 1, **T4).fit(y)
    n_rows = np.exp((model.bic_ + 2 * model.loglik_) / 3)
    assert n_rows == pytest.approx(97)
