"""The estimators that a search's arguments stand for."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from skarma._utils.checks import MAX_CANDIDATES


class GridCandidate(NamedTuple):
    """An unfitted estimator, and the settings that `cv_results_` shows for it."""

    estimator: Any
    params: dict[str, Any]


def list_candidates(estimator: Any, param_grid: Any) -> list[GridCandidate]:
    """Expand the grids, in the order of ``GridSearchCV``."""
    grids = {} if param_grid is None else param_grid
    several = isinstance(estimator, list | tuple)
    bases = list(estimator) if several else [estimator]
    if not several or isinstance(grids, Mapping):
        grids = [grids] * len(bases)
    if not bases or len(grids) != len(bases):
        raise ValueError(
            f"With a list of {len(bases)} estimators, param_grid must be None, one dict for all of "
            f"them, or a list with a grid for each; got {param_grid!r}."
        )
    expanded = [ParameterGrid(grid) for grid in grids]
    count = sum(grid.__len__() for grid in expanded)  # len() overflows on a vast grid
    if not 0 < count <= MAX_CANDIDATES:
        raise ValueError(
            f"param_grid has {count:,} candidates; it needs from 1 to the limit of "
            f"{MAX_CANDIDATES:,}."
        )
    candidates = []
    for base, grid in zip(bases, expanded, strict=True):
        for params in grid:
            shown = {"estimator": base, **params} if several else params
            candidates.append(GridCandidate(_configure(base, params), shown))
    return candidates


def _configure(base: Any, params: dict[str, Any]) -> Any:
    """Apply the settings to a copy. "estimator" replaces it, unless it is a parameter."""
    settings = {name: clone(value, safe=False) for name, value in params.items()}
    if "estimator" in settings and not hasattr(base, "estimator"):
        base = settings.pop("estimator")
    copy = clone(base)
    copy.set_params(**settings)  # a FrozenEstimator's returns None
    return copy
