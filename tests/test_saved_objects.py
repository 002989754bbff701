"""Whatever a user could pickle with a release loads, and gives what a new one gives."""

import pickle
import re
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose
from saved_objects import CASES, FOLDER

import skarma
from skarma._utils import public_paths

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


@pytest.mark.parametrize("name", CASES)
def test_a_committed_object_loads_whole(name):
    make, read = CASES[name]
    loaded = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    fresh = make()
    assert type(loaded) is type(fresh)
    expected = np.asarray(read(fresh))
    if expected.dtype.kind == "U":
        assert read(loaded) == read(fresh)
    else:
        assert_allclose(read(loaded), expected, rtol=1e-4, atol=1e-5)


def private_paths(value):
    return re.findall(rb"skarma[\w.]*\._\w+", pickle.dumps(value))


@pytest.mark.parametrize("name", CASES)
def test_a_new_pickle_names_no_private_module(name):
    loaded = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    assert private_paths(loaded) == []


@pytest.mark.parametrize("path", ["skarma", *(f"skarma.{name}" for name in skarma._MODULES)])
def test_every_public_class_and_function_pickles_by_a_public_name(path):
    module = import_module(path)
    items = [getattr(module, name) for name in module.__all__]
    assert private_paths(items) == []
    assert pickle.loads(pickle.dumps(items)) == items


def test_only_the_former_modules_are_stood_in_for():
    for former in public_paths._SUCCESSORS:
        assert import_module(former).__name__ == former
    with pytest.raises(ModuleNotFoundError):
        import_module("skarma.linear._unknown")
    with pytest.raises(AttributeError):
        import_module("skarma.linear._arima").Unknown  # noqa: B018
