"""Dask gives the local results, also on a cluster that loses a worker."""

import importlib
import os
import sys
import time

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from panel_data import each, long, ragged, regressors, shops, stacked, transactions

import skarma
from skarma import ARIMA, ARMA, PanelForecaster

from support import arma_series

PARTS = ragged()
ROWS = long(PARTS).sample(frac=1, random_state=0).reset_index(drop=True)
pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


@pytest.fixture(autouse=True)
def shuffle_in_own_folder(tmp_path):
    with dask.config.set(temporary_directory=str(tmp_path)):
        yield


def assert_equal(found, expected):
    found = found.compute(scheduler="sync") if hasattr(found, "compute") else found
    found = found.sort_values(list(found.columns[:2]), ignore_index=True)
    assert_frame_equal(found, expected, check_dtype=False, check_exact=True)


@pytest.mark.parametrize("npartitions", [None, 1, 9])
def test_series_that_span_partitions(npartitions, tmp_path):
    dd.from_pandas(ROWS, 4).to_parquet(tmp_path / "rows", write_index=False)
    frame = dd.read_parquet(tmp_path / "rows")
    result = skarma.dask.forecast(ARMA(1, 0), frame, 3, level=0.8, npartitions=npartitions)
    assert result.npartitions == (npartitions or frame.npartitions)
    assert_equal(result, PanelForecaster(ARMA(1, 0)).fit(ROWS).forecast(3, level=0.8))
    assert result.dtypes.equals(result.compute().dtypes)


def test_other_names_categories_and_an_id_index():
    rows = ROWS.set_axis(["sku", "day", "sold"], axis=1)
    panel = PanelForecaster(ARMA(1, 0), id_col="sku", time_col="day", target_col="sold")
    expected, frame = panel.fit(rows).forecast(2), dd.from_pandas(rows, 3)
    for variant in (frame.astype({"sku": "category"}), frame.set_index("sku")):
        assert_equal(skarma.dask.forecast(panel, variant, 2), expected)


def test_future_regressors_travel_with_their_series():
    X = regressors(PARTS, h=2)
    rows, future = ROWS.merge(long(X)), long(each(lambda x: x[-2:], X))
    expected = PanelForecaster(ARMA(1, 0)).fit(rows).forecast(2, future)
    for given in (future, dd.from_pandas(future, 2)):
        assert_equal(skarma.dask.forecast(ARMA(1, 0), dd.from_pandas(rows, 3), 2, given), expected)
    results = skarma.dask.forecast(
        ARMA(1, 0), dd.from_pandas(rows, 8), 2, future[2:], on_error="skip", return_errors=True
    )
    forecasts, errors = dask.compute(*results)
    assert_equal(forecasts, expected[2:].reset_index(drop=True))
    assert errors[["unique_id", "stage"]].to_numpy().tolist() == [["a", "forecast"]]


def test_divisions_from_files_do_not_cut_a_series_in_two(tmp_path):
    dd.from_pandas(long(PARTS), 2).to_parquet(tmp_path / "rows", write_index=False)
    frame = dd.read_parquet(tmp_path / "rows", index="unique_id", calculate_divisions=True)
    assert frame.known_divisions
    expected = PanelForecaster(ARMA(1, 0)).fit(ROWS).forecast(1)
    assert_equal(skarma.dask.forecast(ARMA(1, 0), frame, 1), expected)


NUMBERED = ROWS.assign(unique_id=ROWS["unique_id"].map({"a": 1, "b": 2, "c": 10}))
STEPS = long(each(lambda y: y.set_axis(pd.RangeIndex(128 - len(y), 128, name="ds")), PARTS))
TEXT = ROWS.assign(ds=ROWS["ds"].dt.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("rows", "dtypes"),
    [
        (NUMBERED, {"unique_id": "category"}),
        (ROWS, {"ds": "category"}),
        (TEXT, {"ds": "category"}),
        (STEPS, {"ds": "category"}),
        (STEPS, {"ds": "int8"}),
        (STEPS, {"ds": "Int8"}),
    ],
)
def test_ids_and_times_keep_their_values_whatever_their_type(rows, dtypes, tmp_path):
    result = skarma.dask.forecast(ARMA(1, 0), dd.from_pandas(rows, 2).astype(dtypes), 2)
    result.to_parquet(tmp_path / "out", write_index=False)
    expected = PanelForecaster(ARMA(1, 0)).fit(rows).forecast(2)
    assert_equal(dd.read_parquet(tmp_path / "out"), expected)


def test_every_partition_knows_the_step_and_the_last_date_of_the_panel():
    rare = {f"rare{k}": PARTS["a"].iloc[[k, 7, 9, 20, 32, 50 + k]] for k in range(4)}
    monthly = long({**PARTS, **rare})
    for rows, options in [
        (monthly, {}),
        (monthly, {"absent": "zero"}),
        (transactions(), {"freq": "D", "absent": "zero"}),
    ]:
        found = skarma.dask.forecast(
            ARMA(0, 0), dd.from_pandas(rows, 2), 2, npartitions=9, **options
        )
        assert_equal(found, PanelForecaster(ARMA(0, 0), **options).fit(rows).forecast(2))


def test_future_rows_count_on_their_dates_and_categories_stay_so():
    X = each(lambda x: x.assign(promo=np.arange(len(x)) % 3), regressors(PARTS, h=4))
    rows, plan = ROWS.merge(long(X)), long(X)
    frame = dd.from_pandas(rows, 2).astype({"promo": "category"})
    expected = PanelForecaster(ARMA(1, 0)).fit(rows.astype({"promo": "category"})).forecast(2, plan)
    assert_equal(skarma.dask.forecast(ARMA(1, 0), frame, 2, plan), expected)
    too_late = long(each(lambda x: x[-2:], X))
    with pytest.raises(ValueError, match="has no row for"):
        skarma.dask.forecast(ARMA(1, 0), frame, 2, too_late).compute(scheduler="sync")


def test_calendars_holidays_a_floor_levels_and_totals():
    rows = long(shops())
    rows = rows[rows["ds"].dt.weekday < 6]
    model = ARIMA(1, 0, 0, holidays="US", clip=(0, None))
    for options in ({"level": [0.8, 0.95]}, {"cumulative": True}):
        expected = PanelForecaster(model).fit(rows).forecast(14, **options)
        assert_equal(skarma.dask.forecast(model, dd.from_pandas(rows, 2), 14, **options), expected)
    assert (expected["ds"].dt.weekday < 6).all()


def test_paths_do_not_depend_on_the_partitions():
    options = {"n_paths": 3, "random_state": 1}
    expected = PanelForecaster(ARMA(1, 0)).fit(ROWS).simulate(2, **options).rename(columns=str)
    found = skarma.dask.simulate(ARMA(1, 0), dd.from_pandas(ROWS, 4), 2, **options)
    assert_equal(found, expected)


def test_multi_output():
    rows = ROWS.assign(v=arma_series(len(ROWS)))
    panel = PanelForecaster(skarma.VAR(), target_col=["y", "v"])
    assert_equal(
        skarma.dask.forecast(panel, dd.from_pandas(rows, 2), 2), panel.fit(rows).forecast(2)
    )


def test_nothing_runs_until_asked_and_errors_follow_the_policy():
    rows = stacked({**PARTS, "none": PARTS["a"][:1], "short": PARTS["a"][:5]}).reset_index()
    frame = dd.from_pandas(rows, 12)
    lazy = skarma.dask.forecast(ARMA(), frame, 2)
    with pytest.raises(ValueError, match="Series '(none|short)'"):
        lazy.compute(scheduler="sync")
    options = {"on_error": "fallback", "fallback": ARIMA(0, 1, 0)}
    local = PanelForecaster(ARMA(), **options).fit(rows)
    forecasts, errors = dask.compute(
        *skarma.dask.forecast(ARMA(), frame, 2, return_errors=True, **options)
    )
    assert_equal(forecasts, local.forecast(2))
    assert_equal(errors, local.errors_.reset_index())


def test_bad_calls_are_refused_at_once():
    frame = dd.from_pandas(ROWS, 2)
    for data, options, message in [
        (ROWS, {}, "use PanelForecaster"),
        (frame, {"id_col": "sku"}, "id_col="),
        (frame, {"level": 95}, "level"),
        (frame, {"on_error": "ignore"}, "on_error"),
        (frame.assign(x=1.0), {}, "X must hold"),
        (frame.assign(x=1.0), {"X": ROWS}, "lacks the regressors"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            skarma.dask.forecast(ARMA(), data, 2, **options)


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "skarma.dask", raising=False)
    monkeypatch.setitem(sys.modules, "dask.dataframe", None)
    with pytest.raises(ImportError, match=r"skarma\[dask\]"):
        importlib.import_module("skarma.dask")


@pytest.mark.heavy
def test_a_cluster_gives_the_local_results_though_a_worker_restarts(tmp_path):
    class Gated(ARMA):
        """Says that a fit has begun, and holds it until the gate opens."""

        def _fit_model(self, sample):
            (tmp_path / f"begun-{os.getpid()}").touch()
            while not (tmp_path / "gate").exists():
                time.sleep(0.02)
            return super()._fit_model(sample)

    rng = np.random.default_rng(0)
    parts = {f"s{k:02}": PARTS["a"][k:] + rng.standard_normal(60 - k) for k in range(30)}
    rows = long(parts).sample(frac=1, random_state=0)
    expected = PanelForecaster(ARMA(1, 0)).fit(rows).forecast(3)
    dd.from_pandas(rows, 6, sort=False).to_parquet(tmp_path / "rows", write_index=False)
    frame = dd.read_parquet(tmp_path / "rows")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        assert len({*pids.values(), os.getpid()}) == 3
        running = client.compute(skarma.dask.forecast(Gated(1, 0), frame, 3))
        deadline = time.monotonic() + 300
        while not (busy := [w for w, pid in pids.items() if (tmp_path / f"begun-{pid}").exists()]):
            assert time.monotonic() < deadline and not running.done()
            time.sleep(0.05)
        client.restart_workers(busy[:1], timeout=300)
        assert not running.done()
        (tmp_path / "gate").touch()
        assert_equal(running.result(timeout=300), expected)
        assert pids[busy[0]] not in client.run(os.getpid).values()
        assert_equal(client.compute(skarma.dask.forecast(ARMA(1, 0), frame, 3)).result(), expected)
        sales = PanelForecaster(ARMA(1, 0), freq="D", absent="zero")
        paths = skarma.dask.simulate(sales, dd.from_pandas(transactions(), 3), 2, random_state=0)
        local_paths = sales.fit(transactions()).simulate(2, random_state=0).rename(columns=str)
        assert_equal(client.compute(paths).result(), local_paths)
