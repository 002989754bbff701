"""The saved models that every release must load. Run this file to add any that are missing.

Run it on the lowest supported versions, so that the tests load them across versions.
"""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

import skarma
from skarma._utils.saving import FORMAT

from catalog import ESTIMATORS
from support import DATA, arma_series, monthly

FOLDER = DATA / "saved"
N = 60
Y = monthly(10 + arma_series(N + 2))
PAIR = pd.DataFrame({"a": Y, "b": monthly(arma_series(N + 2, seed=1))})
SEASONAL = skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1, box_cox=0)
CALENDAR = skarma.ARIMA(1, fourier={7: 1}, holidays="US", clip=(9, None), skip=[3])
TWO_SEASONS = skarma.ARIMA(0, seasonal_p=1, period=4, extra_seasons=[(1, 0, 0, 6)])
DAYS = pd.date_range("2023-10-24", periods=N + 2)  # Christmas comes next
HOURS = pd.date_range("2024-03-30", periods=N + 2, freq="h", tz="Europe/Berlin")
OPEN_DAYS = pd.offsets.CustomBusinessDay(holidays=["2024-01-01", "2024-03-29"])


def relabelled(index):
    return skarma.ARMA(1, 0), Y.set_axis(index)


def cases():
    """Yield each name with its estimator and series, of which the last two rows are held back."""
    yield from ((name, (estimator, Y)) for name, estimator in ESTIMATORS.items())
    yield "ARIMA-seasonal", (SEASONAL, Y.mask(np.arange(N + 2) == 30))
    yield "ARMA-durbin", (skarma.ARMA(method="durbin", regression="ols"), Y)
    yield "ARMA-integers", relabelled(range(1950, 1952 + N))
    yield "ARMA-periods", relabelled(Y.index.to_period())
    yield "ARMA-durations", relabelled(pd.to_timedelta(range(N + 2), unit="h"))
    yield "ARMA-zoned", relabelled(HOURS)
    yield "ARMA-open-days", relabelled(pd.date_range("2024", periods=N + 2, freq=OPEN_DAYS))
    yield "ARIMA-wall-clock", (skarma.ARIMA(0, seasonal_p=1), Y.set_axis(HOURS))
    yield "ARIMA-calendar", (CALENDAR, Y.set_axis(DAYS))
    yield "ARIMA-two-seasons", (TWO_SEASONS, Y)
    yield "PanelForecaster-zoned", (skarma.PanelForecaster(skarma.ARMA(1, 0)), PAIR.set_axis(HOURS))
    yield "VAR-two", (skarma.VAR(1), PAIR)
    yield "PanelForecaster", (skarma.PanelForecaster(skarma.ARMA(1, 0)), PAIR)


def results(model, y):
    """Return the forecasts before and after an update with the last two rows."""
    before = model.forecast(3).to_numpy(float)
    return [before.tolist(), model.update(y.iloc[N:]).forecast(3).to_numpy(float).tolist()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = FOLDER / f"format-{FORMAT}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, (estimator, y) in cases():
        if not (file := folder / f"{name}.pickle").exists():
            model = clone(estimator).fit(y.iloc[:N])
            file.write_bytes(pickle.dumps(model, protocol=4))
            file.with_suffix(".json").write_text(json.dumps(results(model, y)) + "\n")
            print("added", file.name)
