"""The "ml", "css" and "uls" methods: the best optimum over many starts."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._families.arima.starts import reflection_starts
from skarma._kernels.optimize import CONVERGED, ITERATIONS, RECORD, SQUARES, VALUE
from skarma._model.likelihood import ArimaLikelihood, ArmaCoordinates
from skarma._model.specification import Specification
from skarma._numerics.polynomials import from_reflections
from skarma._utils.typing import Floats

_TOLERANCE = 1e-7  # in log-likelihood: within 0.001 standard errors of the optimum
_SCREEN_ROWS = 600  # the starts of a much longer series are screened on this many rows
_LONG_LAG = 16  # from this lag on they are screened by least squares, which skips zero lags
_SCREEN_TOLERANCE = 1e-2
_NEAR_DAMPING = 1e-4  # for a start that is already close
_RIVAL = 15.0  # a screened minimum this close to the best also gets the full criterion
_IDENTIFIED = 50.0  # least information in any direction that rules out a cancelling pair


class ArimaOptimum(NamedTuple):
    """The best point found."""

    x: Floats
    criterion: float
    squares: float
    n_iter: int
    converged: bool


def minimize(
    likelihood: ArimaLikelihood, n_starts: int | None = None, guesses: Sequence[Floats] = ()
) -> ArimaOptimum:
    """Minimise from `guesses` of the ARMA values, then from `n_starts` standard starts.

    With ``n_starts=0``, white noise is tried only if no guess is valid.
    """
    records, n_essential = _records(likelihood, n_starts, guesses)
    tolerance, first = max(_TOLERANCE, 1e-12 * likelihood.n_rows), 0
    if likelihood.coordinates.n_arma and (cheap := screening(likelihood.spec, likelihood.n_rows)):
        screened = _screen(likelihood, cheap, records.copy(), n_essential)
        leader, models = likelihood.descend(screened, tolerance, damping=_NEAR_DAMPING)
        optimum = _optimum(likelihood, screened[leader])
        if (optimum.converged and len(records) == 1) or _is_clear(likelihood, optimum, models[0]):
            return optimum
        records, first = np.concatenate((screened, records)), len(screened)
        n_essential = -1
    leader, _ = likelihood.descend(records, tolerance, first=first, n_essential=n_essential)
    return _optimum(likelihood, records[leader])


def minimize_each(likelihood: ArimaLikelihood, n_starts: int | None) -> list[ArimaOptimum]:
    """Do as `minimize` for each series of a batch that is too short for `screening`."""
    starts, n_essential = _records(likelihood, n_starts, ())
    records = np.tile(starts, (len(likelihood.regression.columns), 1, 1))
    leaders, _ = likelihood.descend(records, _TOLERANCE, n_essential=n_essential)
    return [_optimum(likelihood, record) for record in records[np.arange(len(records)), leaders]]


def screening(spec: Specification, n_rows: int) -> str | None:
    """Name the cheaper criterion that the starts are tried on first, if the series is long."""
    if n_rows <= _SCREEN_ROWS:
        return None
    if max(spec.ar_degree, spec.ma_degree) >= _LONG_LAG:
        return "css"
    return "ml" if n_rows > 4 * _SCREEN_ROWS else None


def _optimum(likelihood: ArimaLikelihood, record: Floats) -> ArimaOptimum:
    outcome = record[likelihood.k :].tolist()
    n_iter, converged = max(int(outcome[ITERATIONS]), 1), bool(outcome[CONVERGED])
    return ArimaOptimum(record[: likelihood.k], outcome[VALUE], outcome[SQUARES], n_iter, converged)


def _screen(likelihood: ArimaLikelihood, method: str, records: Floats, n_essential: int) -> Floats:
    """Return the best few minima of a cheaper criterion, on the first rows."""
    spec, regression = likelihood.spec, likelihood.regression
    n = max(_SCREEN_ROWS, 12 * max(spec.ar_degree, spec.ma_degree))
    columns = regression.whitened[:1, :n]  # zeros at any gaps do for a start
    head = regression._replace(columns=columns, n_observed=columns.size)
    cheap = ArimaLikelihood(spec, head, method, likelihood.fixed)
    trials = records[:, : cheap.k + RECORD].copy()
    leader, _ = cheap.descend(trials, _SCREEN_TOLERANCE, n_essential=n_essential, margin=_RIVAL)
    values = trials[:, cheap.k + VALUE]
    rivals = (trials[:, cheap.k + CONVERGED] > 0) & (values < values[leader] + _RIVAL)
    rivals &= np.abs(trials[:, : cheap.k] - trials[leader, : cheap.k]).max(axis=1) > 0.1
    chosen = [leader, *np.flatnonzero(rivals)]
    records[: len(chosen), : cheap.k] = trials[chosen, : cheap.k]
    ma = records[:, likelihood.coordinates.n_squashed : likelihood.coordinates.n_bounded]
    np.minimum(np.maximum(ma, -0.99), 0.99, out=ma)  # the boundary itself has no slope
    return records[: len(chosen)]


def _is_clear(likelihood: ArimaLikelihood, optimum: ArimaOptimum, local: Floats) -> bool:
    """Tell whether an optimum is sharp and interior, so that screening cannot have misled."""
    coordinates = likelihood.coordinates
    ma = optimum.x[coordinates.n_squashed : coordinates.n_bounded].tolist()
    interior = optimum.converged and all(abs(value) < 0.98 for value in ma)
    k = coordinates.n_arma
    return interior and bool(np.linalg.eigvalsh(local[:k, :k])[0] > _IDENTIFIED)


def _records(
    likelihood: ArimaLikelihood, n_starts: int | None, guesses: Sequence[Floats]
) -> tuple[Floats, int]:
    """Lay out the starts for the kernel, and count the essential ones."""
    points = [x for x in map(likelihood.start_at, guesses) if x is not None]
    count = n_starts if n_starts != 0 or points else 1
    n_frequencies = 16 if likelihood.n_rows < 200 else 24
    standard, n_essential = _standard_records(likelihood.coordinates, n_frequencies, count)
    if not points:
        return standard.copy(), n_essential
    records = np.empty((len(points) + len(standard), likelihood.k + RECORD))
    records[: len(points), : likelihood.k], records[len(points) :] = points, standard
    return records, len(points) + n_essential


@lru_cache(maxsize=4096)
def _standard_records(
    coordinates: ArmaCoordinates, n_frequencies: int, count: int | None
) -> tuple[Floats, int]:
    """Put the standard starts into `coordinates`, with the least-squares regression."""
    form, free = coordinates.form, coordinates.free[: coordinates.n_arma]
    if count is None and form.reflected != 0b1111:
        count = 40  # with part of a factor fixed, many starts are not stationary
    if not len(free) and count != 0:
        count = 1
    starts, n_essential = reflection_starts(form[:4], n_frequencies, count)
    for index, factor in enumerate(np.split(starts, np.cumsum(form[:3]), axis=1)):
        if not form.reflected >> index & 1:
            factor[...] = from_reflections(np.nan_to_num(factor))
        elif index % 2 == 0:
            factor[...] = np.arctanh(factor)
    records = np.zeros((len(starts), len(coordinates.free) + RECORD))
    records[:, : len(free)] = starts[:, free]
    return records, n_essential
