"""Rules that hold across the whole package."""

import ast
import inspect
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone

import skarma
from skarma._utils.checks import check_choice
from skarma.base import BaseForecaster
from skarma.sktime import SkarmaForecaster

from catalog import ESTIMATORS
from support import arma_series, monthly, recorded_warnings

PACKAGE = Path(skarma.__file__).parent
PUBLIC = [getattr(skarma, name) for name in skarma.__all__]
PUBLIC_ESTIMATORS = dict.fromkeys(
    cls
    for cls in [*PUBLIC, SkarmaForecaster]
    if inspect.isclass(cls) and issubclass(cls, BaseEstimator) and not inspect.isabstract(cls)
)


def documented_attributes(cls):
    """Return the fitted attributes that a class's Attributes section names."""
    section = re.search(
        r"^Attributes\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(cls), re.M | re.S
    )
    return set(re.findall(r"\b[a-z]\w*_\b", section[1])) if section else set()


def test_no_class_name_occurs_twice():
    files = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ClassDef):
                files[node.name.lstrip("_")].append(str(path.relative_to(PACKAGE)))
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}


@pytest.mark.parametrize("cls", PUBLIC_ESTIMATORS, ids=lambda cls: cls.__name__)
def test_every_public_estimator_has_an_attributes_section(cls):
    assert documented_attributes(cls)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_documents_every_attribute_of_its_own(name):
    with recorded_warnings():
        model = clone(ESTIMATORS[name]).fit(monthly(10 + arma_series(120)))
        present = {a for a in dir(model) if re.fullmatch(r"[a-z]\w*_", a) and hasattr(model, a)}
    # The attributes that all share are in docs/contract.md; a class lists those that matter to it.
    own = present - set(dir(BaseForecaster))
    assert "params_" in present
    assert own - documented_attributes(type(model)) == set()


def test_either_spelling_gives_the_choice():
    assert check_choice("method", "exact", ("ml", "css")) == "ml"
    assert check_choice("method", "ml", ("closed-form", "exact")) == "exact"
    with pytest.raises(ValueError, match="'ols'"):
        check_choice("method", "exact", ("ols",))


@pytest.mark.parametrize(
    "cls", [skarma.ARMA, skarma.AR, skarma.ARFIMA, skarma.VAR, skarma.UnitRootMA]
)
def test_ml_and_exact_are_one_method(cls):
    y = arma_series(80)
    with recorded_warnings():
        fits = [cls(method=method).fit(y).params_ for method in ("ml", "exact")]
    np.testing.assert_array_equal(*fits)
