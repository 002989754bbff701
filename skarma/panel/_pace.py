"""Timing a panel's first series, to tell how the rest are best shared out."""

import time
from collections.abc import Callable, Sequence
from typing import Any

N_TIMED = 3  # series; the first may compile
FEWEST_SERIES = 10 * N_TIMED  # the timed ones run alone, so they must be a small share
_MOSTLY_COMPILED = 0.02  # seconds a series


def time_first(
    run: Callable[[int], dict[int, Any]], numbers: Sequence[int]
) -> tuple[dict[int, Any], float]:
    """Run the first few series; return their results, and the least seconds that one took."""
    results: dict[int, Any] = {}
    times = []
    for number in numbers[:N_TIMED]:
        start = time.perf_counter()
        results |= run(number)
        times.append(time.perf_counter() - start)
    return results, min(times)


def useful_threads(n_jobs: int, seconds_each: float) -> int:
    """Allow just one for quick series: their time is Python's, where threads hinder each other."""
    return n_jobs if seconds_each > _MOSTLY_COMPILED else 1
