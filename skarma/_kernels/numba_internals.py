"""With `numba_compiler`, all that skarma uses of numba beyond its documented interface.

Each part falls back on numba's plain behaviour if a release takes it away. That costs
speed, never a result, and the tests then say which part is gone.
"""

import os
import pickle
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

_MISSING = (ImportError, AttributeError)
_UNUSABLE_FILE = (OSError, EOFError, pickle.UnpicklingError)
_N_FOLDERS = 3  # numba tries NUMBA_CACHE_DIR, then beside the source, then the user's own cache


def known_options(**options: Any) -> dict[str, Any]:
    """Keep those of the undocumented options of `njit` that this numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except _MISSING:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def share_among_constants(dispatcher: Any) -> bool:
    """Keep numba from compiling anew for each constant that a caller passes; say if it worked."""
    try:
        from numba.core.types.misc import unliteral

        resolve = dispatcher.get_call_template  # absent with the JIT off
    except _MISSING:
        return False
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return True


def compiler_options(is_helper: bool) -> dict[str, Any]:
    """Return the options of `njit` that choose a compiler of `numba_compiler`."""
    try:
        from skarma._kernels.numba_compiler import HelperCompiler, KernelCompiler
    except _MISSING:
        return {}
    return {"pipeline_class": HelperCompiler if is_helper else KernelCompiler}


def install_cache(dispatcher: Any) -> bool:
    """Give a dispatcher a `KernelCache`; say if it worked."""
    try:
        _cache_classes()
        dispatcher._cache.load_overload  # noqa: B018
    except _MISSING:
        return False
    dispatcher._cache = KernelCache(dispatcher.py_func)
    return True


class KernelCache:
    """numba's cache on disk, such that no state of the disk is an error.

    numba ignores a folder that it cannot write to, even one that was filled at install
    time, and raises if a write fails. This reads such folders, and carries on.
    """

    def __init__(self, function: Any) -> None:
        self._function = function

    @property
    def cache_path(self) -> str | None:
        caches = self._writable or self._read_only
        return caches[0].cache_path if caches else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = self._load(self._writable, signature, context)
        return compiled or self._load(self._read_only, signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for writable in self._writable:
            with suppress(*_UNUSABLE_FILE):  # the next run compiles again
                try:
                    writable.save_overload(signature, compiled)
                except (EOFError, pickle.UnpicklingError):  # a damaged index: start a new one
                    writable.flush()
                    writable.save_overload(signature, compiled)

    def flush(self) -> None:
        for writable in self._writable:
            with suppress(OSError):
                writable.flush()

    @cached_property
    def _writable(self) -> list[Any]:
        return self._open(_cache_classes()[:1])

    @cached_property
    def _read_only(self) -> list[Any]:
        return self._open(_cache_classes()[1:])

    def _open(self, classes: list[Any]) -> list[Any]:
        caches = []
        for cache_class in classes:
            with suppress(RuntimeError, OSError):  # there is no such folder
                caches.append(cache_class(self._function))
        return caches

    @staticmethod
    def _load(caches: list[Any], signature: Any, context: Any) -> Any:
        for candidate in caches:
            with suppress(*_UNUSABLE_FILE):
                compiled = candidate.load_overload(signature, context)
                if compiled is not None:
                    return compiled
        return None


class _AnyModificationTime:
    """A kernel's name holds a digest of its sources, so their times, which images round, can go."""

    def get_source_stamp(self) -> int:
        return 0


class _OnlyIfReadOnly(_AnyModificationTime):
    """Turns numba's test of a folder round: accept one that exists and cannot be written to."""

    def ensure_cache_path(self: Any) -> None:
        if os.path.isdir(self.get_cache_path()):
            try:
                super().ensure_cache_path()  # type: ignore[misc]
            except OSError:
                return
        raise OSError("This is no read-only folder.")


@cache
def _cache_classes() -> list[Any]:
    """Return a class of cache for the first writable folder, then one for each read-only one."""
    from numba.core.caching import FunctionCache

    storage: Any = FunctionCache._impl_class

    def cache_class(mixin: type, locators: list[type]) -> type:
        amended = [type(locator.__name__, (mixin, locator), {}) for locator in locators]
        own_storage = type("Storage", (storage,), {"_locator_classes": amended})
        return type("Cache", (FunctionCache,), {"_impl_class": own_storage})

    locators = storage._locator_classes[:_N_FOLDERS]
    read_only = [cache_class(_OnlyIfReadOnly, [locator]) for locator in locators]
    return [cache_class(_AnyModificationTime, locators), *read_only]
