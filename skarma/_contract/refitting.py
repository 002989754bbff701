"""Fitting a copy of any estimator, so that the user's own is never changed."""

from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import clone

from skarma._contract.chain import Chain
from skarma._contract.lending import labels_of, lend_labels
from skarma._model.fitted_series import FittedSeries
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning


def fit_copy(estimator: Any, X: Any, y: Any) -> Any:
    """Fit a clone to rows in time order. The forecaster in it gets their labels.

    A frozen forecaster keeps its parameters, and a copy of it is moved to the last row.
    """
    with lend_labels(labels_of(X, y)):
        fitted = clone(estimator).fit(X, y)
    if Chain.of(fitted).frozen:
        fitted = deepcopy(fitted)  # `clone` returned the user's own forecaster
        chain = Chain.of(fitted)
        if hasattr(chain.final, "_fitted"):
            _move_to_last_row(chain, X, y)
    return fitted


def _move_to_last_row(chain: Chain, X: Any, y: Any) -> None:
    timeline = chain.fitted().timeline
    labels = labels_of(X, y)
    if labels is None:
        _check_same_start(chain, y)
        positions = np.arange(len(y))
    else:  # no more rows than this can be new, and earlier ones may be off the timeline
        n_ahead = int(timeline.locate(labels[-1:])[0]) + 1 - timeline.n
        positions = timeline.locate(labels[-max(n_ahead, 1) :])
    n_new = int(np.count_nonzero(positions >= timeline.n))
    if n_new:
        chain.update(_last(X, n_new), _last(y, n_new))
    elif positions[-1] + 1 < timeline.n:
        _rewind(chain, int(positions[-1]) + 1)


def _check_same_start(chain: Chain, y: Any) -> None:
    seen, _ = chain.fitted().series.rows()
    given = chain.scale.transform(y).astype(float).reshape(-1, *seen.shape[1:])
    count = min(len(seen), len(given))
    is_same = np.isclose(given[:count], seen[:count]) | np.isnan(seen[:count])
    if not is_same.all():
        raise ValueError(
            "These rows do not begin as the frozen forecaster's did, so it cannot tell where "
            "they belong. Give y an index, as a pandas Series."
        )


def _rewind(chain: Chain, n_rows: int) -> None:
    """Make the forecaster forget all but its first rows."""
    fitted = chain.fitted()
    y, X = fitted.series.rows()
    kept = fitted.series.training._replace(y=y[:n_rows], X=X[:n_rows])
    start = fitted.timeline._replace(last=fitted.timeline.first, n=1)
    timeline = start.extended(n_rows - 1)
    series = FittedSeries(fitted.series.model, kept)
    chain.final._fitted = fitted._replace(series=series, timeline=timeline)
    if n_rows < len(fitted.series.training.y):
        warn(
            DataWarning(
                f"The frozen forecaster's parameters were estimated on rows after {timeline.last}, "
                "which flatters its forecasts from there. Fit it to earlier rows only."
            )
        )


def _last(data: Any, count: int) -> Any:
    return data.iloc[-count:] if hasattr(data, "iloc") else data[-count:]
