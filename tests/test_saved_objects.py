"""Whatever a user could pickle with a release loads, and gives what a new one gives."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from saved_objects import CASES, FOLDER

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
