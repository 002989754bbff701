"""Handing series to worker processes, where threads would only queue for Python's lock.

This is a first pass. A series that it leaves out, as after any error, is run in the usual way,
so results, errors and warnings are the same with and without it.
"""

import multiprocessing
import statistics
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from typing import Any

from skarma._utils.parallel import progress
from skarma._utils.warn import WithWarnings, gather_warnings

SeriesTask = Callable[[], Any]  # the work on one series; it holds no more than that needs
TaskMaker = Callable[[int], SeriesTask | None]  # takes the number of a series
_Outcomes = dict[int, WithWarnings[Any]]

_N_TIMED = 7  # series; their median passes over the first, which may compile
_FEWEST_SERIES = 10 * _N_TIMED  # the timed ones run alone, so they must be a small share
_WORTH_STARTING = 10.0  # seconds of work left: a worker takes two or three to load skarma
_WORTH_REUSING = 1.0  # the same, if the workers are still there
_IDLE_SECONDS = 300.0  # after which joblib ends them
_CHUNK_SECONDS = 0.1  # of work in one message


class _Workers:
    """What is known of joblib's pool."""

    last_used = -float("inf")

    @classmethod
    def pay_for(cls, seconds: float) -> bool:
        """Tell whether this much work is worth handing over."""
        are_running = time.monotonic() - cls.last_used < _IDLE_SECONDS
        return seconds >= (_WORTH_REUSING if are_running else _WORTH_STARTING)


def run_in_processes(
    make_task: TaskMaker, numbers: Sequence[int], n_jobs: int, stop_at_error: bool, stage: str
) -> _Outcomes:
    """Time a few series, and give the rest to workers if that pays. Return those that are done."""
    if n_jobs < 2 or len(numbers) < _FEWEST_SERIES or not _may_start_processes():
        return {}
    done: _Outcomes = {}
    times = []
    for number in numbers[:_N_TIMED]:
        start = time.perf_counter()
        done.update(_run_tasks(_make_tasks(make_task, [number]))[0])
        times.append(time.perf_counter() - start)
    seconds_each = statistics.median(times)
    rest = numbers[_N_TIMED:]
    if not done or not _Workers.pay_for(seconds_each * len(rest)):
        return done
    size = max(1, int(_CHUNK_SECONDS / seconds_each))
    chunks = [rest[first : first + size] for first in range(0, len(rest), size)]
    # If the estimator cannot be pickled, or the machine allows no process, threads go on.
    with suppress(Exception), closing(_in_workers(make_task, chunks, n_jobs)) as answers:
        for outcomes, has_error in progress(answers, len(chunks), stage):
            done.update(outcomes)
            if has_error and stop_at_error:
                break
    return done


def _may_start_processes() -> bool:
    """Tell whether this is no worker itself, of Dask or of a search, say."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    return is_main_thread and multiprocessing.parent_process() is None


def _in_workers(
    make_task: TaskMaker, chunks: list[Sequence[int]], n_jobs: int
) -> Generator[tuple[_Outcomes, bool], None, None]:
    from joblib import Parallel, delayed

    # Large arrays are copied too: mapped ones are read-only, for which the kernels compile anew.
    pool = Parallel(n_jobs, backend="loky", return_as="generator", batch_size=1, max_nbytes=None)
    answers = pool(delayed(_run_tasks)(_make_tasks(make_task, chunk)) for chunk in chunks)
    try:
        for answer in answers:  # noqa: UP028 (`yield from` would close it, with a warning)
            yield answer
    finally:
        with warnings.catch_warnings(action="ignore"):  # that of the tasks which are cancelled
            answers.close()
    _Workers.last_used = time.monotonic()


def _make_tasks(make_task: TaskMaker, numbers: Sequence[int]) -> dict[int, Any]:
    """Return each task with the warnings from reading its series; None if that failed."""
    tasks: dict[int, Any] = dict.fromkeys(numbers)
    for number in numbers:
        with suppress(Exception), gather_warnings() as given:
            task = make_task(number)
            tasks[number] = None if task is None else (task, given)
    return tasks


def _run_tasks(tasks: dict[int, Any]) -> tuple[_Outcomes, bool]:
    """Return the results with their warnings, and whether any series is left without one."""
    outcomes = {}
    for number, prepared in tasks.items():
        if prepared is not None:
            task, earlier = prepared
            with suppress(Exception), gather_warnings() as given:
                outcomes[number] = task(), earlier + given
    return outcomes, len(outcomes) < len(tasks)
