"""How the cost of ARIMA grows with the length and the period, and what `update` costs."""

from timing import best_times  # isort: skip

import argparse
import tracemalloc
import warnings
from functools import partial

from workloads import arma, hourly_calendar, seasonal


def fit(task):
    return task.estimator().fit(task.y)


def peak_bytes(call) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def fit_calendar(task):
    return task.estimator(fourier={8766: 6}, holidays="US").fit(task.y)


def table(title: str, tasks, fit=fit) -> None:
    print(f"\n{title:>24}{'ms':>10}{'ratio':>7}{'MB':>9}{'ratio':>7}")
    before = None
    fits = {label: partial(fit, task) for label, task in tasks}
    for label, seconds in zip(fits, best_times(list(fits.values()), 0.2), strict=True):
        now = 1e3 * seconds, peak_bytes(fits[label]) / 1e6
        ratios = [f"{a / b:.1f}" for a, b in zip(now, before, strict=True)] if before else ["", ""]
        print(f"{label:24,}{now[0]:10.2f}{ratios[0]:>7}{now[1]:9.2f}{ratios[1]:>7}")
        before = now


def updates() -> None:
    print(f"\n{'points so far':>24}{'update, µs':>13}{'with a forecast':>18}")
    models = {n: fit(arma(n)) for n in (100, 1_000_000)}
    both = best_times([lambda m=m: m.update([0.1]).forecast(1) for m in models.values()], 0.05)
    alone = best_times([partial(m.update, [0.1]) for m in models.values()], 0.01)
    for n, update, with_forecast in zip(models, alone, both, strict=True):
        print(f"{n:24,}{1e6 * update:13.1f}{1e6 * with_forecast:18.1f}")


def lengths() -> None:
    table("ARMA(2,1): length", ((10**k, arma(10**k)) for k in range(2, 8)))


def periods() -> None:
    table("n = 10,000: period", ((s, seasonal(10_000, s)) for s in (21, 42, 84, 168, 336, 672)))


def calendars() -> None:
    """Fit two seasons, six yearly harmonics and holidays to hourly data."""
    tasks = ((years, hourly_calendar(years)) for years in (5, 50))
    table("hourly: years", tasks, fit_calendar)


def main() -> None:
    parts = {part.__name__: part for part in (lengths, periods, calendars, updates)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    warnings.simplefilter("ignore")
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
