"""Point forecasts from many origins in one call of the filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skarma._model.recursion import Recursion
from skarma._utils.typing import Floats, Ints

_LONGEST_LAG = 128  # beyond it, the room for missing rows outweighs the calls that are saved
_BLOCK = 32  # rows filtered at a time: each origin has memory of its own, so it is kept small


def linear_means(
    models: Sequence[Any], y: Floats, X: Floats, origins: Sequence[tuple[int, Ints]]
) -> list[Floats] | None:
    """Do `Model.means_from_origins` for linear models; None unless they share short orders."""
    spec = models[0].spec
    if len({(model.spec, model.exact) for model in models}) > 1:
        return None
    if max(spec.ar_degree + spec.n_lost, spec.ma_degree) > _LONGEST_LAG:
        return None
    values = np.array([model.estimates.values for model in models])
    known = values[:, spec.n_arma :] @ spec.regressors(X, 0)
    if spec.n_lost:  # as in `LinearModel`, the level of a differenced series must cost no digits
        known += (y - known)[:, :1]
    errors = y - known
    # Each origin is a series of a batch, with its later rows missing: their predictions are then
    # the forecasts. No observation follows them, so guessing them loses nothing.
    n_known = np.array([count for count, _ in origins])
    errors[np.arange(errors.shape[1]) >= n_known[:, None]] = np.nan
    arma = values[None, :, : spec.n_arma]
    weights = np.ones((1, len(models), 1))
    recursion = Recursion.of(spec, models[0].exact, arma, weights, guess_gaps=True)
    recursion = recursion._replace(form=recursion.form._replace(block=_BLOCK))
    _, (process, _) = recursion.feed(errors[:, None, :])
    means = process[0] + known
    return [row[count + ahead] for row, (count, ahead) in zip(means, origins, strict=True)]
