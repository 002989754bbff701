"""What happens around a compilation: a notice to the user, and a pause in garbage collection."""

import gc
import sys
from typing import Any

from numba.core import event

_NOTICE = "skarma: compiling for this machine; later runs skip this."
_NOTEBOOK_KERNELS = ("ipykernel", "marimo")  # the first serves Jupyter, Colab and VS Code


def listen() -> None:
    """Follow numba's compilations from now on."""
    event.register("numba:compile", _CompileNotice())
    event.register("numba:compile", _CollectorPause())


def _someone_is_waiting() -> bool:
    """Tell a terminal or a notebook from a log, where the notice would be noise."""
    if sys.stderr is None:
        return False
    return any(name in sys.modules for name in _NOTEBOOK_KERNELS) or sys.stderr.isatty()


def _is_ours(compilation: event.Event) -> bool:
    module = compilation.data["dispatcher"].py_func.__module__ or ""
    return module.partition(".")[0] == "skarma"


class _CompileNotice(event.Listener):
    """Tells a person at a terminal or in a notebook, once, why the first call is slow."""

    shown = False

    def on_start(self, started: event.Event) -> None:
        if self.shown or not _is_ours(started):
            return
        self.shown = True
        if _someone_is_waiting():
            print(_NOTICE, file=sys.stderr, flush=True)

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
