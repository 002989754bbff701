"""The saved form of fitted state: plain containers and arrays, tagged by stable names.

A class's tag and field names are the format; its module may move freely. To add a
field, give it a default. Any other change needs a new `FORMAT` and a migration in
`decode`.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

FORMAT = 1
_TAG = "__skarma__"
_classes: dict[str, type] = {}
_tags: dict[type, str] = {}

Class = TypeVar("Class", bound=type)


def saved(tag: str) -> Callable[[Class], Class]:
    """Register a dataclass or named tuple as part of the saved format."""

    def register(cls: Class) -> Class:
        _classes[tag], _tags[cls] = cls, tag
        return cls

    return register


def encode(value: Any) -> Any:
    """Replace each registered object in `value` by a tagged dict of its fields."""
    if type(value) in _tags:
        names = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        return {_TAG: _tags[type(value)], **{name: encode(getattr(value, name)) for name in names}}
    return _map_items(encode, value)


def decode(value: Any) -> Any:
    """Undo `encode`."""
    value = _map_items(decode, value)
    if type(value) is dict and _TAG in value:
        return _classes[value.pop(_TAG)](**value)
    return value


def check_format(version: int) -> None:
    """Refuse state that a later release wrote."""
    if version > FORMAT:
        raise ValueError(
            f"This model was saved in format {version} by a newer skarma; this release reads "
            f"formats up to {FORMAT}. Upgrade skarma to load it."
        )


def _map_items(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    return value
