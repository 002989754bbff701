"""ARFIMA's time and memory as the series grows, and those of `interpolate`.

Times are the least CPU seconds of a few warm runs.
"""

import time
import tracemalloc
from functools import partial

import timing  # noqa: F401  (one thread)

# isort: split
import numpy as np
from scipy.signal import fftconvolve, lfilter
from scipy.special import binom

import skarma


def long_memory(n, d=0.3):
    lags = np.arange(n)
    return fftconvolve(np.random.default_rng(0).standard_normal(n), binom(lags + d - 1, lags))[:n]


def seconds(call, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def whittle():
    print("Whittle: seconds at n = 100,000 and 1,000,000 (target: a ratio of at most 15)")
    series = long_memory(1_000_000)
    for p, q in [(0, 0), (1, 1)]:
        model, y = skarma.ARFIMA(p, q, method="whittle"), series
        if p:
            y = lfilter([1, 0.4], [1, -0.3], series)
        short, long = (seconds(partial(model.fit, y[:n])) for n in (100_000, 1_000_000))
        print(f"  ARFIMA({p},d,{q})  {short:7.3f}  {long:7.3f}  ratio {long / short:.1f}")


def exact():
    print("Exact ML, ARFIMA(1,d,0): seconds, and peak bytes a row (target: not growing)")
    for n in (1_000, 10_000, 100_000):
        fit = partial(skarma.ARFIMA(1, 0).fit, long_memory(n))
        print(f"  n = {n:>9,}  {seconds(fit, 2):7.3f}  {peak_bytes(fit) / n:5.0f}")


def gaps():
    print("interpolate, ARMA(2,1) with a third of the rows missing: seconds")
    rng = np.random.default_rng(0)
    y = lfilter([1, 0.4], [1, -0.6, 0.3], rng.standard_normal(1_000_000))
    y[rng.random(len(y)) < 1 / 3] = np.nan
    for n in (10_000, 100_000, 1_000_000):
        model = skarma.ARMA(2, 1).fit(y[:1000]).update(y[1000:n])
        print(f"  n = {n:>9,}  {seconds(model.interpolate):7.3f}")


if __name__ == "__main__":
    whittle()
    exact()
    gaps()
