"""Long loops: a progress bar, and threads over the kernels, which release the GIL."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar, copy_context
from typing import Any, Generic, TypeVar

from skarma._utils.checks import check_jobs

Item = TypeVar("Item")
Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_nested: ContextVar[bool] = ContextVar("nested", default=False)


def progress(items: Iterable[Item], total: int, description: str) -> Iterable[Item]:
    """Show a bar once the work has taken a second, and only at a terminal or in a notebook.

    A loop inside `map_in_threads` shows none of its own.
    """
    in_notebook = "ipykernel" in sys.modules
    at_terminal = sys.stderr is not None and sys.stderr.isatty()
    if _nested.get() or not (in_notebook or at_terminal):
        return items
    from tqdm.auto import tqdm

    bar: Iterable[Item] = tqdm(items, description, total, leave=False, delay=1.0)
    return bar


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: Any, description: str
) -> list[Result]:
    """Apply `function` to each item, in order. `n_jobs` is as in scikit-learn.

    If items fail, the error is that of the earliest, however many threads there are.
    After an error or Ctrl-C no further item is begun.
    """
    n_threads = min(check_jobs(n_jobs), len(items))
    context = copy_context()
    context.run(_nested.set, len(items) > 1 or _nested.get())
    if n_threads <= 1:
        return [context.run(function, item) for item in progress(items, len(items), description)]
    work = _WorkQueue(function, items)
    threads = [
        threading.Thread(target=context.copy().run, args=(work.run,), daemon=True)
        for _ in range(n_threads)
    ]
    try:
        for thread in threads:
            thread.start()
        for _ in progress(work.watch(threads), len(items), description):
            pass
    finally:
        work.stopped = True
    if work.errors:
        raise work.errors[min(work.errors)]
    return [work.results[position] for position in range(len(items))]


class _WorkQueue(Generic[Item, Result]):
    """Items that threads take in turn: a microsecond each, where a pool's task costs fifty."""

    def __init__(self, function: Callable[[Item], Result], items: Sequence[Item]) -> None:
        self.function = function
        self.pending = enumerate(items)
        self.lock = threading.Lock()
        self.results: dict[int, Result] = {}
        self.errors: dict[int, BaseException] = {}
        self.stopped = False

    def run(self) -> None:
        while not self.stopped:
            with self.lock:
                taken = next(self.pending, None)
            if taken is None:
                return
            position, item = taken
            try:
                self.results[position] = self.function(item)
            except BaseException as error:  # raised again in the caller's thread
                self.errors[position] = error
                self.stopped = True

    def watch(self, threads: list[threading.Thread]) -> Iterator[int]:
        """Yield once for each finished item, until the threads end."""
        seen = 0
        for thread in threads:
            while thread.is_alive():
                thread.join(_POLL_SECONDS)
                finished = len(self.results)
                yield from range(seen, finished)
                seen = finished
        yield from range(seen, len(self.results))
