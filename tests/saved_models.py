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


def daily_sales():
    """Return sales with a week, a year, holidays and a closure, up to just before Christmas."""
    days = pd.date_range(end="2023-12-24", periods=800)
    pattern = 8 * (days.dayofweek >= 5) + 10 * np.cos(2 * np.pi * days.dayofyear / 365.25)
    sales = pd.Series(40 + pattern + arma_series(len(days)), days)
    sales[days.strftime("%m-%d").isin(["12-25", "07-04"])] -= 20
    sales["2023-03-06":"2023-03-10"] = 0.0
    return sales


def hourly_load():
    """Return a load with a day, a week and a spike, across a clock change."""
    hours = pd.date_range("2024-03-10", periods=600, freq="h", tz="Europe/Berlin")
    is_working = (hours.dayofweek < 5) & (abs(hours.hour - 13) < 5)
    load = pd.Series(50 + 20 * is_working + arma_series(len(hours)), hours)
    load.iloc[300] += 60
    return load


def new_level():
    """Return a load with many gaps, which has been much higher for its last nine days."""
    hours = pd.date_range("2024-01-01", periods=1600, freq="h")
    is_working = (hours.dayofweek < 5) & (abs(hours.hour - 13) < 5)
    load = pd.Series(50 + 20 * is_working + arma_series(len(hours)), hours)
    load.iloc[-220:] += 40
    load.iloc[5:1500:37] = np.nan
    return load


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
    slow_mover = pd.Series(np.random.default_rng(0).poisson(0.3, N + 2), Y.index, float)
    for automatic in (skarma.AutoARIMA, skarma.EnsembleARIMA):
        yield f"{automatic.__name__}-daily", (automatic(holidays="US"), daily_sales())
        yield f"{automatic.__name__}-hourly", (automatic(holidays="DE"), hourly_load())
        yield f"{automatic.__name__}-new-level", (automatic(), new_level())
        yield f"{automatic.__name__}-counts", (automatic(), slow_mover)
    yield "VAR-two", (skarma.VAR(1), PAIR)
    yield "PanelForecaster", (skarma.PanelForecaster(skarma.ARMA(1, 0)), PAIR)


def results(model, y):
    """Return the forecasts before and after an update with the last two rows."""
    before = model.forecast(3).to_numpy(float)
    return [before.tolist(), model.update(y.iloc[-2:]).forecast(3).to_numpy(float).tolist()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = FOLDER / f"format-{FORMAT}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, (estimator, y) in cases():
        if not (file := folder / f"{name}.pickle").exists():
            model = clone(estimator).fit(y.iloc[:-2])
            file.write_bytes(pickle.dumps(model, protocol=4))
            file.with_suffix(".json").write_text(json.dumps(results(model, y)) + "\n")
            print("added", file.name)
