"""Worker processes change no result, error or warning of a panel."""

import os
import threading
from concurrent.futures import BrokenExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import skarma
from skarma._utils.warn import warn
from skarma.exceptions import FitWarning
from skarma.panel import _processes

from support import recorded_warnings

pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")]

VALUES = 50 + np.random.default_rng(0).standard_normal((40, 32)).cumsum(axis=0)
SERIES = pd.DataFrame(VALUES, pd.date_range("2020", periods=40, freq="QS"))
WITH_EMPTY = SERIES.copy()
WITH_EMPTY.iloc[1:, [12, 20]] = np.nan


@pytest.fixture(autouse=True)
def any_work_pays(monkeypatch):
    """Hand over even a small panel, and wait for the worker, which is slow to start."""
    monkeypatch.setattr(_processes, "_LEAST_SECONDS", 0.0)
    start = _processes._Workers.start

    def start_and_wait(workers, count, trial):
        start(workers, count, trial)
        workers._pool.submit(int).result()  # it follows the trial

    monkeypatch.setattr(_processes._Workers, "start", start_and_wait)


def processes_that_fit(lock=None):
    class Telling(skarma.AR):
        def _fit_model(self, sample):
            warn(FitWarning(f"{os.getpid()} {lock is None}"))
            return super()._fit_model(sample)

    panel = skarma.PanelForecaster(Telling(), n_jobs=2).fit(SERIES)
    told = panel.warnings_["message"].str.extract(r"^(\d+) ")[0].dropna()
    assert len(told) == SERIES.shape[1]
    return set(told.astype(int))


def test_workers_fit_unless_the_estimator_cannot_be_pickled():
    assert processes_that_fit(threading.Lock()) == {os.getpid()}
    assert processes_that_fit() > {os.getpid()}


@pytest.mark.parametrize("estimator", [skarma.AutoARIMA(), skarma.EnsembleARIMA()], ids=repr)
def test_results_are_those_of_one_core(estimator):
    one, two = (skarma.PanelForecaster(estimator, n_jobs=n).fit(SERIES) for n in (1, 2))
    for cumulative in (False, True):
        forecasts = [panel.forecast(4, cumulative=cumulative) for panel in (one, two)]
        assert_frame_equal(*forecasts, check_exact=True)
    assert_frame_equal(one.warnings_, two.warnings_)


def test_errors_are_those_of_one_core():
    one, two = (
        skarma.PanelForecaster(skarma.AR(2), n_jobs=n, on_error="skip").fit(WITH_EMPTY)
        for n in (1, 2)
    )
    assert one.errors_.index.tolist() == [12, 20]
    assert_frame_equal(one.errors_, two.errors_)
    with recorded_warnings() as caught, pytest.raises(ValueError, match="Series 12 failed"):
        skarma.PanelForecaster(skarma.AR(2), n_jobs=2).fit(WITH_EMPTY)
    assert not caught


def test_a_killed_worker_is_replaced():
    (worker,) = processes_that_fit() - {os.getpid()}
    with pytest.raises(BrokenExecutor):
        _processes._pool(1, os.getpid()).submit(os._exit, 1).result()
    assert processes_that_fit() - {os.getpid(), worker}
