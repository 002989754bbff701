"""Point forecasts from many origins in one pass of the filter, with a lane for each origin."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from skarma._model.box_cox import BoxCoxModel, inverse
from skarma._model.linear import LinearModel
from skarma._model.model import Sample
from skarma._model.recursion import Recursion
from skarma._utils.typing import Floats
from skarma.model_selection._folds import Fold

MAX_LANES = 32
_FORECASTING = ("advance", "predict", "_forecast", "_start")


def shared_means(
    models: Sequence[Any], sample: Sample, folds: Sequence[Fold]
) -> list[Floats] | None:
    """Forecast each fold by its own model; None unless one filter can serve them all."""
    if len(folds) < 2 or not _is_expanding(folds):
        return None
    rows = sample.rows(folds[0].first, max(fold.end for fold in folds))
    if np.isnan(rows.y).any():
        return None
    if all(type(model) is BoxCoxModel and not model.bias_adjust for model in models):
        powers = np.array([model.box_cox for model in models])
        means = _linear_means(
            [m.inner for m in models], special.boxcox(rows.y, powers[:, None]), rows.X, folds
        )
        return means and list(map(inverse, means, powers))
    return _linear_means(models, rows.y, rows.X, folds)


def _is_expanding(folds: Sequence[Fold]) -> bool:
    """Tell whether each fold trains on all of the one before, and on more."""
    first = folds[0].first
    unbroken = all(f.first == first and len(f.train) == f.stop - first for f in folds)
    return unbroken and all(fold.stop < later.stop for fold, later in pairwise(folds))


def inherits(cls: type, base: type, *methods: str) -> bool:
    """Tell whether a class has these methods of `base`, with none overridden."""
    return all(getattr(cls, name, None) is getattr(base, name) for name in methods)


def _linear_means(
    models: Sequence[Any], y: Floats, X: Floats, folds: Sequence[Fold]
) -> list[Floats] | None:
    plain = all(inherits(cls, LinearModel, *_FORECASTING) for cls in set(map(type, models)))
    if not plain or len({(m.spec, m.exact) for m in models}) > 1:
        return None
    spec, values = models[0].spec, np.array([model.estimates.values for model in models])
    known = values[:, spec.n_arma :] @ spec.regressors(X, 0)
    if spec.n_lost:  # as in `LinearModel`, the level of a differenced series must cost no digits
        known += (y - known)[:, :1]
    errors, first = y - known, folds[0].first
    recursion = Recursion.of(spec, models[0].exact, values[:, : spec.n_arma], np.eye(len(models)))
    means, seen = [], 0
    for lane, fold in enumerate(folds):
        origin = fold.stop - first
        recursion, seen = recursion.feed(errors[:, seen:origin].copy())[0], origin
        process = recursion.forecast(fold.end - fold.stop)[0, lane]
        means.append(process[fold.ahead] + known[lane, origin + fold.ahead])
    return means
