"""Awkward series, indexes and sizes, for every single-series forecaster."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal
from sklearn.base import clone

import skarma
from skarma.exceptions import DataWarning, ForecastWarning

from catalog import ESTIMATORS
from support import arma_series, monthly, recorded_warnings

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
every_estimator = pytest.mark.parametrize("name", ESTIMATORS)

N = 80
VALUES = 10 + arma_series(N + 4)
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2020-04-23", "2020-04-27"])
INDEXES = [
    pd.date_range("2020-01-01", periods=N + 4, freq=HOLIDAYS),
    pd.DatetimeIndex(
        pd.date_range("2021-10-27 18:00", periods=N + 4, freq="h", tz="CET"), freq=None
    ),
    pd.period_range("1900", periods=N + 4, freq="Y"),
    pd.Index(pd.date_range("2020-01-31", periods=N + 4, freq="ME").strftime("%Y-%m-%d")),
]


def fit(name, *data):
    return clone(ESTIMATORS[name]).fit(*data)


@pytest.mark.heavy
@every_estimator
def test_indexes_carry_on_after_an_update(name):
    for index in INDEXES:
        y = pd.Series(VALUES, index)
        model = fit(name, y.iloc[:N]).update(y.iloc[N : N + 1])
        assert_index_equal(model.forecast(3).index, index[N + 1 :])


@pytest.mark.heavy
@every_estimator
def test_shuffled_and_absent_dates(name):
    y = monthly(VALUES)
    shuffled = y.drop(y.index[20]).sample(frac=1, random_state=0)
    with recorded_warnings() as caught:
        forecast = fit(name, shuffled).forecast(2)
    assert sum(w.category is DataWarning for w in caught) == 1
    assert_frame_equal(forecast, fit(name, y.mask(y.index == y.index[20])).forecast(2))
    with pytest.raises(ValueError, match="duplicate"):
        fit(name, pd.concat([y, y[:1]]))


@pytest.mark.heavy
@every_estimator
def test_y_equal_to_a_regressor(name):
    x = arma_series(N)[:, None]
    assert_allclose(fit(name, x, x[:, 0]).predict([[4.0], [5.0]]), [4, 5], atol=1e-6)


@every_estimator
def test_an_interrupted_fit_keeps_the_earlier_state(name, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    model = fit(name, VALUES)
    before = model.forecast(2)
    monkeypatch.setattr(np, "isnan", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(VALUES[::-1])
    monkeypatch.undo()
    assert_frame_equal(model.forecast(2), before)


@pytest.mark.heavy
@every_estimator
@settings(max_examples=4)
@given(scale=st.floats(-8, 8), shift=st.floats(-1e4, 1e4))
def test_any_scale_and_shift(name, scale, shift):
    unit, expected = 10.0**scale, fit(name, VALUES).forecast(3)
    forecast = fit(name, (VALUES + shift) * unit).forecast(3)
    assert_allclose(forecast / unit - [shift, 0, shift, shift], expected, atol=0.01)


FINITE = st.one_of(st.floats(allow_nan=False, allow_infinity=False), st.floats(-9, 9))


@pytest.mark.heavy
@every_estimator
@settings(max_examples=40)
@given(
    y=st.one_of(
        arrays(float, st.integers(1, 60), elements=FINITE),
        arrays(float, st.integers(20, 60), elements=st.floats(-1e6, 1e6, width=32)),
        arrays(float, st.integers(20, 60), elements=st.integers(0, 3).map(float)).map(np.cumsum),
    )
)
def test_any_finite_series_gives_a_finite_forecast_or_says_why(name, y):
    with recorded_warnings() as caught:
        try:
            forecast = fit(name, y).forecast(4)
        except ValueError as error:
            assert raised_by_skarma(error), error
            return
    told = any(w.category is ForecastWarning for w in caught)
    assert told or np.isfinite(forecast).all(axis=None)
    assert [str(w.message) for w in caught if w.category is RuntimeWarning] == []


def raised_by_skarma(error):
    trace = error.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    in_package = Path(skarma.__file__).parent in Path(trace.tb_frame.f_code.co_filename).parents
    return in_package and type(error) is ValueError and str(error).endswith(".")


@pytest.mark.heavy
@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_sizes_past_the_limits_are_refused_under_caps_on_memory_and_time():
    code = """if True:
    import resource, numpy as np, pytest, skarma
    from sklearn.base import clone
    from catalog import ESTIMATORS
    y, huge = np.random.default_rng(0).normal(size=100), 10**10
    fitted = [clone(model).fit(y) for model in ESTIMATORS.values()]
    calls = [lambda m=m: m.forecast(huge) for m in fitted]
    calls += [lambda m=m: m.simulate(1000, n_paths=huge) for m in fitted]
    for model in ESTIMATORS.values():
        sizes = {"p", "q", "period", "n_paths", "p_star", "max_p", "degree"} & set(vars(model))
        calls += [lambda m=model, s=s: clone(m).set_params(**{s: huge}).fit(y) for s in sizes]
    grid = {"p": range(100), "q": range(100), "n_starts": range(1, 10_000)}
    calls.append(lambda: skarma.RollingOriginSearch(skarma.ARMA(), grid).fit(y))
    calls.append(lambda: skarma.Process([0.5]).sample(huge))
    in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    spent = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (spent + 20,) * 2)
    for call in calls:
        with pytest.raises(ValueError, match="limit"):
            call()
    """
    tests = Path(__file__).parents[1]
    path = f"import sys; sys.path[:0] = {[str(tests), str(tests.parent)]}\n"
    done = subprocess.run([sys.executable, "-c", path + code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
