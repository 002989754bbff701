"""Handing series to worker processes, where threads would only queue for Python's lock.

This is a first pass. A series that it leaves out, as after any error, is run in the usual way,
so results, errors and warnings are the same with and without it.
"""

import gc
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import lru_cache
from queue import LifoQueue
from typing import Any

from skarma._utils.parallel import map_in_threads
from skarma._utils.warn import WithWarnings, gather_warnings
from skarma.panel._pace import FEWEST_SERIES, N_TIMED, time_first, useful_threads

SeriesTask = Callable[[], Any]  # the work on one series; it holds no more than that needs
TaskMaker = Callable[[int], SeriesTask]  # takes the number of a series
_Tasks = dict[int, WithWarnings[SeriesTask]]  # with the warnings from reading each series
_Outcomes = dict[int, WithWarnings[Any]]

_LEAST_SECONDS = 0.3  # of work, to be worth a process
_CHUNK_SECONDS = 0.05  # of work in one message
_TURN_SECONDS = 2e-4
_IDLE_SECONDS = 300  # after which a worker ends


def run_in_processes(
    make_task: TaskMaker, numbers: Sequence[int], n_jobs: int, stop_at_error: bool, stage: str
) -> _Outcomes:
    """Time a few series, and share the rest with workers if that pays. Return those done."""
    if n_jobs < 2 or len(numbers) < FEWEST_SERIES or not _may_start_processes():
        return {}
    done, seconds_each = time_first(
        lambda first: _run_tasks(_make_tasks(make_task, [first])), numbers
    )
    rest = numbers[N_TIMED:]
    if not done or seconds_each * len(rest) < _LEAST_SECONDS:
        return done
    size = max(1, int(_CHUNK_SECONDS / seconds_each))
    workers = _Workers(useful_threads(n_jobs, seconds_each))
    workers.start(n_jobs - 1, _make_tasks(make_task, list(done)[:1]))
    has_failed = threading.Event()

    def run_chunk(first: int) -> _Outcomes:
        if stop_at_error and has_failed.is_set():
            return {}
        tasks = _make_tasks(make_task, rest[first : first + size])
        outcomes = workers.run(tasks)
        if len(outcomes) < len(tasks):
            has_failed.set()
        return outcomes

    with _switching_quickly():
        for outcomes in map_in_threads(run_chunk, range(0, len(rest), size), n_jobs, stage):
            done |= outcomes
    return done


@contextmanager
def _switching_quickly() -> Iterator[None]:
    """Let threads take turns more often. A worker waits for several turns with each message."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _TURN_SECONDS))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


class _Workers:
    """Places where tasks can run: this process, and others from the moment when they are ready.

    A process needs a few seconds to load skarma, and nobody waits for that.
    """

    def __init__(self, n_threads: int) -> None:
        self._free: LifoQueue[Callable[[_Tasks], _Outcomes]] = LifoQueue()
        for _ in range(n_threads):
            self._free.put(_run_tasks)

    def start(self, count: int, trial: _Tasks) -> None:
        """Start processes, and have them load the kernels on a `trial`."""
        # If the estimator cannot be pickled, or the machine allows no process, none gets ready.
        with suppress(Exception):
            self._pool = _working_pool(count)
            for _ in range(count):
                self._pool.submit(_get_ready, trial).add_done_callback(self._admit)

    def run(self, tasks: _Tasks) -> _Outcomes:
        """Wait for a free place, and run the tasks there."""
        run_there = self._free.get()
        try:
            return run_there(tasks)
        except Exception:  # a worker has died, or a result cannot be pickled
            return {}
        finally:
            self._free.put(run_there)

    def _admit(self, trial: Future[None]) -> None:
        if trial.exception() is None:
            self._free.put(lambda tasks: self._pool.submit(_run_tasks, tasks).result())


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
            tasks[number] = make_task(number), given
    return tasks


def _get_ready(trial: _Tasks) -> None:
    """Load what the tasks need into a worker, and spare its garbage collector all that."""
    _run_tasks(trial)
    gc.freeze()


def _run_tasks(tasks: _Tasks) -> _Outcomes:
    outcomes = {}
    for number, (task, earlier) in tasks.items():
        with suppress(Exception), gather_warnings() as given:
            outcomes[number] = task(), earlier + given
    return outcomes
