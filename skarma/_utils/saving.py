"""The saved form of fitted state: plain containers and arrays, tagged by stable names.

A class's tag and field names are the format; its module may move freely. To add a
field, give it a default. Any other change needs a new `FORMAT` and a `migration`.
"""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

FORMAT = 2  # format 1 held the objects of pandas as they were
TAG = "__skarma__"  # the key under which a record holds its class's tag

Class = TypeVar("Class", bound=type)
Record = dict[str, Any]  # the saved form of one object: its tag and its fields
Migration = Callable[[Record], Record]

_classes: dict[str, type] = {}
_tags: dict[type, str] = {}
_foreign: dict[str, "_ForeignType"] = {}
_migrations: dict[tuple[str, int], Migration] = {}


class _ForeignType(NamedTuple):
    cls: Any
    to_fields: Callable[[Any], Record | None]
    from_fields: Callable[..., Any]


def saved(tag: str) -> Callable[[Class], Class]:
    """Register a dataclass or named tuple as part of the saved format."""

    def register(cls: Class) -> Class:
        _classes[tag] = cls
        _tags[cls] = tag
        return cls

    return register


def saved_as(
    cls: Any, tag: str, to_fields: Callable[[Any], Record | None], from_fields: Callable[..., Any]
) -> None:
    """Save another library's class, or a tuple of them, as plain data.

    Its own pickles may not load under another version of that library. `to_fields` may
    return None to leave a value as it is; `from_fields` takes the fields as keywords.
    """
    _foreign[tag] = _ForeignType(cls, to_fields, from_fields)
    _foreign_tags.cache_clear()


def migration(tag: str, to_format: int) -> Callable[[Migration], Migration]:
    """Register the function that brings a record from the format before up to `to_format`.

    Put it beside the class. It gets a copy of the record, in which nested objects are
    records of the new format already. It may change any field, and the tag under `TAG`.
    """

    def register(function: Migration) -> Migration:
        _migrations[tag, to_format] = function
        return function

    return register


def encode(value: Any) -> Any:
    """Replace each registered object in `value` by its record."""
    cls: type = type(value)
    if cls not in _tags:
        for tag in _foreign_tags(cls):
            plain = _foreign[tag].to_fields(value)
            if plain is not None:
                return {TAG: tag, **encode(plain)}
        return _map_items(encode, value)
    fields = {name: encode(getattr(value, name)) for name in _field_names(cls)}
    return {TAG: _tags[cls], **fields}


def decode(value: Any) -> Any:
    """Undo `encode`."""
    value = _map_items(decode, value)
    if not _is_record(value):
        return value
    tag = value.pop(TAG)
    if tag in _foreign:
        return _foreign[tag].from_fields(**value)
    cls = _classes.get(tag)
    if cls is None or not value.keys() <= set(_field_names(cls)):
        raise saved_by_newer(f"model's {tag!r} part")
    return cls(**value)


def upgrade(encoded: Any, version: int) -> Any:
    """Bring what was encoded in format `version` up to today's, one format at a time."""
    if version > FORMAT:
        raise saved_by_newer(f"model, of format {version} where this release reads up to {FORMAT},")
    for to_format in range(version + 1, FORMAT + 1):
        encoded = _migrate(encoded, to_format)
    return encoded


def saved_by_newer(what: str) -> ValueError:
    """Return the error for something that only a later release can load."""
    return ValueError(f"This {what} was saved by a newer skarma. Upgrade skarma to load it.")


def _migrate(value: Any, to_format: int) -> Any:
    value = _map_items(lambda item: _migrate(item, to_format), value)
    if _is_record(value) and (value[TAG], to_format) in _migrations:
        return _migrations[value[TAG], to_format](value)
    return value


@cache
def _foreign_tags(cls: Any) -> tuple[str, ...]:
    return tuple(tag for tag, foreign in _foreign.items() if issubclass(cls, foreign.cls))


def _is_record(value: Any) -> bool:
    return type(value) is dict and TAG in value


@cache
def _field_names(cls: Any) -> tuple[str, ...]:
    if dataclasses.is_dataclass(cls):
        return tuple(field.name for field in dataclasses.fields(cls))
    names: tuple[str, ...] = cls._fields
    return names


def _map_items(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply `function` to the items of a plain container; leave anything else as it is."""
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    return value
