"""Forecasts beside what came true: what every score is worked out from."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._contract.chain import Chain
from skarma._utils.typing import Floats


class Holdout(NamedTuple):
    """Held-out rows, with a column for each series. What few scores need comes on request."""

    actual: Floats
    mean: Floats
    quantiles: Callable[[Floats], Floats]  # along a new last axis
    history: Callable[[], tuple[Floats, int]]  # the training series and its season
    weights: Floats | None = None  # of the rows

    @classmethod
    def of(cls, estimator: Any, X: Any, actual: Floats) -> "Holdout":
        """Ask a fitted estimator, through any wrappers."""
        chain = Chain.of(estimator)

        def history() -> tuple[Floats, int]:
            series = chain.fitted().series
            y, _ = series.rows()
            return chain.scale.restore(y), series.training.period

        mean = chain.predict(X).reshape(actual.shape)
        if np.isnan(mean).any():  # a row with a gap in X is a missing observation
            has_gap = pd.DataFrame(np.asarray(X)).isna().any(axis=1).to_numpy()
            actual = np.where(np.isnan(mean) & has_gap[:, None], np.nan, actual)
        return cls(actual, mean, partial(chain.quantiles, X), history)
