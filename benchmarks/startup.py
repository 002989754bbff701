"""Time import, fit and forecast in a new process, against importing the dependencies."""

import os
import subprocess
import sys
import tempfile
import time

BASELINE = "import numpy, pandas, numba, sklearn.base"
JOB = (
    "import skarma; y = skarma.datasets.load_airline(); "
    "skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1).fit(y).forecast(12)"
)


def seconds(code: str, cache: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", code], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True
    )
    return time.perf_counter() - start


def one_round() -> list[float]:
    """Time the baseline, the job with an empty cache, and the job again."""
    with tempfile.TemporaryDirectory() as cache:
        return [seconds(code, cache) for code in (BASELINE, JOB, JOB)]


def main() -> None:
    baseline, first, warm = map(min, zip(*(one_round() for _ in range(5)), strict=True))
    print(f"{BASELINE:44}{baseline:6.2f} s")
    print(f"{'import, fit, forecast':44}{warm:6.2f} s{warm / baseline:6.1f} x")
    print(f"{'the same with an empty cache':44}{first:6.2f} s{first / baseline:6.1f} x")


if __name__ == "__main__":
    main()
