"""What the benchmarks share: one core, and the best of several warm runs."""

import os
import time
from collections.abc import Callable, Sequence

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"


def best_time(call: Callable[[], object], budget: float = 2.0) -> float:
    """Return the least CPU seconds that a call takes, of two calls or more."""
    times: list[float] = []
    deadline = 0.0
    while len(times) < 2 or time.perf_counter() < deadline:
        start = time.process_time()  # which other work on the machine disturbs less
        call()
        times.append(time.process_time() - start)
        deadline = deadline or time.perf_counter() + budget
    return min(times)


def best_times(calls: Sequence[Callable[[], object]], budget: float) -> list[float]:
    """Give each call ten turns of `best_time`, so that all meet the machine's fast spells."""
    rounds = [[best_time(call, budget) for call in calls] for _ in range(10)]
    return [min(times) for times in zip(*rounds, strict=True)]
