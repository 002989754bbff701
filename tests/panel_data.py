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
