"""Small panels in each shape, for the tests of the panel, the adapter and Dask."""

import numpy as np
import pandas as pd

from support import arma_series, monthly


def ragged():
    """Three monthly series that differ in length and end date."""
    spans = {"a": (60, "2010-01-01"), "b": (48, "2011-06-01"), "c": (70, "2008-03-01")}
    return {
        key: monthly(50 + 5 * arma_series(n, seed=n), start).rename("y").rename_axis("ds")
        for key, (n, start) in spans.items()
    }


def stacked(parts):
    return pd.concat(parts, names=["unique_id"])


def long(parts):
    return stacked(parts).reset_index()


def regressors(parts, h=0):
    """Two regressors for each series, which run `h` steps past its end."""
    rng = np.random.default_rng(3)
    frames = {}
    for key, y in parts.items():
        index = pd.date_range(y.index[0], periods=len(y) + h, freq="MS", name="ds")
        frames[key] = pd.DataFrame(rng.standard_normal((len(index), 2)), index, ["price", "promo"])
    return frames


def each(function, parts):
    return {key: function(part) for key, part in parts.items()}


def transactions():
    """Sales with a time of day: several on some days, and none on most."""
    rng = np.random.default_rng(4)
    spans = {"a": (200, 0, 100), "b": (25, 10, 70), "c": (40, 20, 100)}  # count, first and last day
    frames = []
    for key, (count, first, last) in spans.items():
        minutes = rng.integers(first * 1440, last * 1440, count)
        times = pd.Timestamp("2024-01-03") + pd.to_timedelta(minutes, "min")
        amounts = rng.integers(1, 9, count).astype(float)
        frames.append(pd.DataFrame({"unique_id": key, "ds": times, "y": amounts}))
    return pd.concat(frames, ignore_index=True)


def with_zeros(rows, freq):
    """The total of each step, from a series' first row to the last of any."""
    steps = rows.set_index("ds")["y"].resample(freq).sum().index
    totals = {
        key: own.set_index("ds")["y"].resample(freq).sum() for key, own in rows.groupby("unique_id")
    }
    return each(lambda y: y.reindex(steps[steps >= y.index[0]], fill_value=0.0), totals)


def shops():
    """Daily sales of two shops that close on Christmas Day, up to different days in December."""
    rng = np.random.default_rng(6)
    parts = {}
    for key, end in {"a": "2023-12-10", "b": "2023-12-14"}.items():
        days = pd.date_range("2019-12-01", end, name="ds")
        sales = np.abs(5 + 3 * (days.weekday == 5) + 2 * rng.standard_normal(len(days)))
        is_closed = (days.month == 12) & (days.day == 25)
        parts[key] = pd.Series(np.where(is_closed, 0.0, sales), days, name="y")
    return parts
