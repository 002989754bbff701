"""The methods other than exact likelihood, on persistent and gappy series, and Ing's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal
from statsmodels.datasets import macrodata

import skarma
from skarma.exceptions import FitWarning

from support import arma_series, recorded_warnings

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

MACRO = macrodata.load_pandas().data
DIRECT = ["durbin", "gauss-newton", "hannan-rissanen"]


@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize("name", ["cpi", "realgdp", "m1", "unemp"])
def test_a_persistent_series_is_forecast_as_exact_likelihood_does(name, method):
    y = MACRO[name].to_numpy()
    model = skarma.ARMA(1, 1, method=method).fit(y)
    exact = skarma.ARMA(1, 1).fit(y)
    assert model.sigma2_ < 1.6 * exact.sigma2_
    forecast, expected = model.forecast(8), exact.forecast(8)
    assert (abs(forecast["mean"] - expected["mean"]) < expected["std"]).all()
    assert_allclose(forecast["std"], expected["std"], rtol=0.6)


def test_durbin_keeps_the_persistence_without_the_likelihood():
    fits = [
        skarma.ARMA(1, 1, method="durbin").fit(arma_series(400, (0.98,), (0.5,), seed))
        for seed in range(20)
    ]
    assert all("Durbin" in str(fit.summary()) for fit in fits)
    errors = np.array([fit.params_[:2] - [0.98, 0.5] for fit in fits])
    assert (np.sqrt((errors**2).mean(axis=0)) < [0.025, 0.08]).all()
    stderr = np.mean([fit.stderr_[:2] for fit in fits], axis=0)
    assert_allclose(stderr, errors.std(axis=0), rtol=0.5)


def test_a_far_worse_fit_gives_way_to_the_likelihood_and_says_so():
    # The slow wave puts r(1) above 0.5, so the formula gives an MA root at -1: just where the
    # alternating part has all its power.
    t = np.arange(200)
    y = 5 * np.sin(t / 6) + (-1.0) ** t + 0.3 * arma_series(200, (), ())
    with pytest.warns(FitWarning, match="method='moments' left .* method='ml'"):
        model = skarma.ARMA(0, 1, method="moments").fit(y)
    assert_allclose(model.params_, skarma.ARMA(0, 1).fit(y).params_, atol=1e-3)
    assert "maximum likelihood" in str(model.summary())


def test_an_ma_root_near_the_circle_leaves_the_intervals_sane():
    ratios = []
    for seed in range(40):
        model = skarma.ARMA(0, 1, method="moments").fit(arma_series(100, (), (0.9,), seed))
        ratios.append(model.forecast(1)["std"].iloc[0] / np.sqrt(model.sigma2_))
    assert np.mean(ratios) < 1.15
    assert max(ratios) < 2


def test_css_with_a_huge_mean_at_a_unit_root_leaves_the_intervals_sane():
    for seed in range(60):
        y = np.cumsum(-1 + arma_series(40, (-0.5,), (), seed))
        model = skarma.ARMA(2, 1, method="css").fit(y)
        assert model.forecast(1)["std"].iloc[0] < 2 * np.sqrt(model.sigma2_)


@pytest.mark.parametrize("method", ["css", "uls"])
@pytest.mark.parametrize(("ar", "ma"), [((), (0.5,)), ((0.6,), ())])
def test_gaps_bias_no_least_squares_method(method, ar, ma):
    y = arma_series(10_000, ar, ma)
    y[np.random.default_rng(1).random(len(y)) < 0.25] = np.nan
    with recorded_warnings() as caught:
        model = skarma.ARMA(len(ar), len(ma), method=method).fit(y)
    assert_allclose([*model.params_[:1], model.sigma2_], [*ar, *ma, 1.0], atol=0.04)
    assert not caught


@pytest.mark.parametrize("d", [0, 1])
def test_zero_start_minimises_ings_sum(d):
    t = np.arange(1, 201)
    y = 4 + 0.1 * t + (arma_series(200).cumsum() if d else arma_series(200))

    def errors(values):
        trend = values[2] * t if d else values[2] + values[3] * t
        return signal.lfilter([1, -values[0]], [1, values[1]], np.diff(y - trend, d))

    best = optimize.least_squares(errors, [0.5, 0.2, 0.1] if d else [0.5, 0.2, 4, 0.1])
    model = skarma.ARIMA(1, d, 1, trend="t" if d else "ct", method="zero-start").fit(y)
    assert_allclose(model.params_, best.x, atol=2e-3)
    assert model.sigma2_ == pytest.approx(np.mean(best.fun**2), rel=1e-6)
    covariance = model.sigma2_ * np.linalg.inv(best.jac.T @ best.jac)
    assert_allclose(model.stderr_, np.sqrt(covariance.diagonal()), rtol=0.2)
    assert np.isfinite(model.forecast(3)).all(axis=None)


def test_zero_start_refuses_gaps_and_names_a_method_that_takes_them():
    y = np.where(np.arange(50) == 20, np.nan, arma_series(50))
    with pytest.raises(ValueError, match="method='ml'"):
        skarma.ARMA(method="zero-start").fit(y)
