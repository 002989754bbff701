"""What a series costs through Dask: from Parquet, shuffled, on two local worker processes."""

import timing  # noqa: F401  # isort: skip

import resource
import sys
import tempfile
import time

import dask.dataframe as dd
from dask.distributed import Client, LocalCluster
from panel import HORIZON, MODEL, long_frame

import skarma

N_SERIES, N_PARTITIONS, PLANNED = 20_000, 4, 10_000_000
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None}
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def warm_up() -> None:
    skarma.PanelForecaster(MODEL).fit(long_frame(2)).forecast(HORIZON)


def run(client: Client, folder: str) -> None:
    rows = long_frame(N_SERIES).sort_values("ds", kind="stable", ignore_index=True)
    dd.from_pandas(rows, N_PARTITIONS).to_parquet(f"{folder}/rows", write_index=False)
    client.run(warm_up)
    frame = dd.read_parquet(f"{folder}/rows")
    idle, before = max(client.run(peak_megabytes).values()), client.run(time.process_time)
    start = time.perf_counter()
    forecasts = skarma.dask.forecast(MODEL, frame, HORIZON, npartitions=N_PARTITIONS)
    forecasts.to_parquet(f"{folder}/forecasts", write_index=False)
    elapsed = time.perf_counter() - start
    cpu = sum(client.run(time.process_time).values()) - sum(before.values())
    peak = max(client.run(peak_megabytes).values())
    print(f"{N_SERIES:,} series in {N_PARTITIONS} partitions: {elapsed:.1f} s")
    print(f"worker CPU: {1000 * cpu / N_SERIES:.2f} ms a series")
    print(f"worker memory: {idle:.0f} MB before the run, {peak:.0f} MB at the peak")
    print(f"{PLANNED:,} series: {cpu / N_SERIES * PLANNED / 3600:.1f} core-hours")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=NO_DASHBOARD, **LOOPBACK
        ) as cluster,
        Client(cluster) as client,
    ):
        run(client, folder)
