"""The error of the estimates in the forecasts of the nonlinear models."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import skarma

from catalog.nonlinear import ESTIMATORS
from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")

LOGS = np.log10(skarma.datasets.load_lynx()).to_numpy()


@pytest.mark.parametrize("name", ESTIMATORS)
def test_by_default_the_intervals_widen_about_the_same_point(name):
    uncertain = clone(ESTIMATORS[name]).fit(LOGS[:40]).forecast(6)
    plug_in = clone(ESTIMATORS[name]).set_params(parameter_uncertainty=False)
    expected = plug_in.fit(LOGS[:40]).forecast(6)
    assert_allclose(uncertain["mean"], expected["mean"], rtol=1e-12)
    assert (uncertain["std"] > 1.02 * expected["std"]).all()


def test_the_first_step_is_the_prediction_interval_of_a_regression():
    y = LOGS[:25]
    powers = np.vander(y, 3)
    expected = sm.OLS(y[1:], powers[:-1]).fit().get_prediction(powers[-1:]).conf_int(obs=True)
    assert_allclose(skarma.PolynomialAR().fit(y).forecast(1)[["lower", "upper"]], expected)


def test_later_steps_have_the_slopes_of_the_mean_across_a_threshold():
    y = arma_series(40, (), ())
    for t in range(1, 40):
        y[t] += 1 + 0.6 * y[t - 1] if y[t - 1] < 0.5 else -1 + 0.3 * y[t - 1]
    model = skarma.ThresholdAR(thresholds=0.5, trend="n", n_paths=100_000).fit(y)
    shocks = np.sqrt(model.sigma2_) * np.random.default_rng(0).standard_normal((3, 100_000))

    def paths(values):
        steps = [np.full(100_000, y[-1])]
        for e in shocks:
            last = steps[-1]
            low, high = values[0] + values[1] * last, values[2] + values[3] * last
            steps.append(np.where(last < 0.5, low, high) + e)
        return np.array(steps[1:])

    values = model.params_.to_numpy()
    changes = [paths(values + step) - paths(values - step) for step in 0.05 * np.eye(4)]
    slopes = np.mean(changes, axis=2).T / 0.1
    expected = np.einsum("ij,jk,ik->i", slopes, model.cov_params_, slopes)
    std = model.forecast(3)["std"]
    plug_in = model.set_params(parameter_uncertainty=False).fit(y).forecast(3)["std"]
    assert_allclose(std**2 - plug_in**2 * 39 / 35, expected, rtol=0.25)


def test_paths_and_totals_carry_the_error_of_a_trend():
    y = 0.1 * np.arange(30) + arma_series(30, (0.5,), ())
    model = skarma.PolynomialAR(1, 1, trend="ct").fit(y)
    forecast = model.forecast(40)
    paths = model.simulate(40, n_paths=5000, random_state=0)
    assert forecast["std"].iloc[-1] > 1.5 * forecast["std"].iloc[2]
    assert_allclose(paths.std(axis=1), forecast["std"], rtol=0.05)
    totals = model.forecast(40, cumulative=True)
    assert_allclose(paths.cumsum().std(axis=1), totals["std"], rtol=0.05)
    half_width = stats.t.ppf(0.975, 26) * forecast["std"]
    assert_allclose((forecast["upper"] - forecast["lower"]) / 2, half_width, rtol=0.04)


def test_a_forecast_from_far_outside_the_data_says_so():
    model = skarma.PolynomialAR().fit(LOGS).update([8.0])
    with pytest.warns(skarma.exceptions.ForecastWarning, match="starts far from any rows"):
        model.forecast(1)


def test_the_error_of_the_simulation_does_not_pile_up():
    model = skarma.PolynomialAR(3, 1, n_paths=300).fit(arma_series(30, (0.3,), ()))
    std = model.forecast(800)["std"]
    assert std[-200:].mean() == pytest.approx(std[10:40].mean(), rel=0.05)
