"""Giving warnings, and gathering them in a way that is safe in threads."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import TypeVar

from skarma.exceptions import SkarmaWarning

Result = TypeVar("Result")
WithWarnings = tuple[Result, list[SkarmaWarning]]  # a result, with the warnings that it gave

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_gathered: ContextVar[list[SkarmaWarning] | None] = ContextVar("gathered", default=None)


def warn(*given: SkarmaWarning) -> None:
    """Give warnings at the user's line, or hand them to the enclosing `gather_warnings`."""
    gathered = _gathered.get()
    if gathered is not None:
        gathered.extend(given)
        return
    for warning in given:
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame = frame.f_back
            level += 1
        warnings.warn(warning, stacklevel=level)


@contextmanager
def gather_warnings() -> Iterator[list[SkarmaWarning]]:
    """Collect this thread's skarma warnings in a list instead of showing them."""
    gathered: list[SkarmaWarning] = []
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)
