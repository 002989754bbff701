"""What gets compiled and imported, and when. Each case needs a process of its own."""

import errno
import gc
import os
import subprocess
import sys
import tempfile
import textwrap
from contextlib import suppress
from importlib import util
from pathlib import Path
from unittest.mock import Mock

import numba
import pytest
from numba.core import event

import skarma
from skarma._kernels import compile_events, jit, numba_internals

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

ROOT = Path(__file__).parents[2]
COUNT_SIGNATURES = """
import importlib, pkgutil, skarma, skarma._kernels as package
from numba.extending import is_jitted
def kernels_in(modules):
    return {f for m in modules for f in vars(m).values() if is_jitted(f) and f.stats.cache_path}
def modules_of(package):
    found = pkgutil.walk_packages(package.__path__, package.__name__ + ".")
    optional = ("skarma.dask", "skarma.sktime", "skarma.plot", "skarma._kernels.numba_compiler")
    return {importlib.import_module(m.name) for m in found if not m.name.startswith(optional)}
def signatures():
    return {f: len(f.signatures) for f in kernels_in(modules_of(package))}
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
called_from_python = kernels_in(modules_of(skarma) - modules_of(package))
missed = [f for f in called_from_python if not before[f]]
assert not missed, f"warm_up does not reach {missed}"
y = np.random.default_rng(0).normal(size=240)
y.flags.writeable = False
X = np.asfortranarray(np.random.default_rng(1).normal(size=(120, 2)).astype(np.float32))
for model in ESTIMATORS.values():
    model.fit(X, y[::2]).update(X[:2], [1, np.nan]).forecast(np.int32(3), X[:3])
    model.fit(y[:120]).simulate(2)
    model.summary()
skarma.ARIMA(1, 1, 1).fit(np.where(y > 2, np.nan, y)).interpolate()
days = pd.Series(y, pd.date_range("2023", periods=240))
for series in days, days.mask(y > 2):
    model = skarma.ARIMA(fourier={30: 4}, holidays="US", extra_seasons=[(1, 0, 0, 7)])
    model.fit(series).forecast(9)
    for automatic in skarma.AutoARIMA, skarma.EnsembleARIMA:
        automatic(holidays="US").fit(series).forecast(9, cumulative=True)
assert signatures() == before, {k: v for k, v in signatures().items() if v != before[k]}
"""
    paths = [str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")]
    run(COUNT_SIGNATURES + code, PYTHONPATH=os.pathsep.join(paths))


def test_a_plain_fit_loads_no_other_family_and_no_extra():
    code = """
    import sys, skarma
    skarma.ARMA().fit(skarma.datasets.load_nile()).forecast(3)
    heavy = {"sktime", "dask", "matplotlib", "statsmodels", "tqdm", "scipy.signal"}
    print([m for m in sys.modules if m in heavy or "nonlinear." in m or "gaussian" in m])
    """
    assert run(code) == "[]"


def load_kernel(folder, source=None):
    if source:
        (folder / "caller.py").write_text(source)
    spec = util.spec_from_file_location("caller", folder / "caller.py")
    module = util.module_from_spec(spec)
    sys.modules["caller"] = module  # a kernel from the cache looks its module up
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


@pytest.fixture(params=["beside the source", "NUMBA_CACHE_DIR"])
def filled_cache(request, tmp_path, monkeypatch):
    """Compile a kernel as an installation would, and return the folder of its cache."""
    named = str(tmp_path / "named") if request.param == "NUMBA_CACHE_DIR" else ""
    monkeypatch.setattr(numba.config, "CACHE_DIR", named)
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    double = load_kernel(tmp_path, KERNEL)
    double(2.0)
    return Path(double.stats.cache_path)


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_filled_cache_is_read_though_it_is_read_only(
    filled_cache, home_is_writable, tmp_path, monkeypatch
):
    make_file = tempfile.TemporaryFile

    def refuse(dir):  # permissions would not stop root
        if home_is_writable and Path(dir).is_relative_to(tmp_path / "home"):
            return make_file(dir=dir)
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    os.utime(tmp_path / "caller.py", (1, 1))  # an image does not keep the times
    files = sorted(filled_cache.iterdir())
    double = load_kernel(tmp_path)
    assert double(2.0) == 4.0
    assert (len(double.stats.cache_hits), len(double.stats.cache_misses)) == (1, 0)
    assert double(2) == 4  # this one is not in the cache
    assert sorted(filled_cache.iterdir()) == files


def test_a_failing_write_is_no_error(filled_cache, tmp_path, monkeypatch):
    full_disk = Mock(side_effect=OSError(errno.ENOSPC, "No space left on device"))
    double = load_kernel(tmp_path)
    monkeypatch.setattr(os, "replace", full_disk)
    assert double(2) == 4
    assert full_disk.called


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_replaced(filled_cache, pattern, tmp_path):
    (file,) = filled_cache.glob(pattern)
    file.write_bytes(file.read_bytes()[:5])
    for n_hits in (0, 1):
        double = load_kernel(tmp_path)
        assert double(2.0) == 4.0
        assert len(double.stats.cache_hits) == n_hits


def test_numba_still_has_the_undocumented_parts():
    advice = "This numba has changed: mend skarma/_kernels/numba_internals.py."
    options = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    assert numba_internals.known_options(**options, unknown=True) == options, advice
    assert numba_internals.share_among_constants(numba.njit(lambda: 0)), advice
    assert numba_internals.install_cache(numba.njit(lambda: 0)), advice
    has_new_passes = numba.version_info.short >= (0, 62)
    assert bool(numba_internals.compiler_options(is_helper=True)) == has_new_passes, advice


def test_without_those_parts_numba_caches_in_its_own_way(filled_cache, tmp_path, monkeypatch):
    monkeypatch.setattr(numba_internals, "_cache_classes", Mock(side_effect=ImportError))
    double = load_kernel(tmp_path)
    assert double(2.0) == 4.0
    assert Path(double.stats.cache_path) == filled_cache


def test_editing_a_callee_changes_the_cache_key(tmp_path):
    (tmp_path / "caller.py").write_text("from skarma._kernels.callee import f\n")
    digests = set()
    for body in ("f = 1\n", "f = 2\n"):
        (tmp_path / "callee.py").write_text(body)
        jit._digest.cache_clear()
        digests.add(jit._digest(tmp_path / "caller.py"))
    assert len(digests) == 2


@pytest.mark.parametrize("place", ["terminal", "notebook", "log"])
def test_only_a_person_who_waits_is_told_once(place, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", Mock())
    notice, dispatcher = compile_events._CompileNotice(), numba.njit(skarma.time_frame)
    for _ in range(2):
        notice.on_start(event.Event("numba:compile", "start", {"dispatcher": dispatcher}))
    assert capsys.readouterr().err.count("compiling") == (place != "log")


@pytest.mark.parametrize("collecting", [True, False])
@pytest.mark.parametrize("argument", [2.0, None], ids=["compiles", "fails"])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting, argument):
    def double(x):
        return 2 * x

    double.__module__ = "skarma.example"
    during = []
    watcher = Mock(event.Listener, notify=lambda _: during.append(gc.isenabled()))
    (gc.enable if collecting else gc.disable)()
    try:
        with event.install_listener("numba:compile", watcher), suppress(numba.TypingError):
            numba.njit(double)(argument)
        assert (during[0], gc.isenabled()) == (False, collecting)
    finally:
        gc.enable()


NESTED = """
from skarma._kernels import jit
@jit.helper
def larger(x):
    return max(x, 1.0)
@jit.kernel
def double(x):
    return 2 * larger(x)
@jit.helper
def both(x):
    return double(x) + larger(-x)
@jit.kernel
def outer(x):
    return both(x) + double(-x)
"""


def test_a_cached_kernel_holds_the_kernels_and_helpers_that_it_calls(tmp_path):
    assert load_kernel(tmp_path, NESTED)(3.0) == 6.0
    double = load_kernel(tmp_path)
    assert sys.modules["caller"].outer(3.0) == 9.0
    assert len(double.stats.cache_hits) == 1
    code = "from caller import outer; print(outer(3.0), len(outer.stats.cache_hits))"
    paths = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    assert run(code, tmp_path, PYTHONPATH=paths) == "9.0 1"
