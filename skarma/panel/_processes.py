"""Handing series to worker processes, where threads would only queue for Python's lock.

This is a first pass. A series that it leaves out, as after any error, is run in the usual way,
so results, errors and warnings are the same with and without it.
"""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import lru_cache
from typing import Any

from skarma._utils.parallel import map_in_threads
from skarma._utils.warn import WithWarnings, gather_warnings

SeriesTask = Callable[[], Any]  # the work on one series; it holds no more than that needs
TaskMaker = Callable[[int], SeriesTask | None]  # takes the number of a series
_Tasks = dict[int, WithWarnings[SeriesTask]]  # with the warnings from reading each series
_Outcomes = dict[int, WithWarnings[Any]]

_N_TIMED = 3  # series; the first may compile
_FEWEST_SERIES = 10 * _N_TIMED  # the timed ones run alone, so they must be a small share
_LEAST_SECONDS = 0.3  # of work, to be worth a process
_CHUNK_SECONDS = 0.05  # of work in one message
_IDLE_SECONDS = 300  # after which a worker ends


def run_in_processes(
    make_task: TaskMaker, numbers: Sequence[int], n_jobs: int, stop_at_error: bool, stage: str
) -> _Outcomes:
    """Time a few series, and share the rest with workers if that pays. Return those done."""
    if n_jobs < 2 or len(numbers) < _FEWEST_SERIES or not _may_start_processes():
        return {}
    done: _Outcomes = {}
    times = []
    for number in numbers[:_N_TIMED]:
        start = time.perf_counter()
        done |= _run_tasks(_make_tasks(make_task, [number]))
        times.append(time.perf_counter() - start)
    rest = numbers[_N_TIMED:]
    if not done or min(times) * len(rest) < _LEAST_SECONDS:
        return done
    size = max(1, int(_CHUNK_SECONDS / min(times)))
    workers = _Workers(n_jobs - 1, _make_tasks(make_task, list(done)[:1]))
    has_failed = threading.Event()

    def run_chunk(first: int) -> _Outcomes:
        if stop_at_error and has_failed.is_set():
            return {}
        tasks = _make_tasks(make_task, rest[first : first + size])
        outcomes = workers.run(tasks)
        if len(outcomes) < len(tasks):
            has_failed.set()
        return outcomes

    for outcomes in map_in_threads(run_chunk, range(0, len(rest), size), n_jobs, stage):
        done |= outcomes
    return done


class _Workers:
    """Processes that take tasks from the moment when they are ready.

    Each needs a few seconds to load skarma, and nobody waits for that: a thread that finds no
    free worker does the work itself. `trial` has them load the kernels too.
    """

    def __init__(self, count: int, trial: _Tasks) -> None:
        self._free = threading.Semaphore(0)
        # If the estimator cannot be pickled, or the machine allows no process, none gets free.
        with suppress(Exception):
            self._pool = _working_pool(count)
            for _ in range(count):
                self._pool.submit(_run_tasks, trial).add_done_callback(self._admit)

    def run(self, tasks: _Tasks) -> _Outcomes:
        if self._free.acquire(blocking=False):
            with suppress(Exception):  # a worker that fails is not used again
                outcomes = self._pool.submit(_run_tasks, tasks).result()
                self._free.release()
                return outcomes
        return _run_tasks(tasks)

    def _admit(self, trial: Any) -> None:
        if trial.exception() is None:
            self._free.release()


def _working_pool(count: int) -> Executor:
    """Return the pool of the last call, unless one of its workers has been killed."""
    try:
        _pool(count, os.getpid()).submit(int)
    except RuntimeError:
        _pool.cache_clear()
    return _pool(count, os.getpid())


@lru_cache(maxsize=1)
def _pool(count: int, owner: int) -> Executor:
    """Start workers for the process `owner`. Unlike Python's own, they rerun no user's script."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool: Executor = ProcessPoolExecutor(count, timeout=_IDLE_SECONDS)
    return pool


def _may_start_processes() -> bool:
    """Tell whether this is no worker itself, of Dask or of a search, say."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    return is_main_thread and multiprocessing.parent_process() is None


def _make_tasks(make_task: TaskMaker, numbers: Sequence[int]) -> _Tasks:
    tasks = {}
    for number in numbers:
        with suppress(Exception), gather_warnings() as given:
            task = make_task(number)
            if task is not None:
                tasks[number] = task, given
    return tasks


def _run_tasks(tasks: _Tasks) -> _Outcomes:
    outcomes = {}
    for number, (task, earlier) in tasks.items():
        with suppress(Exception), gather_warnings() as given:
            outcomes[number] = task(), earlier + given
    return outcomes
