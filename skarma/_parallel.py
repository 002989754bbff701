"""Long loops: a progress bar, and threads over the kernels, which release the GIL."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from skarma._checks import check_jobs

Item = TypeVar("Item")
Result = TypeVar("Result")


def progress(items: Iterable[Item], total: int, description: str) -> Iterable[Item]:
    """Show a bar once the work has taken a second, and only at a terminal or in a notebook."""
    in_notebook = "ipykernel" in sys.modules
    if not (in_notebook or (sys.stderr is not None and sys.stderr.isatty())):
        return items
    from tqdm.auto import tqdm

    bar: Iterable[Item] = tqdm(items, description, total, leave=False, delay=1.0)
    return bar


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: Any, description: str
) -> list[Result]:
    """Apply `function` to each item, in order. `n_jobs` is as in scikit-learn."""
    n_threads = min(check_jobs(n_jobs), len(items))
    results: Iterator[Result] = map(function, items)
    if n_threads > 1:
        from joblib import Parallel, delayed

        pool = Parallel(n_threads, backend="threading", return_as="generator")
        results = pool(map(delayed(function), items))
    return list(progress(results, len(items), description))
