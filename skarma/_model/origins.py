"""Point forecasts from many origins in one pass of the filter, with a lane for each origin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skarma._model.recursion import Recursion
from skarma._utils.typing import Floats, Ints

_BLOCK = 16


def linear_means(
    models: Sequence[Any], y: Floats, X: Floats, origins: Sequence[tuple[int, Ints]]
) -> list[Floats] | None:
    """Do `Model.means_from_origins` for linear models; None unless they share their orders."""
    if len({(model.spec, model.exact) for model in models}) > 1:
        return None
    spec = models[0].spec
    values = np.array([model.estimates.values for model in models])
    known = values[:, spec.n_arma :] @ spec.regressors(X, 0)
    if spec.n_lost:  # as in `LinearModel`, the level of a differenced series must cost no digits
        known += (y - known)[:, :1]
    errors = y - known
    own_column = np.eye(len(models))  # each lane filters the errors of its own regression
    recursion = Recursion.of(spec, models[0].exact, values[:, : spec.n_arma], own_column)
    # The filter's memory holds a block of rows and is copied at each origin, so keep it short.
    recursion = recursion._replace(form=recursion.form._replace(block=_BLOCK))
    means = []
    n_seen = 0
    for lane, (n_known, ahead) in enumerate(origins):
        recursion, _ = recursion.feed(errors[:, n_seen:n_known].copy())
        n_seen = n_known
        process = recursion.forecast(int(ahead[-1]) + 1)[0, lane]
        means.append(process[ahead] + known[lane, n_known + ahead])
    return means
