"""Models saved by earlier releases still load, forecast and update."""

import json
import pickle
import subprocess
import sys
from typing import NamedTuple

import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skarma
from skarma._model.model import Sample
from skarma._utils import saving as _saving
from skarma.base import BaseForecaster, blank_estimator

from catalog import ESTIMATORS
from saved_models import FOLDER, Y, cases, results
from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")

CASES = dict(cases())
FILES = sorted(FOLDER.glob("*/*.pickle"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_a_committed_model_forecasts_and_updates(file):
    model, expected = pickle.loads(file.read_bytes()), file.with_suffix(".json").read_text()
    assert b"skarma._" not in file.read_bytes()
    assert_allclose(results(model, CASES[file.stem][1]), json.loads(expected), rtol=1e-4, atol=1e-5)
    assert len(str(model.summary())) > 50


FOREIGN = (b"pandas", b"pytz", b"zoneinfo", b"pyarrow", b"scipy", b"holidays.")


@pytest.mark.parametrize("name", CASES)
def test_a_model_is_saved_without_the_objects_of_other_libraries(name):
    model = pickle.loads((FOLDER / f"format-{_saving.FORMAT}" / f"{name}.pickle").read_bytes())
    saved = pickle.dumps(model)
    assert [library for library in FOREIGN if library in saved] == []


def test_every_estimator_has_a_committed_model():
    saved = {file.stem for file in FILES if file.parent.name == f"format-{_saving.FORMAT}"}
    public = {name: getattr(skarma, name) for name in skarma.__all__}
    forecasters = {n for n, c in public.items() if isinstance(c, type) and hasattr(c, "forecast")}
    assert saved >= forecasters | set(CASES)
    assert issubclass(public["ARIMA"], BaseForecaster)


@pytest.mark.heavy
def test_each_loads_in_a_process_that_has_imported_nothing_else():
    code = """if True:
    import pickle, sys
    for path in sys.argv[1:]:
        for name in [m for m in sys.modules if m.startswith(("skarma", "catalog"))]:
            if not name.startswith("skarma._kernels"):
                del sys.modules[name]
        pickle.load(open(path, "rb"))
    """
    files = [file for file in FILES if file.stem != "NonlinearAR"]  # that imports the catalog
    subprocess.run([sys.executable, "-c", code, *files], check=True, cwd=FOLDER.parents[2])


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_saving, "FORMAT", _saving.FORMAT + 1)
        saved = pickle.dumps(skarma.ARMA().fit(Y))
    with pytest.raises(ValueError, match="newer skarma.*Upgrade"):
        pickle.loads(saved)
    with pytest.raises(ValueError, match="newer skarma.*Upgrade"):
        blank_estimator("FutureARMA")


def test_a_part_or_field_from_a_newer_release_is_refused():
    record = _saving.encode(Sample(Y.to_numpy(), Y.to_numpy()[:, None]))
    for change in ({"future_field": 1}, {_saving.TAG: "future-part"}):
        with pytest.raises(ValueError, match="newer skarma.*Upgrade"):
            _saving.decode(record | change)


@pytest.fixture
def later_release(monkeypatch):
    """Return a function that moves on by some formats. What is registered is forgotten after."""
    for registry in ("_classes", "_tags", "_migrations"):
        monkeypatch.setattr(_saving, registry, dict(getattr(_saving, registry)))
    return lambda steps: monkeypatch.setattr(_saving, "FORMAT", _saving.FORMAT + steps)


def test_migrations_run_in_order_from_the_saved_format(later_release):
    first = _saving.FORMAT

    @_saving.saved("span")
    class Span(NamedTuple):
        seconds: int

    @_saving.migration("span", to_format=first + 2)
    def to_seconds(record):
        return {_saving.TAG: "span", "seconds": 60 * record["minutes"]}

    @_saving.migration("duration", to_format=first + 1)
    def to_minutes(record):
        return {_saving.TAG: "span", "minutes": 60 * record["hours"]}

    later_release(2)
    records = [
        {_saving.TAG: "duration", "hours": 2},
        {_saving.TAG: "span", "minutes": 120},
        {_saving.TAG: "span", "seconds": 7200},
    ]
    for version, record in enumerate(records, first):
        nested = {"spans": [record]}
        assert _saving.decode(_saving.upgrade(nested, version)) == {"spans": [Span(7200)]}


@pytest.mark.parametrize(
    "estimator", [skarma.ARMA(0, 0), skarma.PanelForecaster(skarma.ARMA(0, 0))], ids=repr
)
def test_loading_migrates_the_fitted_model(estimator, later_release):
    saved = pickle.dumps(clone(estimator).fit(Y))
    later_release(1)

    @_saving.migration("estimates", to_format=_saving.FORMAT)
    def raise_the_mean(record):
        return record | {"values": record["values"] + 100.0}

    assert_allclose(pickle.loads(saved).forecast(1)["mean"], Y.mean() + 100.0)


def test_an_argument_added_since_gets_its_default():
    model = skarma.ARMA().fit(Y)
    del model.bias_adjust
    assert pickle.loads(pickle.dumps(model)).get_params()["bias_adjust"] is False


@pytest.mark.heavy
@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_size_is_linear_in_the_length(name):
    model = clone(ESTIMATORS[name])
    short, long = (len(pickle.dumps(model.fit(arma_series(n)))) for n in (250, 1000))
    assert long < 4.5 * short
