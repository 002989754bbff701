"""Data and small helpers that the tests share."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import sklearn
from packaging.version import Version
from scipy.signal import lfilter

DATA = Path(__file__).parent / "data"
REFERENCE = json.loads((DATA / "r_reference.json").read_text())


def checks_with_ten_rows():
    """The scikit-learn checks that a model of many parameters must refuse."""
    checks = ["check_regressors_no_decision_function"]
    if Version(sklearn.__version__) < Version("1.8"):
        checks.append("check_n_features_in_after_fitting")
    return dict.fromkeys(checks, "10 rows are too few for this model with 4 regressors")


def reference_series(name):
    return np.array(REFERENCE["series"][name], dtype=float)


def arma_series(n, ar=(0.6,), ma=(0.3,), seed=0):
    noise = np.random.default_rng(seed).standard_normal(n + 300)
    return lfilter([1, *ma], [1, *(-np.array(ar))], noise)[300:]


def monthly(values, start="2010-01-01"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="MS"), name="sales")


@contextmanager
def recorded_warnings():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught
