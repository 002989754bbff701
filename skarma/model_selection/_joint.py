"""Point forecasts for many folds at once, where their models can share one filter."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from skarma._model.model import Model, Sample
from skarma._utils.typing import Floats
from skarma.model_selection._folds import Fold

MAX_JOINT_FOLDS = 32  # each of them is filtered to the last origin, so more would waste work


def joint_means(
    models: Sequence[Model], sample: Sample, folds: Sequence[Fold]
) -> list[Floats] | None:
    """Forecast each fold by its own model; None unless one filter can serve them all."""
    if len(folds) < 2 or not _is_expanding(folds) or len(set(map(type, models))) > 1:
        return None
    first = folds[0].first
    rows = sample.rows(first, max(fold.end for fold in folds))
    if np.isnan(rows.y).any():
        return None
    origins = [(fold.stop - first, fold.ahead) for fold in folds]
    return models[0].means_from_origins(models, rows.y, rows.X, origins)


def _is_expanding(folds: Sequence[Fold]) -> bool:
    """Tell whether each fold trains on all of the one before, and on more."""
    first = folds[0].first
    unbroken = all(fold.first == first and len(fold.train) == fold.stop - first for fold in folds)
    return unbroken and all(fold.stop < later.stop for fold, later in pairwise(folds))
