"""What regressors, gaps and further seasons cost ARIMA, each beside the fit without them.

The last comparison needs the package `smooth`.
"""

from timing import best_times  # isort: skip

import argparse
import warnings
from functools import partial
from importlib.util import find_spec

import skarma

from workloads import Workload, arma, seasonal, two_seasons, with_gaps, with_regressors


def fit(task: Workload):
    return task.estimator().fit(task.X, task.y)


def compare(title: str, calls: dict) -> None:
    """Print the time of each call, and its ratio to that of the first."""
    print(f"\n{title:44}{'ms':>10}{'ratio':>8}")
    times = best_times(list(calls.values()), 0.05)
    for label, seconds in zip(calls, times, strict=True):
        print(f"  {label:42}{1e3 * seconds:10.2f}{seconds / times[0]:8.1f}")


def regressors() -> None:
    plain = arma(2000)
    tasks = {f"{count} regressors": with_regressors(plain, count) for count in (10, 40, 100)}
    calls = {label: partial(fit, task) for label, task in {"a mean": plain, **tasks}.items()}
    compare("ARMA(2,1), n = 2,000", calls)


def gaps() -> None:
    complete = seasonal(2000, 168)
    calls = {"complete": partial(fit, complete), "5% gaps": partial(fit, with_gaps(complete))}
    compare("(1,0,1)(0,1,1)[168], n = 2,000", calls)


def automatic() -> None:
    complete = seasonal(2000, 24, 0.3)
    search = skarma.AutoARIMA(period=24).fit
    calls = {
        "complete": partial(search, complete.y),
        "5% gaps": partial(search, with_gaps(complete).y),
    }
    compare("AutoARIMA, period 24, n = 2,000", calls)


def seasons() -> None:
    task = two_seasons(2016)
    calls = {"skarma": partial(fit, task)}
    if find_spec("smooth"):
        from smooth import MSARIMA

        orders = {"ar": [2, 1, 0], "i": [0, 0, 1], "ma": [1, 1, 1]}
        calls["smooth's MSARIMA"] = lambda: MSARIMA(orders=orders, lags=[1, 24, 168]).fit(task.y)
    compare("(2,0,1)(1,0,1)[24](0,1,1)[168], n = 2,016", calls)


def main() -> None:
    parts = {part.__name__: part for part in (regressors, gaps, automatic, seasons)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    warnings.simplefilter("ignore")
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
