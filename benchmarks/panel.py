"""Fit and forecast many monthly series of 120 points with the airline model, (0,1,1)(0,1,1)12.

    python benchmarks/panel.py            10,000 series, beside StatsForecast and sktime
    python benchmarks/panel.py --threads  n_jobs=2 against 1, for several models
    python benchmarks/panel.py --scale    10,000 and 100,000 series: time and peak memory
    python benchmarks/panel.py --retail --series 30000   EnsembleARIMA on daily sales, as in M5

The peers are timed on a sample, and their times scaled up.
"""

import timing  # noqa: F401  # isort: skip

import argparse
import contextlib
import resource
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skarma

LENGTH, HORIZON = 120, 12
MODEL = skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1)
THREADED = {  # each with the share of the series that it is timed on
    "(0,1,1)(0,1,1)": (MODEL, 1),
    "(1,1,1)(0,1,1)": (skarma.ARIMA(1, 1, 1, seasonal_d=1, seasonal_q=1), 1),
    "(1,1,1)(1,1,1)": (skarma.ARIMA(1, 1, 1, seasonal_p=1, seasonal_d=1, seasonal_q=1), 1),
    "AutoARIMA": (skarma.AutoARIMA(), 2),
    "EnsembleARIMA": (skarma.EnsembleARIMA(), 4),
}


def long_frame(n_series: int) -> pd.DataFrame:
    def factors(plain: float, seasonal: float) -> np.ndarray:
        return np.convolve([1, plain], np.r_[1, np.zeros(11), seasonal])

    noise = np.random.default_rng(0).standard_normal((n_series, LENGTH))
    values = 100 + lfilter(factors(-0.4, -0.6), factors(-1, -1), noise)
    ids = pd.Index([f"s{number:06}" for number in range(n_series)]).repeat(LENGTH)
    dates = np.tile(pd.date_range("2015-01-01", periods=LENGTH, freq="MS"), n_series)
    return pd.DataFrame({"unique_id": ids, "ds": dates, "y": values.ravel()}, copy=False)


def panel(frame: pd.DataFrame, n_jobs: int = 1, model: skarma.ARIMA = MODEL) -> None:
    skarma.PanelForecaster(model, n_jobs=n_jobs).fit(frame).forecast(HORIZON)


def statsforecast(frame: pd.DataFrame, n_jobs: int = 1) -> None:
    from statsforecast import StatsForecast
    from statsforecast.models import ARIMA

    models = [ARIMA((0, 1, 1), 12, (0, 1, 1))]
    StatsForecast(models, "MS", n_jobs).forecast(HORIZON, frame, level=[95])


def through_sktime(frame: pd.DataFrame, peer: bool = False) -> None:
    from sktime.forecasting.arima import StatsModelsARIMA

    from skarma.sktime import SkarmaForecaster

    y = frame.assign(ds=frame["ds"].dt.to_period("M")).set_index(["unique_id", "ds"])
    forecaster = StatsModelsARIMA((0, 1, 1), (0, 1, 1, 12)) if peer else SkarmaForecaster(MODEL)
    forecaster.fit(y).predict(range(1, HORIZON + 1))


def seconds(run, frame: pd.DataFrame, *options) -> tuple[float, float]:
    """Return the elapsed and the CPU seconds of one run, after a warm-up on two series."""
    run(frame[: 2 * LENGTH], *options)
    elapsed, cpu = time.perf_counter(), time.process_time()
    run(frame, *options)
    return time.perf_counter() - elapsed, time.process_time() - cpu


def compare(n_series: int) -> None:
    frame = long_frame(n_series)

    def report(name: str, run, sample: int, *options) -> float:
        sample = min(sample, n_series)
        times = np.array(seconds(run, frame[: sample * LENGTH], *options))
        if sample < n_series:  # starting a pool, say, is paid once and so is not scaled up
            fixed = np.array(seconds(run, frame[: 2 * LENGTH], *options))
            times = fixed + (times - fixed) * (n_series - 2) / (sample - 2)
        elapsed, cpu = times
        print(f"{name:28}{sample:8,}{elapsed:11.2f}{cpu:11.2f}", flush=True)
        return elapsed

    print(f"{f'{n_series:,} series':28}{'timed':>8}{'seconds':>11}{'own CPU':>11}")
    ours = [report(f"PanelForecaster, n_jobs={n}", panel, n_series, n) for n in (1, 2)]
    theirs = [report(f"StatsForecast, n_jobs={n}", statsforecast, 100 * n, n) for n in (1, 2)]
    adapter = report("sktime, SkarmaForecaster", through_sktime, n_series)
    statsmodels = report("sktime, StatsModelsARIMA", through_sktime, 30, True)
    for name, ratio, target in [
        ("StatsForecast / skarma, n_jobs=1", theirs[0] / ours[0], 20),
        ("StatsForecast / skarma, n_jobs=2", theirs[1] / ours[1], 20),
        ("statsmodels / skarma, in sktime", statsmodels / adapter, 20),
    ]:
        print(f"{name:36}{ratio:7.2f}   (target: at least {target})")


def threads(n_series: int) -> None:
    """Time one job and two in turn, five times each. The medians leave out starting workers."""
    frame = long_frame(n_series)
    print(f"{'':28}{'series':>8}{'n_jobs=1':>11}{'n_jobs=2':>11}{'ratio':>7}   (target: 1.7)")
    for name, (model, share) in THREADED.items():
        rows = frame[: max(n_series // share, 2) * LENGTH]
        runs = [[seconds(panel, rows, n, model)[0] for n in (1, 2)] for _ in range(5)]
        one, two = np.median(runs, axis=0)
        print(f"{name:28}{len(rows) // LENGTH:8,}{one:11.2f}{two:11.2f}{one / two:7.2f}")


def daily_sales(n_series: int, n_days: int = 1096) -> pd.DataFrame:
    """Return counts with a week and a wandering level. Most items sell under one a day."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2021-01-01", periods=n_days)
    sales = np.empty((n_series, n_days))
    for row in sales:
        level = rng.normal(-0.7, 1.3) + lfilter([0.03], [1, -0.995], rng.standard_normal(n_days))
        row[:] = rng.poisson(np.exp(level + rng.uniform(0, 0.5) * (days.dayofweek >= 5)))
    return pd.DataFrame(sales.T, days)


def retail(n_series: int) -> None:
    """Fit on two cores and forecast four weeks. The memory includes the data and the workers."""
    import psutil

    sales, own, peak = daily_sales(n_series), psutil.Process(), [0]

    def watch() -> None:
        while True:
            with contextlib.suppress(psutil.NoSuchProcess):
                processes = [own, *own.children(recursive=True)]
                peak[0] = max(peak[0], sum(process.memory_info().rss for process in processes))
            time.sleep(0.5)

    model = skarma.PanelForecaster(skarma.EnsembleARIMA(), n_jobs=2)
    model.fit(sales.iloc[:, :10]).forecast(28)  # compiles
    threading.Thread(target=watch, daemon=True).start()
    before, start = own.memory_info().rss, time.perf_counter()
    model.fit(sales)
    fitted, each = time.perf_counter(), (own.memory_info().rss - before) / n_series
    model.forecast(28)
    end = time.perf_counter()
    print(f"{n_series:,} series: fit {fitted - start:.0f} s, forecast {end - fitted:.0f} s")
    print(
        f"peak {peak[0] / 1e6:,.0f} MB (target: under 4,000), {each / 1e3:.0f} KB a fitted series"
    )


def measure(n_series: int) -> None:
    """Print the seconds, the CPU seconds, and the peak megabytes before the data and at the end."""

    def peak() -> float:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6

    panel(long_frame(2))
    before = peak()
    print(*seconds(panel, long_frame(n_series)), before, peak())


def scale(n_series: int) -> None:
    rows = {}
    for count in (n_series, 10 * n_series):  # each in a process of its own, for its peak
        command = [sys.executable, __file__, "--measure", "--series", str(count)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        elapsed, cpu, before, peak = map(float, output.split())
        rows[f"{count:,} series"] = elapsed, cpu, peak, peak - before
    table = pd.DataFrame(rows, ["seconds", "CPU seconds", "peak MB", "MB above the imports"])
    print(table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0]).round(1))
    print("Targets: ratios of at most 12, and a peak under 2,000 MB.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    for task in (threads, retail, scale, measure):
        parser.add_argument(f"--{task.__name__}", dest="task", action="store_const", const=task)
    parser.set_defaults(task=compare)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    arguments.task(arguments.series)
