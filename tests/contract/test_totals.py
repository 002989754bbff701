"""Several levels at once, and running totals, for every forecaster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.preprocessing import StandardScaler

import skarma

from catalog import ESTIMATORS
from support import arma_series, monthly

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

Y = monthly(10 + arma_series(100))
X = pd.DataFrame({"price": monthly(arma_series(106, seed=1))})


def searched(estimator, y):
    return skarma.RollingOriginSearch(estimator, cv=1).fit(y)


def assert_matches_paths(totals, paths, level):
    """Compare a forecast of totals with other paths, in units of its standard error."""
    sums = np.cumsum(paths.to_numpy(), axis=0)
    lower, upper = np.nanquantile(sums, [(1 - level) / 2, (1 + level) / 2], axis=1)
    for name, expected in {"lower": lower, "upper": upper, "std": np.nanstd(sums, axis=1)}.items():
        assert np.abs((totals[name] - expected) / totals["std"]).max() < 0.15, name


@pytest.mark.parametrize("name", ESTIMATORS)
def test_levels_and_totals(name):
    model = clone(ESTIMATORS[name]).fit(X[:100], Y + X["price"][:100])
    steps = model.forecast(6, X[100:], level=0.8)
    several = model.forecast(6, X[100:], level=[0.8, 0.975])
    assert list(several) == ["mean", "std", "lower_80", "upper_80", "lower_97.5", "upper_97.5"]
    assert_allclose(several.iloc[:, :4], steps)
    assert (several["lower_97.5"] < several["lower_80"]).all()

    totals = model.forecast(6, X[100:], level=0.8, cumulative=True)
    assert totals.index.equals(steps.index)
    assert_allclose(totals.iloc[0], steps.iloc[0], rtol=1e-3)
    assert_allclose(totals["mean"], steps["mean"].cumsum())
    assert_matches_paths(totals, model.simulate(6, X[100:], n_paths=4000, random_state=5), 0.8)
    assert_frame_equal(model.forecast(6, X[100:], level=0.8, cumulative=True), totals)


@pytest.mark.parametrize(
    ("model", "to_y"),
    [
        (skarma.ARMA(1, 1, n_starts=1), np.asarray),
        (skarma.ARMA(1, 1, n_starts=1, box_cox=0), np.exp),
    ],
    ids=["linear", "from paths"],
)
def test_totals_cover_what_comes_true(model, to_y):
    covered = []
    for seed in range(250):
        y = to_y(0.4 * arma_series(156, seed=seed))
        total = model.fit(y[:150]).forecast(6, level=0.8, cumulative=True).iloc[-1]
        covered.append(total["lower"] <= y[150:].sum() <= total["upper"])
    assert np.mean(covered) == pytest.approx(0.8, abs=0.06)  # 2.4 standard errors


def test_the_totals_of_a_random_walk_are_those_of_the_textbook():
    model = skarma.ARIMA(0, 1, 0, parameter_uncertainty=False).fit(Y)
    totals = model.forecast(5, cumulative=True)
    k = np.arange(1, 6)
    std = np.sqrt(model.sigma2_ * k * (k + 1) * (2 * k + 1) / 6)
    assert_allclose(totals["mean"], k * Y.iloc[-1])
    assert_allclose(totals["std"], std, rtol=0.02)
    assert_allclose(totals["upper"] - totals["mean"], stats.norm.ppf(0.975) * std, rtol=0.04)


def test_medians_are_not_added_up():
    y = np.exp(np.random.default_rng(0).standard_normal(300))
    model = skarma.ARMA(0, 0, box_cox=0).fit(y)
    total = model.forecast(60, cumulative=True).iloc[-1]
    assert model.forecast(60)["mean"].sum() < total["lower"] < total["mean"] < total["upper"]
    paths = model.simulate(60, n_paths=4000, random_state=1)
    assert total["mean"] == pytest.approx(paths.sum().median(), rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_totals_through_a_target_that_is_only_rescaled(sign):
    wrapped = TransformedTargetRegressor(
        skarma.ARMA(), func=lambda y: sign * (y - 3) / 7, inverse_func=lambda z: sign * 7 * z + 3
    )
    options = {"level": [0.5, 0.9], "cumulative": True}
    expected = skarma.ARMA().fit(Y).forecast(5, **options)
    assert_frame_equal(searched(wrapped, Y).forecast(5, **options), expected, rtol=1e-4)


def test_levels_and_totals_through_a_logarithm():
    y = np.exp(Y / 3)
    search = searched(
        TransformedTargetRegressor(skarma.ARMA(), func=np.log, inverse_func=np.exp), y
    )
    model = skarma.ARMA(box_cox=0).fit(y)
    for cumulative in (False, True):
        options = {"level": [0.5, 0.9], "cumulative": cumulative}
        found, expected = (m.forecast(5, **options).drop(columns="std") for m in (search, model))
        assert_frame_equal(found, expected, rtol=1e-4)


def test_levels_and_totals_of_several_series():
    y = pd.DataFrame({"a": Y, "b": monthly(50 + 5 * arma_series(100, seed=3))})
    model = skarma.VAR(1).fit(y)
    totals = model.forecast(4, level=[0.8], cumulative=True)
    assert_allclose(totals["mean"], model.forecast(4)["mean"].cumsum())
    sums = model.simulate(4, n_paths=4000, random_state=1)["b"].cumsum()
    assert_allclose(totals["upper_80", "b"], sums.quantile(0.9, axis=1), rtol=0.01)
    scaled = searched(TransformedTargetRegressor(skarma.VAR(1), transformer=StandardScaler()), y)
    assert_allclose(scaled.forecast(4, level=[0.8], cumulative=True), totals, rtol=0.01)


def test_a_backtest_takes_several_levels():
    several = skarma.backtest(skarma.ARMA(), Y, cv=2, level=[0.5, 0.9])
    one = skarma.backtest(skarma.ARMA(), Y, cv=2, level=0.9)
    assert_allclose(several[["lower_90", "upper_90"]], one[["lower", "upper"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": [80, 95]}, "level=0.95"),
        ({"level": []}, "distinct"),
        ({"level": [0.8, 0.8]}, "distinct"),
        ({"level": [[0.8]]}, "level must be"),
        ({"cumulative": "yes"}, "True or False"),
        ({"h": 100_000, "cumulative": True}, "limits h to 20,000"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        skarma.ARMA(box_cox=0).fit(Y).forecast(**{"h": 3, **options})
