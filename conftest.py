"""What the tests share with the doctests of the package and the manual."""

import sys

import pytest


@pytest.fixture(autouse=True)
def close_figures():
    """Close what a test drew, since pyplot warns of more than 20 open figures."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
