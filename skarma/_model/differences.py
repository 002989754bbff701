"""Differencing a series with its regressors, which are the later rows of one array."""

import numpy as np

from skarma._kernels.lanes import WIDTH
from skarma._model.columns import ColumnFilter
from skarma._model.recursion import Recursion
from skarma._model.specification import Specification
from skarma._utils.typing import Floats


def difference(rows: Floats, spec: Specification) -> Floats:
    """Take the ordinary and seasonal differences along the last axis."""
    for lag in spec.differences:
        rows = rows[..., lag:] - rows[..., :-lag]
    return rows


def difference_across_gaps(levels: Floats, spec: Specification) -> Floats:
    """Return the innovations that the rows have if their differences are white noise.

    They are zero at the gaps, and at the rows that differencing uses up.
    """
    observed = ~np.isnan(levels[0])
    if not spec.n_lost:
        return np.where(observed, levels, 0.0)
    bare = spec.differences_only()
    m = len(levels)
    if m <= WIDTH:  # one group serves, which spares compiling the kernel for many columns
        recursion = Recursion.of(bare, True, np.empty((m, 0)), np.eye(m))
        _, (predictions, variances) = recursion.feed(levels, m)
        usable = observed & ~np.isnan(variances[0])
        whitened = np.where(usable, (levels - predictions) / np.sqrt(variances), 0.0)
    else:
        filtered = ColumnFilter.of(bare, True, np.empty(0), m).feed(levels, errors=True)
        usable = filtered.weights > 0.0
        whitened = filtered.errors
    if np.count_nonzero(usable) > np.count_nonzero(observed) - spec.n_lost:
        period = max(spec.differences)
        remedy = "seasonal_d=0" if period == spec.period else "D=0 in extra_seasons"
        raise ValueError(
            f"Some point in the season of {period} is never observed, so it has no seasonal "
            f"difference. Use {remedy}, or an index without those steps (business days, say)."
        )
    return whitened


def fill_head(levels: Floats, spec: Specification) -> Floats:
    """Guess the missing rows among those that differencing uses up. The first is observed.

    Each is the row before it, plus the change at the same point of a later season.
    """
    missing = np.isnan(levels[0])
    gaps = np.flatnonzero(missing[: spec.n_lost]).tolist()
    if not gaps:
        return levels
    filled = levels.copy()
    period = max(spec.differences)
    for t in gaps:
        filled[:, t] = filled[:, t - 1]
        for later in range(t + period, len(missing), period):
            if not (missing[later] or missing[later - 1]):
                filled[:, t] += levels[:, later] - levels[:, later - 1]
                break
    return filled
