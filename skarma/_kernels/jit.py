"""The decorators that compile every kernel, and the cache policy behind them."""

import gc
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.types.misc import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Never "nnan" or "ninf": NaN marks a missing value, and inf a rejected trial point.
_FAST_FLAGS = {"contract"}
_KERNEL_IMPORT = re.compile(r"^from skarma\._kernels\.(\w+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it on disk."""
    return _compile_cached(function, fastmath=_FAST_FLAGS)


def bare_kernel(function: Function) -> Function:
    """Like `kernel`, but it cannot allocate arrays, and so pays for no reference counts."""
    return _compile_cached(function, fastmath=_FAST_FLAGS, _nrt=False)


def brief_kernel(function: Function) -> Function:
    """Like `bare_kernel`, for work so short that handing over the GIL would cost more."""
    return _compile_cached(function, fastmath=_FAST_FLAGS, _nrt=False, nogil=False)


def summing_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered to vectorise. That breaks `math.isfinite`."""
    return _compile_cached(function, fastmath={*_FAST_FLAGS, "reassoc"})


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate arrays."""
    options = {"no_cpython_wrapper": True, "_nrt": False, "fastmath": _FAST_FLAGS}
    return cast(Function, _for_any_constant(numba.njit(**_OPTIONS, **options)(function)))


def inlined(function: Function) -> Function:
    """Like `helper`, but pasted into its one caller, which spares LLVM a pass over its callees."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def _for_any_constant(dispatcher: Any) -> Any:
    """Keep numba from compiling a function anew for each constant that a caller passes."""
    if resolve := getattr(dispatcher, "get_call_template", None):  # absent with the JIT off
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return dispatcher


def _compile_cached(function: Function, **options: Any) -> Function:
    # numba names a cache file after the function and watches only its own source
    # file, so the name carries a digest of the files that it calls into.
    try:
        digest = _digest(Path(function.__code__.co_filename))
        function.__qualname__ += f"_{digest:08x}{'_checked' if numba.config.BOUNDSCHECK else ''}"
        return cast(Function, numba.njit(cache=True, **_OPTIONS | options)(function))
    except (RuntimeError, OSError):  # nowhere to write, or no source: compile in memory
        return cast(Function, numba.njit(**_OPTIONS | options)(function))


@cache
def _digest(path: Path) -> int:
    source = path.read_text(encoding="utf-8")
    callees = [_digest(path.with_name(f"{name}.py")) for name in _KERNEL_IMPORT.findall(source)]
    return zlib.crc32(f"{source}{callees}".encode())


def _is_ours(compilation: event.Event) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith("skarma.")


class _CompileNotice(event.Listener):
    """Tells a person at a terminal, once, why the first call is slow."""

    shown = False

    def on_start(self, started: event.Event) -> None:
        if self.shown or not _is_ours(started):
            return
        self.shown = True
        if sys.stderr is not None and sys.stderr.isatty():
            print("skarma: compiling for this machine; later runs skip this.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """Stay silent: the result speaks for itself."""


class _CollectorPause(event.Listener):
    """Holds off the garbage collector while a kernel compiles, which saves about a second.

    numba compiles under one lock, and reports the end after an error too.
    """

    paused_for: Any = None

    def on_start(self, started: event.Event) -> None:
        if gc.isenabled() and _is_ours(started):
            self.paused_for = started.data
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data is self.paused_for:
            self.paused_for = None
            gc.enable()


event.register("numba:compile", _CompileNotice())
event.register("numba:compile", _CollectorPause())
