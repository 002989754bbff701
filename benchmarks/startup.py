"""The CPU time of import, fit and forecast in a new process, against importing the dependencies."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile

BASELINE = "import numpy, pandas, numba, sklearn.base"
JOBS = {
    "ARIMA": (
        "import skarma; y = skarma.datasets.load_airline(); "
        "skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1).fit(y).forecast(12)"
    ),
    "EnsembleARIMA": (
        "import skarma; y = skarma.datasets.load_births(); "
        "skarma.EnsembleARIMA(holidays='US').fit(y).forecast(28)"
    ),
}


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds(code: str, cache: str) -> float:
    start = children_seconds()
    variables = {**os.environ, "NUMBA_CACHE_DIR": cache, "OMP_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-c", code], env=variables, check=True)
    return children_seconds() - start


def one_round(job: str) -> list[float]:
    """Time the baseline, the job with an empty cache, and the job again."""
    with tempfile.TemporaryDirectory() as cache:
        return [seconds(code, cache) for code in (BASELINE, job, job)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=JOBS)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    for name in options.only:
        rounds = [one_round(JOBS[name]) for _ in range(options.rounds)]
        baseline, first, warm = map(min, zip(*rounds, strict=True))
        print(f"{BASELINE:44}{baseline:6.2f} s")
        print(f"{f'import, fit {name}, forecast':44}{warm:6.2f} s{warm / baseline:6.1f} x")
        print(f"{'the same with an empty cache':44}{first:6.2f} s{first / baseline:6.1f} x")


if __name__ == "__main__":
    main()
