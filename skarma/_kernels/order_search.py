"""A whole stepwise order search in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from skarma._kernels.coordinates import arma_values
from skarma._kernels.jit import allocating_helper, kernel
from skarma._kernels.lanes import WIDTH
from skarma._kernels.layout import (
    AR_ORDER,
    BLOCK,
    DIFFERENCES,
    MA_ORDER,
    PADDING,
    PERIOD,
    ROWS,
    STATIONARY,
    FilterForm,
)
from skarma._kernels.likelihood import ArmaObjective
from skarma._kernels.memory import bank_length, spread_length
from skarma._kernels.optimize import (
    CONVERGED,
    DAMPING,
    MAX_ITERATIONS,
    N_MATRICES,
    RECORD,
    VALUE,
    DescentPlan,
    descend,
)
from skarma._kernels.order_walk import (
    DROPPED,
    HANDICAP,
    NO_DOUBT,
    TREND,
    UNCONVERGED,
    OrderBounds,
    add_neighbours,
    doubtful_factor,
)
from skarma._utils.typing import Floats, Ints

# A row of results has these entries, and then the optimiser's record of the fit.
SCORE = 0  # the criterion up to a constant, with any handicap; infinite if there is no fit
DOUBT = 1  # see `order_walk`
FIRST_RECORDED = 2

_ALL_REFLECTED = 0b1111
_NO_MARGIN = 0.0  # a candidate that cannot win is of no further use


class SearchedSeries(NamedTuple):
    """What all the candidates share. The tuples have an entry for each of two trends."""

    columns: tuple[Floats, Floats]  # as `descend` takes them
    log_scales: tuple[float, float]  # of the residuals in those
    differences: Ints  # how many ordinary ones, and how many seasonal ones
    period: int
    n_rows: int  # in the likelihood
    n_missing: int  # that can leave a trace in the filter's state at one time
    guess_gaps: int
    penalties: Floats  # what the criterion adds to -2 log L, by the number of coefficients
    tolerance: float


@kernel
def search_orders(
    series: SearchedSeries,
    bounds: OrderBounds,
    candidates: Ints,
    count: int,
    n_wanted: int,
    results: Floats,
) -> int:
    """Fit the first `count` candidates, and walk on from the best; return how many were tried.

    The first `n_wanted` are fitted to the end, and the others only while they can still win.
    """
    best = 0
    row = 0
    while row < count:
        rival = math.inf if row < n_wanted else results[best, SCORE]
        _fit_candidate(series, candidates[row], rival, results[row])
        if results[row, SCORE] < results[best, SCORE]:
            best = row
        row += 1
        if row == count:
            count = add_neighbours(candidates, count, best, bounds)
    return count


@allocating_helper
def _fit_candidate(series: SearchedSeries, candidate: Ints, rival: float, result: Floats) -> None:
    """Descend from white noise, as an explicit fit with one start does, and score the end."""
    data = series.columns[candidate[TREND]]
    n_arma = candidate[0] + candidate[1] + candidate[2] + candidate[3]
    k = n_arma + data.shape[1] - 1
    seasonal_lag = max(candidate[2], candidate[3]) * series.period
    result[SCORE] = math.inf
    if max(k, seasonal_lag) + 3 > series.n_rows:
        return

    # The score is twice the optimiser's criterion, plus this.
    offset = 2.0 * series.n_rows * series.log_scales[candidate[TREND]] + series.penalties[k]
    rival = 0.5 * (rival - offset)
    objective = _objective(series, candidate, n_arma, k)
    plan = DescentPlan(
        0, -1, n_arma, n_arma, MAX_ITERATIONS, series.tolerance, DAMPING, _NO_MARGIN, rival
    )
    records = np.zeros((1, 1, k + RECORD))
    models = np.empty((1, 1, k + 1, k + 1))
    scratch = np.empty((N_MATRICES, k + 4, k + 1))
    descend(objective, plan, data, records, models, np.empty(1, np.int64), scratch)
    record = records[0, 0]
    for i in range(k + RECORD):
        result[FIRST_RECORDED + i] = record[i]

    doubt = _doubt(series, objective, record[:n_arma])
    if doubt == NO_DOUBT and not record[k + CONVERGED]:
        doubt = UNCONVERGED
    result[SCORE] = 2.0 * record[k + VALUE] + offset
    if record[k + VALUE] > rival and not record[k + CONVERGED]:
        doubt = DROPPED
    elif doubt != NO_DOUBT:
        result[SCORE] += HANDICAP
    result[DOUBT] = doubt


@allocating_helper
def _doubt(series: SearchedSeries, objective: ArmaObjective, x: Floats) -> int:
    """Turn the ARMA part of a point into coefficients, and judge their roots."""
    form = objective.form
    values = np.empty(len(x))
    arma_values(
        x,
        form.seasons,
        form.reflected,
        objective.template,
        objective.free,
        objective.n_squashed,
        values,
    )
    return doubtful_factor(values, form.seasons, series.differences)


@allocating_helper
def _objective(series: SearchedSeries, candidate: Ints, n_arma: int, k: int) -> ArmaObjective:
    """Set up a candidate as `ArimaLikelihood` does when nothing is fixed."""
    form = _form(series, candidate, n_arma)
    template = np.zeros(k + 1)
    template[n_arma] = 1.0  # the weight of the residuals
    # A point has the factors in turn. The free parameters have the AR ones first.
    p = candidate[0]
    q = candidate[1]
    n_ar = p + candidate[2]
    free = np.empty(k, np.int64)
    for i in range(k):
        if p <= i < n_ar:
            free[i] = i + q
        elif n_ar <= i < n_ar + q:
            free[i] = i - candidate[2]
        else:
            free[i] = i if i < n_arma else i + 1
    n_groups = k // WIDTH + 1
    return ArmaObjective(
        form,
        template,
        free,
        n_ar,
        float(series.n_rows),
        1.0,
        np.empty((n_groups, ROWS, bank_length(form.size), WIDTH)),
        np.empty((n_groups, spread_length(form.size, series.n_missing), WIDTH)),
        np.empty((n_groups, k + 1, WIDTH)),
        np.empty((n_groups, n_groups * WIDTH, WIDTH)),
    )


@allocating_helper
def _form(series: SearchedSeries, candidate: Ints, n_arma: int) -> FilterForm:
    """Describe a candidate's shape. Only a series with gaps is differenced by the filter."""
    period = series.period
    seasons = np.empty((2, 4), np.int64)
    for season in range(2):
        seasons[season, AR_ORDER] = candidate[2 * season]
        seasons[season, MA_ORDER] = candidate[2 * season + 1]
        seasons[season, DIFFERENCES] = series.differences[season] if series.n_missing else 0
        seasons[season, PERIOD] = period if season else 1
    head = seasons[0, DIFFERENCES] + seasons[1, DIFFERENCES] * period
    ar_degree = candidate[0] + candidate[2] * period
    ma_degree = candidate[1] + candidate[3] * period
    ma_lags = np.empty(ma_degree, np.int64)
    n_lags = 0
    for lag in range(2, ma_degree + 1):
        ma_lags[n_lags] = lag
        n_lags += lag - min(lag // period, candidate[3]) * period <= candidate[1]
    size = max(ar_degree + head, ma_degree, 1)
    return FilterForm(
        seasons,
        ma_lags[:n_lags],
        n_arma,
        ar_degree,
        ma_degree,
        _ALL_REFLECTED,
        STATIONARY,
        series.guess_gaps,
        head,
        size,
        BLOCK,
        size + BLOCK + PADDING,
    )
