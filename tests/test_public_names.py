"""The public names and signatures are pinned. Run this file to pin any that are new."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import skarma

PINNED = Path(__file__).parent / "data" / "public_names.json"


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [spell(p) for p in parameters if p.name not in ("self", "cls")]


def spell(parameter):
    if parameter.kind is parameter.VAR_KEYWORD:
        return f"**{parameter.name}={{}}"
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return f"{'*' * (parameter.kind is parameter.KEYWORD_ONLY)}{parameter.name}{default}"


def own_members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("skarma")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    return sorted(name for name in names if not name.endswith("_request"))  # scikit-learn's


def public_names():
    """Map each public name to its arguments; an attribute has none."""
    found = {}
    for module in [skarma, *(import_module(f"skarma.{name}") for name in skarma._MODULES)]:
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = [] if module is skarma.exceptions else arguments(item)
            for member in own_members(item) if inspect.isclass(item) else ():
                value = getattr(item, member)
                found[f"{path}.{member}"] = (
                    arguments(value) if inspect.isroutine(value) and callable(value) else []
                )
    return found


def keeps(old, new):
    """Tell whether every call that fits the old arguments means the same with the new."""
    positional = [argument for argument in old if not argument.startswith("*")]
    added = set(new) - set(old)
    same_start = new[: len(positional)] == positional
    return same_start and set(old) <= set(new) and all("=" in argument for argument in added)


def test_no_released_name_or_argument_changes():
    current = public_names()
    pinned = json.loads(PINNED.read_text())
    assert [name for name in pinned if name not in current] == []
    assert [name for name in pinned if not keeps(pinned[name], current[name])] == []


def test_every_public_name_is_pinned():
    assert public_names() == json.loads(PINNED.read_text())


if __name__ == "__main__":
    names = public_names()
    if PINNED.exists():
        test_no_released_name_or_argument_changes()
    lines = [f"{json.dumps(name)}: {json.dumps(names[name])}" for name in sorted(names)]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
