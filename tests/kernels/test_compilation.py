"""What gets compiled and imported, and when. Each case needs a process of its own."""

import gc
import os
import subprocess
import sys
import textwrap
from contextlib import suppress
from importlib import util
from pathlib import Path
from unittest.mock import Mock

import numba
import pytest

import skarma
from skarma._kernels import jit

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

ROOT = Path(__file__).parents[2]
COUNT_SIGNATURES = """
import importlib, pkgutil, skarma, skarma._kernels as package
def signatures():
    modules = [importlib.import_module(f"skarma._kernels.{m.name}")
               for m in pkgutil.iter_modules(package.__path__)]
    return {name: len(f.signatures) for m in modules for name, f in vars(m).items()
            if getattr(getattr(f, "stats", None), "cache_path", None)}
"""


def run(code, folder=ROOT, **variables):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(
        command, cwd=folder, env={**os.environ, **variables}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_warm_up_compiles_all_and_no_input_compiles_more():
    code = """
import numpy as np, pandas as pd, warnings
from catalog import ESTIMATORS
warnings.simplefilter("ignore")
skarma.warm_up()
before = signatures()
assert sum(before.values()) > 20
y = np.random.default_rng(0).normal(size=240)
y.flags.writeable = False
X = np.asfortranarray(np.random.default_rng(1).normal(size=(120, 2)).astype(np.float32))
for model in ESTIMATORS.values():
    model.fit(X, y[::2]).update(X[:2], [1, np.nan]).forecast(np.int32(3), X[:3])
    model.fit(y[:120]).simulate(2)
    model.summary()
skarma.ARIMA(1, 1, 1).fit(np.where(y > 2, np.nan, y)).interpolate()
assert signatures() == before, {k: v for k, v in signatures().items() if v != before[k]}
"""
    run(COUNT_SIGNATURES + code, PYTHONPATH=str(ROOT / "tests"))


def test_a_plain_fit_loads_no_other_family_and_no_extra():
    code = """
    import sys, skarma
    skarma.ARMA().fit(skarma.datasets.load_nile()).forecast(3)
    heavy = {"sktime", "dask", "matplotlib", "statsmodels", "tqdm", "scipy.signal"}
    print([m for m in sys.modules if m in heavy or "nonlinear." in m or "gaussian" in m])
    """
    assert run(code) == "[]"


def load_kernel(folder, source):
    (folder / "caller.py").write_text(source)
    spec = util.spec_from_file_location("caller", folder / "caller.py")
    module = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.double


KERNEL = "from skarma._kernels import jit\n@jit.kernel\ndef double(x):\n    return 2 * x\n"


def test_it_compiles_in_memory_where_nothing_is_writable(tmp_path, monkeypatch):
    blocked = tmp_path / "__pycache__"
    blocked.write_text("a file, where a folder is needed")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(blocked))
    double = load_kernel(tmp_path, KERNEL)
    assert double(2.0) == 4.0
    assert double.stats.cache_path is None


def test_editing_a_callee_changes_the_cache_key(tmp_path):
    (tmp_path / "caller.py").write_text("from skarma._kernels.callee import f\n")
    digests = set()
    for body in ("f = 1\n", "f = 2\n"):
        (tmp_path / "callee.py").write_text(body)
        jit._digest.cache_clear()
        digests.add(jit._digest(tmp_path / "caller.py"))
    assert len(digests) == 2


@pytest.mark.parametrize("at_terminal", [True, False])
def test_only_a_person_at_a_terminal_is_told_once(at_terminal, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: at_terminal)
    notice, dispatcher = jit._CompileNotice(), numba.njit(skarma.time_frame)
    for _ in range(2):
        notice.on_start(jit.event.Event("numba:compile", "start", {"dispatcher": dispatcher}))
    assert capsys.readouterr().err.count("compiling") == at_terminal


@pytest.mark.parametrize("collecting", [True, False])
@pytest.mark.parametrize("argument", [2.0, None], ids=["compiles", "fails"])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting, argument):
    def double(x):
        return 2 * x

    double.__module__ = "skarma.example"
    during = []
    watcher = Mock(jit.event.Listener, notify=lambda _: during.append(gc.isenabled()))
    (gc.enable if collecting else gc.disable)()
    try:
        with jit.event.install_listener("numba:compile", watcher), suppress(numba.TypingError):
            numba.njit(double)(argument)
        assert (during[0], gc.isenabled()) == (False, collecting)
    finally:
        gc.enable()
