"""The diagnostics against statsmodels and R, with and without gaps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa import stattools

import skarma
from skarma import diagnostics
from skarma.exceptions import DataWarning

from support import arma_series, monthly, reference_series

pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.InterpolationWarning"),
    pytest.mark.filterwarnings("ignore:.*tuple:FutureWarning"),
]
each_series = pytest.mark.parametrize("name", ["lh", "lake_huron", "nile", "www_usage"])
HURON = reference_series("lake_huron")
TESTS = [
    diagnostics.ljung_box,
    diagnostics.jarque_bera,
    diagnostics.kpss,
    diagnostics.dickey_fuller,
]


@each_series
def test_correlograms_equal_statsmodels(name):
    y = reference_series(name)
    for ours, (values, limits) in [
        (diagnostics.acf(y), stattools.acf(y, alpha=0.05)[:2]),
        (
            diagnostics.acf(y, bands="white"),
            stattools.acf(y, alpha=0.05, bartlett_confint=False)[:2],
        ),
        (diagnostics.pacf(y, 12, level=0.9), stattools.pacf(y, 12, "ldb", alpha=0.1)),
    ]:
        assert_allclose(ours.iloc[:, 0], values)
        assert_allclose(ours[["lower", "upper"]][1:], (limits - values[:, None])[1:])


def test_long_correlograms():
    y = arma_series(500)
    assert_allclose(diagnostics.acf(y, 499)["acf"], stattools.acf(y, nlags=499), atol=1e-12)


@each_series
def test_residual_tests_equal_statsmodels(name):
    y = np.diff(reference_series(name))
    expected = acorr_ljungbox(y, [9], model_df=2).iloc[0]
    assert_allclose(diagnostics.ljung_box(y, 9, n_params=2), [*expected, 7])
    assert_allclose(diagnostics.jarque_bera(y), [*jarque_bera(y)[:2], 2])


@each_series
@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("nlags", [None, 3])
def test_unit_root_tests_equal_statsmodels(name, trend, nlags):
    y = reference_series(name)
    ours = diagnostics.dickey_fuller(y, nlags, trend=trend)
    theirs = tuple(stattools.adfuller(y, nlags, trend, None if nlags else "AIC"))
    assert_allclose(ours[:3], theirs[:3])
    assert_allclose(list(ours.critical_values.values()), list(theirs[4].values()))
    if trend != "n":
        ours = diagnostics.kpss(y, nlags, trend=trend)
        theirs = tuple(stattools.kpss(y, trend, nlags or "auto"))
        assert_allclose(ours[:3], theirs[:3])
        assert list(ours.critical_values.values()) == list(theirs[3].values())


def test_statistics_beyond_the_tables():
    assert diagnostics.dickey_fuller(arma_series(900, (), ()), 0).pvalue == 0
    assert diagnostics.dickey_fuller(1.1 ** np.arange(90) + arma_series(90), 0).pvalue == 1


@pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")  # a rejected trial point
def test_a_model_gives_its_standardised_residuals_and_its_degrees_of_freedom():
    model = skarma.ARMA(1, 1, trend="ct").fit(HURON)
    mean, std = model.predict(skarma.time_frame(HURON), return_std=True)
    errors = (HURON - mean) / std
    assert_allclose(diagnostics.ljung_box(model), diagnostics.ljung_box(errors, 10, n_params=2))
    assert_allclose(diagnostics.acf(model), diagnostics.acf(errors))
    assert diagnostics.ljung_box(skarma.ARMA(3, 0, fixed={"ar2": 0}).fit(HURON), 10).df == 8
    assert diagnostics.ljung_box(skarma.AR(12).fit(HURON)).df == 3
    airline = skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1, box_cox=0)
    assert diagnostics.ljung_box(airline.fit(skarma.datasets.load_airline())).df == 22


def test_the_summary_shows_the_residual_tests():
    model = skarma.AR(2).fit(HURON)
    for label, test in [
        ("Ljung-Box to lag 10", diagnostics.ljung_box(model)),
        ("Jarque-Bera", diagnostics.jarque_bera(model)),
    ]:
        line = f"{test.statistic:.2f} on {test.df} df, p-value {test.pvalue:.4f}"
        assert model.summary().facts[label] == line
        assert line in str(model.summary())
        assert line in model.summary()._repr_html_()
    assert "Jarque-Bera" not in skarma.AR().fit(np.ones(20)).summary().facts


def test_a_long_equation_breaks_between_terms():
    lines = str(skarma.VAR(9).fit(HURON).summary()).split("\n\n")[1].splitlines()
    assert len(lines) > 1
    assert all(line.endswith("]") for line in lines)


def test_correlograms_with_gaps_equal_r():
    y = reference_series("presidents")  # acf and pacf with na.action = na.pass
    assert_allclose(diagnostics.acf(y, 3)["acf"][1:], [0.7683746, 0.6603212, 0.483664], atol=1e-7)
    assert_allclose(
        diagnostics.pacf(y, 3)["pacf"][1:], [0.7683746, 0.1707071, -0.1716641], atol=1e-7
    )


def test_absent_dates_are_gaps():
    y = monthly(HURON)
    with pytest.warns(DataWarning, match="absent"):
        dropped = diagnostics.ljung_box(y.drop(y.index[40])[::-1])
    assert dropped == diagnostics.ljung_box(y.mask(y.index == y.index[40]))


def test_lags_without_a_pair():
    y = np.where(np.arange(98) % 2, HURON, np.nan)
    assert diagnostics.acf(y, 4)["acf"].isna().tolist() == [False, True, False, True, False]
    assert diagnostics.pacf(y, 4)["pacf"][1:].isna().all()
    assert diagnostics.ljung_box(y, 10).df == 5


def test_dickey_fuller_leaves_out_the_rows_at_a_gap():
    y = np.where(np.arange(98) == 50, np.nan, HURON)
    design = np.c_[y[1:-1], np.diff(y)[:-1], np.ones(96)]
    expected = OLS(np.diff(y)[1:], design, missing="drop").fit().tvalues[0]
    assert diagnostics.dickey_fuller(y, 1).statistic == pytest.approx(expected)


@pytest.mark.heavy
@pytest.mark.parametrize("test", TESTS)
def test_tests_keep_their_size_with_gaps(test):
    rng = np.random.default_rng(0)
    series = rng.standard_normal((400, 200))
    if test is diagnostics.dickey_fuller:
        series = series.cumsum(axis=1)
    series[rng.random(series.shape) < 0.2] = np.nan
    assert 0.02 < np.mean([test(y).pvalue < 0.05 for y in series]) < 0.085


@given(
    scale=st.sampled_from([1e-120, -1, 1e120]), shift=st.floats(-1e9, 1e9), which=st.integers(0, 3)
)
def test_units_do_not_matter(scale, shift, which):
    expected = TESTS[which](HURON).statistic
    assert TESTS[which]((HURON + shift) * scale).statistic == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("function", [diagnostics.acf, diagnostics.pacf, *TESTS])
def test_input_without_a_result(function):
    for y in (np.full(30, 0.1), [1.0, 2.0], np.full(9, np.nan), skarma.AR().fit(np.ones(20))):
        with pytest.raises(ValueError, match="at least 3 observed values that vary"):
            function(y)
    with pytest.raises(NotFittedError):
        function(skarma.AR())
    with pytest.raises(TypeError, match="last step of a pipeline"):
        function(make_pipeline(skarma.AR()))


def test_bad_calls():
    twice, line = np.c_[HURON, 2 * HURON], np.arange(40.0)
    for call, message in [
        (lambda: diagnostics.acf(HURON, 98), "nlags must be an integer from 0 to the limit of 97"),
        (lambda: diagnostics.acf(HURON, level=95), "level=0.95"),
        (lambda: diagnostics.acf(twice), "takes one series"),
        (lambda: diagnostics.ljung_box(twice), "no column that the others explain"),
        (lambda: diagnostics.ljung_box(HURON, 2, n_params=2), "no degree of freedom"),
        (lambda: diagnostics.kpss(HURON, trend="n"), "'c', 'ct'"),
        (lambda: diagnostics.kpss(line, trend="ct"), "equals its trend"),
        (lambda: diagnostics.dickey_fuller(line), "no noise"),
        (lambda: diagnostics.dickey_fuller(HURON, 60), "at least 63 runs"),
        (lambda: diagnostics.dickey_fuller(HURON, 600), "at least 603 runs"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
