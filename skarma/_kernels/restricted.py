"""One Newton step on the restricted likelihood, and the estimates' error there, in one call.

`_model.inference` takes the same steps from Python for a likelihood with many regressors.
"""

import math

import numpy as np

from skarma._kernels.jit import allocating_helper, kernel
from skarma._kernels.likelihood import ArmaObjective
from skarma._kernels.optimize import N_MATRICES, RECORD, VALUE, DescentPlan, descend
from skarma._kernels.uncertainty import (
    LARGEST_LOSS,
    NUDGE,
    SHORTER_STEPS,
    PointLayout,
    keep_off_the_boundary,
    restricted_step,
    value_changes,
)
from skarma._utils.typing import Floats


@kernel
def restricted_changes(
    objective: ArmaObjective,
    layout: PointLayout,
    data: Floats,
    loadings: Floats,
    points: Floats,
    squares: Floats,
    changes: Floats,
) -> None:
    """Fill `changes` as `value_changes` does, and `squares` with the sum at each centre."""
    k = points.shape[1]
    below = np.empty(objective.form.n_arma)
    for series in range(points.shape[0]):
        own = slice(series, series + 1)
        centre = np.empty((1, k))
        models = _find_centre(objective, layout, data[own], points[series], centre)
        squares[series] = models[0, 0, k, k]
        value_changes(layout, points[own], centre, models, loadings[own], below, changes[own])


@allocating_helper
def _find_centre(
    objective: ArmaObjective, layout: PointLayout, data: Floats, x: Floats, centre: Floats
) -> Floats:
    """Step from x to `centre`, less far if that goes astray; return the local model there."""
    k = x.shape[0]
    for i in range(k):
        centre[0, i] = x[i]
    takes_step = 0 < layout.n_arma < k
    worst = math.inf
    if takes_step:
        value, models = _evaluate_near(objective, data, x, layout.n_arma)
        restricted_step(layout, centre, models, np.empty((k, 1)))
        worst = value + LARGEST_LOSS if value < math.inf else -math.inf
    attempt = 0
    while True:
        keep_off_the_boundary(layout, centre)
        value, models = _evaluate_near(objective, data, centre[0], 0)
        if value < worst or not takes_step or attempt == len(SHORTER_STEPS):
            return models
        for i in range(k):
            centre[0, i] = x[i] + SHORTER_STEPS[attempt] * (centre[0, i] - x[i])
        attempt += 1


@allocating_helper
def _evaluate_near(
    objective: ArmaObjective, data: Floats, x: Floats, n_nudged: int
) -> tuple[float, Floats]:
    """Return the criterion at x, and the local models there and after each of some nudges.

    The criterion is infinite if any of those points is invalid.
    """
    k = x.shape[0]
    records = np.empty((1, 1 + n_nudged, k + RECORD))
    for row in range(1 + n_nudged):
        for i in range(k):
            records[0, row, i] = x[i] + (NUDGE if i == row - 1 else 0.0)
    models = np.empty((1, 1 + n_nudged, k + 1, k + 1))
    no_steps = DescentPlan(0, -1, 0, 0, 0, 0.0, 0.0, 0.0, math.inf)
    scratch = np.empty((N_MATRICES, k + 4, k + 1))
    descend(objective, no_steps, data, records, models, np.empty(1, np.int64), scratch)
    for row in range(1, 1 + n_nudged):
        if not records[0, row, k + VALUE] < math.inf:
            return math.inf, models
    return records[0, 0, k + VALUE], models
