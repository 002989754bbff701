"""What `holidays="US"` costs ARIMA in time, and what it gains on daily series.

    python benchmarks/holiday_effects.py [FILE.parquet ...]

Each file has the columns unique_id, ds and y. Its series are forecast 28 days ahead from 13
origins, which between them cover the last year, or the last third of a shorter series.
"""

from timing import best_times  # isort: skip

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import skarma

HORIZON = 28
N_ORIGINS = 13


def model(**terms):
    return skarma.ARIMA(1, 0, 1, seasonal_d=1, seasonal_q=1, **terms)


def scores(y, **terms):
    """Return the mean MASE and the coverage of 95% intervals."""
    rows = []
    for origin in range(1, min(N_ORIGINS, len(y) // 3 // HORIZON) + 1):
        past = y[: -origin * HORIZON]
        actual = y[len(past) :][:HORIZON].dropna()
        forecast = model(**terms).fit(past).forecast(HORIZON).loc[actual.index]
        error = (forecast["mean"] - actual).abs().mean() / past.diff(7).abs().mean()
        rows.append((error, actual.between(forecast["lower"], forecast["upper"]).mean()))
    return np.nanmean(rows, axis=0)


def accuracy(files):
    print(f"\n{'':<20}{'MASE without':>14}{'with':>8}{'cover without':>15}{'with':>8}")
    for file in files:
        table = pd.read_parquet(file).set_index("ds")
        series = [rows["y"].asfreq("D") for _, rows in table.groupby("unique_id")]
        before = np.mean([scores(y) for y in series], axis=0)
        after = np.mean([scores(y, holidays="US") for y in series], axis=0)
        print(
            f"{file.stem:<20}{before[0]:>14.3f}{after[0]:>8.3f}{before[1]:>15.1%}{after[1]:>8.1%}"
        )


def fit_and_forecast(y, terms):
    return model(**terms).fit(y).forecast(HORIZON)


def speed():
    days = pd.date_range("2020", periods=3 * 365)
    process = skarma.Process([0.6], [0.3]).sample(len(days), random_state=0)
    drifting_week = np.random.default_rng(1).normal(0, 0.3, (len(days) // 7 + 1, 7)).cumsum(axis=0)
    y = pd.Series(100 + process + drifting_week.ravel()[: len(days)], days)
    cases = [{}, {"clip": (0, None)}, {"fourier": {365.25: 4}}, {"holidays": "US"}]
    seconds = best_times([partial(fit_and_forecast, y, terms) for terms in cases], 0.05)
    for terms, time in zip(cases, seconds, strict=True):
        print(f"{terms!s:<30}{1e3 * time:>8.1f} ms")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    speed()
    if sys.argv[1:]:
        accuracy(map(Path, sys.argv[1:]))
