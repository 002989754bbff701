"""Chosen polynomial terms, and regimes without intercepts: Fuller (1996), section 8.6."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, special

import skarma

from support import arma_series

LOGS = np.log10(skarma.datasets.load_lynx())


def two_regimes(weight, n=400):
    """Draw (8.6.6) or (8.6.8), with this weight on the second coefficient."""
    y = arma_series(n, (), ())
    for t in range(2, n):
        y[t] += (0.7 - 1.1 * weight(y[t - 1], y[t - 2])) * y[t - 1]
    return y


def test_fuller_8_6_11():
    model = skarma.PolynomialAR(terms=["ar2^2", "ar1", "ar2", "ar2 * ar1"]).fit(LOGS)
    assert list(model.params_.index) == ["intercept", "ar1", "ar2", "ar1*ar2", "ar2^2", "mean"]
    assert_allclose(model.params_[:5], [0.089, 1.350, -0.772, 0.272, -0.497], atol=1e-3)
    assert_allclose(model.stderr_[:5], [0.027, 0.059, 0.059, 0.129, 0.123], atol=1e-3)
    assert np.nansum(model.residuals_**2) / 107 == pytest.approx(0.0438, abs=5e-5)
    assert_frame_equal(pickle.loads(pickle.dumps(model)).forecast(2), model.forecast(2))


def test_a_lag_that_is_left_out_has_a_coefficient_of_zero():
    model = skarma.PolynomialAR(terms=["ar1", "ar3"]).fit(LOGS)
    first, third = skarma.AR([1, 3]).fit(LOGS).params_[["ar1", "ar3"]]
    assert_allclose(model.ar_, [first, 0, third])


@pytest.mark.parametrize("terms", [[], ["intercept"], ["y1"], [1, 2], ["ar0"], ["ar1^11"], "ar1+"])
def test_bad_terms(terms):
    with pytest.raises(ValueError, match="terms must|must be an integer from 1"):
        skarma.PolynomialAR(terms=terms).fit(LOGS)


def test_fuller_8_6_6_is_a_regression_at_the_best_threshold():
    y = two_regimes(lambda last, _: last >= 0.5)
    lag = y[:-1]

    def regress(threshold):
        return np.linalg.lstsq(np.transpose([lag, (lag >= threshold) * lag]), y[1:], rcond=None)

    model = skarma.ThresholdAR(fit_intercept=False, trend="n").fit(y)
    (theta1, theta2), squares, *_ = regress(model.thresholds_[0])
    assert list(model.params_.index) == ["ar1.regime1", "ar1.regime2"]
    assert_allclose(model.params_, [theta1, theta1 + theta2])
    assert squares[0] == pytest.approx(min(regress(a)[1][0] for a in np.sort(lag)[60:-59]))
    assert_allclose(model.intercept_, 0)
    assert model.thresholds_[0] == pytest.approx(0.5, abs=0.2)


def test_without_intercepts_the_mean_is_estimated():
    y = 10 + two_regimes(lambda last, _: last >= 0.5, 2000)
    model = skarma.ThresholdAR(fit_intercept=False).fit(y)
    assert abs(model.mean_ - 10) < 3 * model.stderr_["mean"] < abs(y.mean() - 10)


def test_fuller_8_6_8_agrees_with_curve_fit():
    y = 3 + two_regimes(lambda _, earlier: special.expit(3 * earlier))

    def mean(_, theta1, theta2, level):
        return level + (theta1 + theta2 * special.expit(3 * (y[:-2] - 3))) * (y[1:-1] - level)

    values, covariance = optimize.curve_fit(mean, None, y[2:], [0.7, -1.1, 3])
    model = skarma.SmoothThresholdAR(delay=2, steepness=3, threshold=3, fit_intercept=False).fit(y)
    names = ["ar1", "ar1.shift", "mean"]
    assert_allclose(model.params_[names], values, atol=1e-3)
    assert_allclose(model.stderr_[names], np.sqrt(covariance.diagonal()), rtol=0.01)
