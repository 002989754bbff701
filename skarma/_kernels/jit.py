"""The decorators that compile every kernel, and the cache policy behind them."""

import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from skarma._kernels import compile_events, numba_internals

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    **numba_internals.known_options(no_cfunc_wrapper=True),
}
_NO_ALLOCATION = numba_internals.known_options(_nrt=False)
_NOT_FOR_PYTHON = numba_internals.known_options(no_cpython_wrapper=True)
# Never "nnan" or "ninf": NaN marks a missing value, and inf a rejected trial point.
_FAST_FLAGS = {"contract"}
_KERNEL_IMPORT = re.compile(r"^from skarma\._kernels\.(\w+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it on disk."""
    return _compile_cached(function, fastmath=_FAST_FLAGS)


def bare_kernel(function: Function) -> Function:
    """Like `kernel`, but it cannot allocate arrays, and so pays for no reference counts."""
    return _compile_cached(function, fastmath=_FAST_FLAGS, **_NO_ALLOCATION)


def brief_kernel(function: Function) -> Function:
    """Like `bare_kernel`, for work so short that handing over the GIL would cost more."""
    return _compile_cached(function, fastmath=_FAST_FLAGS, nogil=False, **_NO_ALLOCATION)


def summing_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered to vectorise. That breaks `math.isfinite`."""
    return _compile_cached(function, fastmath={*_FAST_FLAGS, "reassoc"})


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate arrays."""
    return _compile_linked(function, **_NO_ALLOCATION)


def allocating_helper(function: Function) -> Function:
    """Like `helper`, but it can allocate arrays."""
    return _compile_linked(function)


def _compile_linked(function: Function, **options: Any) -> Function:
    options |= _OPTIONS | _NOT_FOR_PYTHON | numba_internals.compiler_options(is_helper=True)
    dispatcher = numba.njit(fastmath=_FAST_FLAGS, **options)(function)
    numba_internals.share_among_constants(dispatcher)
    return cast(Function, dispatcher)


def _compile_cached(function: Function, **options: Any) -> Function:
    options = _OPTIONS | numba_internals.compiler_options(is_helper=False) | options
    dispatcher = numba.njit(**options)(function)
    # Without the source, or with nowhere to write, the kernel is compiled in memory.
    with suppress(OSError, RuntimeError):
        # numba names a cache file after the function and watches only its own source
        # file, so the name carries a digest of the files that it calls into.
        digest = _digest(Path(function.__code__.co_filename))
        function.__qualname__ += f"_{digest:08x}{'_checked' if numba.config.BOUNDSCHECK else ''}"
        if not numba_internals.install_cache(dispatcher):
            dispatcher = numba.njit(cache=True, **options)(function)
    return cast(Function, dispatcher)


@cache
def _digest(path: Path) -> int:
    source = path.read_text(encoding="utf-8")
    callees = [_digest(path.with_name(f"{name}.py")) for name in _KERNEL_IMPORT.findall(source)]
    return zlib.crc32(f"{source}{callees}".encode())


compile_events.listen()
