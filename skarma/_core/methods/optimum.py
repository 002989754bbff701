"""The "ml", "css" and "uls" methods: the best optimum over many starts."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._core.likelihood import Likelihood
from skarma._core.polynomials import from_reflections
from skarma._core.specification import Specification
from skarma._core.starts import reflection_starts
from skarma._kernels.optimize import CONVERGED, ITERATIONS, RECORD, SQUARES, VALUE
from skarma._typing import Floats

_TOLERANCE = 1e-7  # in log-likelihood: within 0.001 standard errors of the optimum
_LONG = 600  # rows from which the starts are screened by a cheaper criterion
_SCREEN_TOLERANCE = 1e-2
_RIVAL = 5.0  # a screened minimum this close to the best also gets the full criterion
_IDENTIFIED = 50.0  # least information in any direction that rules out a cancelling pair


class Optimum(NamedTuple):
    """The best point found."""

    x: Floats
    criterion: float
    squares: float
    n_iter: int
    converged: bool


def minimize(
    likelihood: Likelihood, n_starts: int | None = None, guesses: Sequence[Floats] = ()
) -> Optimum:
    """Minimise from `guesses` of the ARMA values, then from `n_starts` standard starts."""
    records = _records(likelihood, n_starts, guesses)
    tolerance = max(_TOLERANCE, 1e-12 * likelihood.n_rows)
    first = 0
    if likelihood.n_rows >= _LONG and likelihood.coordinates.n_arma:
        screened = _screen(likelihood, records.copy())
        leader, local = likelihood.descend(screened, 0, tolerance)
        optimum = _optimum(likelihood, screened[leader])
        if optimum.converged and (len(records) == 1 or _is_identified(likelihood, local)):
            return optimum
        records, first = np.concatenate((screened, records)), len(screened)
    leader, _ = likelihood.descend(records, first, tolerance)
    return _optimum(likelihood, records[leader])


def _optimum(likelihood: Likelihood, record: Floats) -> Optimum:
    outcome = record[likelihood.k :].tolist()
    n_iter, converged = max(int(outcome[ITERATIONS]), 1), bool(outcome[CONVERGED])
    return Optimum(record[: likelihood.k], outcome[VALUE], outcome[SQUARES], n_iter, converged)


def _screen(likelihood: Likelihood, records: Floats) -> Floats:
    """Return the best few minima of the conditional sum of squares on the first rows."""
    spec, regression = likelihood.spec, likelihood.regression
    n = max(_LONG, 12 * max(spec.ar_degree, spec.ma_degree))
    columns = regression.whitened[:1, :n]  # zeros at any gaps do for a start
    head = regression._replace(columns=columns, n_observed=columns.size)
    cheap = Likelihood(spec, head, "css", likelihood.fixed)
    trials = records[:, : cheap.k + RECORD].copy()
    leader, _ = cheap.descend(trials, 0, _SCREEN_TOLERANCE)
    values = trials[:, cheap.k + VALUE]
    rivals = (trials[:, cheap.k + CONVERGED] > 0) & (values < values[leader] + _RIVAL)
    rivals &= np.abs(trials[:, : cheap.k] - trials[leader, : cheap.k]).max(axis=1) > 0.1
    chosen = [leader, *np.flatnonzero(rivals)]
    records[: len(chosen), : cheap.k] = trials[chosen, : cheap.k]
    ma = records[:, likelihood.coordinates.n_squashed : likelihood.coordinates.n_bounded]
    np.minimum(np.maximum(ma, -0.99), 0.99, out=ma)  # the boundary itself has no slope
    return records[: len(chosen)]


def _is_identified(likelihood: Likelihood, local: Floats) -> bool:
    k = likelihood.coordinates.n_arma
    return bool(np.linalg.eigvalsh(local[:k, :k])[0] > _IDENTIFIED)


def _records(likelihood: Likelihood, n_starts: int | None, guesses: Sequence[Floats]) -> Floats:
    """Lay out the starts for the kernel; all begin with the least-squares regression."""
    spec, coordinates = likelihood.spec, likelihood.coordinates
    free = tuple(coordinates.free[: coordinates.n_arma].tolist())
    n_frequencies = 16 if likelihood.n_rows < 200 else 24
    starts = _starts(spec, free, coordinates.form.reflected, n_frequencies, n_starts)
    points = [x for x in map(likelihood.start_at, guesses) if x is not None]
    records = np.zeros((len(points) + len(starts), likelihood.k + RECORD))
    records[len(points) :, : len(free)] = starts
    if points:
        records[: len(points), : likelihood.k] = points
    return records


@lru_cache(maxsize=4096)
def _starts(
    spec: Specification,
    free: tuple[int, ...],
    reflected: int,
    n_frequencies: int,
    count: int | None,
) -> Floats:
    """Put the standard starts into the coordinates of a `Likelihood`."""
    if count is None and reflected != 0b1111:
        count = 40  # with part of a factor fixed, many starts are not stationary
    starts = reflection_starts(spec.orders, n_frequencies, count if free else 1).copy()
    for index, factor in enumerate(spec.factors):
        if not reflected >> index & 1:
            starts[:, factor] = from_reflections(np.nan_to_num(starts[:, factor]))
        elif index % 2 == 0:
            starts[:, factor] = np.arctanh(starts[:, factor])
    return starts[:, list(free)]
