"""What the tests share with the doctests of the package and the manual."""

import sys

import pytest

# It needs a recent numba, and has no examples. With an older one, skarma does without it.
collect_ignore = ["skarma/_kernels/numba_compiler.py"]


@pytest.fixture(autouse=True)
def close_figures():
    """Close what a test drew, since pyplot warns of more than 20 open figures."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def keep_snippets_files_apart(request, monkeypatch):
    """Run each page of the manual in a folder of its own, since a snippet may write a file."""
    if request.node.path.suffix == ".md":
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
