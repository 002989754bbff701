"""Each library's fit at its default settings.

A function here returns the seconds of one fit and its ARMA coefficients by skarma's names.
"""

from timing import best_time  # isort: skip

import re
import subprocess
from collections import deque
from pathlib import Path

import numpy as np

from workloads import Workload

Result = tuple[float, dict[str, float]]


def _timed(fit, read) -> Result:
    results = deque(maxlen=1)
    seconds = best_time(lambda: results.append(fit()), 1.0)
    return seconds, dict(read(results[0]))


def _renamed(names, values, period: int):
    """Translate names such as ``ma.S.L12`` to ``sma1``."""
    for name, value in zip(names, values, strict=True):
        if found := re.fullmatch(r"(ar|ma)(\.S)?\.L(\d+)", name):
            side, is_seasonal, lag = found.groups()
            name = f"s{side}{int(lag) // period}" if is_seasonal else side + lag
        yield name, value


def _seasonal_order(w: Workload) -> tuple[int, ...]:
    return (*w.seasonal, w.period if w.period > 1 else 0)


def skarma(w: Workload, **options) -> Result:
    return _timed(lambda: w.estimator(**options).fit(w.X, w.y), lambda model: model.params_)


def statsmodels(w: Workload) -> Result:
    from statsmodels.tsa.arima.model import ARIMA

    return _timed(
        lambda: ARIMA(w.y, w.X, w.order, _seasonal_order(w)).fit(),
        lambda fit: _renamed(fit.param_names, fit.params, w.period),
    )


def statsforecast(w: Workload) -> Result:
    from statsforecast.models import ARIMA

    return _timed(
        lambda: ARIMA(w.order, w.period, w.seasonal).fit(w.y, w.X), lambda fit: fit.model_["coef"]
    )


def skforecast(w: Workload) -> Result:
    from skforecast.stats import Arima

    return _timed(
        lambda: Arima(w.order, w.seasonal, w.period).fit(w.y, w.X),
        lambda fit: zip(fit.coef_names_, fit.coef_, strict=True),
    )


def rustima(w: Workload) -> Result:
    from rustima import SARIMAXModel

    trend = "c" if w.has_mean else "n"
    return _timed(
        lambda: SARIMAXModel(w.y, w.order, _seasonal_order(w), w.X, trend).fit(),
        lambda fit: _renamed(fit.param_names, fit.params, w.period),
    )


def pmdarima_rs(w: Workload) -> Result:
    from pmdarima_rs import ARIMA

    return _timed(
        lambda: ARIMA(w.order, _seasonal_order(w), with_intercept=w.has_mean).fit(w.y, w.X),
        lambda fit: _renamed(fit.arima_res_.param_names, fit.params(), w.period),
    )


def r(w: Workload) -> Result:
    table = w.y[:, None] if w.X is None else np.column_stack([w.y, w.X])
    rows = "\n".join(" ".join(map(repr, row)) for row in table.tolist()).replace("nan", "NA")
    script = Path(__file__).with_name("arima.R")
    command = ["Rscript", script, *map(str, (*w.order, *w.seasonal, w.period))]
    words = subprocess.run(command, input=rows, capture_output=True, text=True, check=True).stdout
    values = {name: float(value) for name, value in map(str.split, words.splitlines())}
    return values.pop("seconds"), values


LIBRARIES = {
    "skarma": skarma,
    "skarma, n_starts=1": lambda w: skarma(w, n_starts=1),
    "statsmodels": statsmodels,
    "statsforecast": statsforecast,
    "skforecast": skforecast,
    "rustima": rustima,
    "pmdarima-rs": pmdarima_rs,
    "R": r,
}
