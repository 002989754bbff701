"""The "ml", "css" and "uls" methods: the best optimum over many starts.

Where the criterion is costly, the starts are tried on a cheaper one, and only the best few
minima of that are carried to the end. A *record* is a point followed by what the kernel
`descend` reports about it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._families.arima.starts import reflection_starts
from skarma._kernels.optimize import CONVERGED, ITERATIONS, RECORD, SQUARES, VALUE
from skarma._model.likelihood import ArimaLikelihood, ArmaCoordinates
from skarma._model.specification import Specification
from skarma._model.wide_likelihood import WideLikelihood
from skarma._numerics.polynomials import from_reflections
from skarma._utils.typing import Floats

TOLERANCE = 1e-7  # in log-likelihood: within 0.001 standard errors of the optimum
ROUGH_TOLERANCE = 1e-3  # a twentieth of a standard error, which no forecast can show
_SCREEN_ROWS = 600  # the starts of a much longer series are screened on this many rows
_LONG_LAG = 16  # from this lag on they are screened by least squares, which skips zero lags
_SCREEN_TOLERANCE = 1e-2
_NEAR_DAMPING = 1e-4  # for a start that is already close
_RIVAL = 15.0  # a screened minimum this close to the best also gets the full criterion
_CLOSE_RIVAL = 2.0  # the same, for a stand-in that reads all the rows
_IDENTIFIED = 50.0  # least information in any direction that rules out a cancelling pair
_MAX_SWEEPS = 100
# Signs that the regression's information is out of date:
_LARGE_GAIN = 0.01  # a row, as from an ARMA value that has moved by 0.15
_SLOW_DECAY = 0.1  # of the gain from one sweep to the next


class ArimaOptimum(NamedTuple):
    """The best point found."""

    x: Floats
    criterion: float
    squares: float
    n_iter: int
    converged: bool


def minimize(
    likelihood: ArimaLikelihood,
    n_starts: int | None = None,
    guesses: Sequence[Floats] = (),
    tolerance: float = TOLERANCE,
) -> ArimaOptimum:
    """Minimise from `guesses` of the ARMA values, then from `n_starts` standard starts.

    With ``n_starts=0``, white noise is tried only if no guess is valid.
    """
    if isinstance(likelihood, WideLikelihood):
        return _minimize_wide(likelihood, n_starts, guesses)
    tolerance = max(tolerance, _tolerance(likelihood))
    if _has_costly_gaps(likelihood):
        records = _rough_minima(likelihood, n_starts, guesses)
        leader, _ = likelihood.descend(records, tolerance, damping=_NEAR_DAMPING)
    else:
        records, leader = _search(likelihood, n_starts, guesses, tolerance)
    return optimum_in(likelihood, records[leader])


def minimize_each(likelihood: ArimaLikelihood, n_starts: int | None) -> list[ArimaOptimum]:
    """Do as `minimize` for each series of a batch that is too short for `screening`."""
    starts, n_essential = _records(likelihood, n_starts, ())
    records = np.tile(starts, (len(likelihood.regression.columns), 1, 1))
    leaders, _ = likelihood.descend(records, TOLERANCE, n_essential=n_essential)
    return [optimum_in(likelihood, record) for record in records[np.arange(len(records)), leaders]]


def screening(spec: Specification, n_rows: int) -> str | None:
    """Name the cheaper criterion that the starts are tried on first, if the series is long."""
    if n_rows <= _SCREEN_ROWS:
        return None
    if max(spec.ar_degree, spec.ma_degree) >= _LONG_LAG:
        return "css"
    return "ml" if n_rows > 4 * _SCREEN_ROWS else None


def _tolerance(likelihood: ArimaLikelihood) -> float:
    return max(TOLERANCE, 1e-12 * likelihood.n_rows)  # rounding grows with the rows


def optimum_in(likelihood: ArimaLikelihood, record: Floats) -> ArimaOptimum:
    """Read a record."""
    outcome = record[likelihood.k :].tolist()
    n_iter = max(int(outcome[ITERATIONS]), 1)
    converged = bool(outcome[CONVERGED])
    return ArimaOptimum(record[: likelihood.k], outcome[VALUE], outcome[SQUARES], n_iter, converged)


def _search(
    likelihood: ArimaLikelihood, n_starts: int | None, guesses: Sequence[Floats], tolerance: float
) -> tuple[Floats, int]:
    """Run the starts; return their end points as records, and the number of the best."""
    records, n_essential = _records(likelihood, n_starts, guesses)
    first = 0
    cheap_method = screening(likelihood.spec, likelihood.n_rows)
    if cheap_method and likelihood.coordinates.n_arma:
        screened = _screen(likelihood, cheap_method, records, n_essential)
        leader, models = likelihood.descend(screened, tolerance, damping=_NEAR_DAMPING)
        optimum = optimum_in(likelihood, screened[leader])
        # With several seasons, each start on the full criterion would cost a whole fit.
        enough = len(records) == 1 or bool(likelihood.spec.extra_seasons and n_starts is None)
        if (optimum.converged and enough) or _is_clear(likelihood, optimum, models[0]):
            return screened, leader
        records = np.concatenate((screened, records))
        first = len(screened)
        n_essential = -1
    leader, _ = likelihood.descend(records, tolerance, first=first, n_essential=n_essential)
    return records, leader


def _screen(likelihood: ArimaLikelihood, method: str, records: Floats, n_essential: int) -> Floats:
    """Return the best few minima of a cheaper criterion, on the first rows."""
    spec = likelihood.spec
    n = max(_SCREEN_ROWS, 12 * max(spec.ar_degree, spec.ma_degree))
    columns = likelihood.regression.whitened[:1, :n]  # zeros at any gaps do for a start
    head = likelihood.regression._replace(columns=columns, n_observed=columns.size)
    cheap = ArimaLikelihood(spec, head, method, likelihood.fixed)
    trials = records[:, : cheap.k + RECORD].copy()
    leader, _ = cheap.descend(trials, _SCREEN_TOLERANCE, n_essential=n_essential, margin=_RIVAL)
    return _restarts(likelihood, _best_few(trials, leader, _RIVAL))


def _best_few(records: Floats, leader: int, margin: float) -> Floats:
    """Return the best point, then each other minimum that comes within `margin` of it."""
    points = records[:, :-RECORD]
    outcomes = records[:, -RECORD:]
    close = (outcomes[:, CONVERGED] > 0) & (outcomes[:, VALUE] < outcomes[leader, VALUE] + margin)
    chosen = [leader]
    for index in np.flatnonzero(close).tolist():
        if np.abs(points[chosen] - points[index]).max(axis=1, initial=0.0).min() > 0.1:
            chosen.append(index)
    return points[chosen]


def _restarts(likelihood: ArimaLikelihood, points: Floats) -> Floats:
    """Lay out the minima of another criterion as starts; any further weights are zero."""
    records = np.zeros((len(points), likelihood.k + RECORD))
    records[:, : points.shape[1]] = points
    ma = records[:, likelihood.coordinates.ma]
    np.minimum(np.maximum(ma, -0.99), 0.99, out=ma)  # the boundary itself has no slope
    return records


def _is_clear(likelihood: ArimaLikelihood, optimum: ArimaOptimum, local: Floats) -> bool:
    """Tell whether an optimum is sharp and interior, so that screening cannot have misled."""
    ma = optimum.x[likelihood.coordinates.ma].tolist()
    interior = optimum.converged and all(abs(value) < 0.98 for value in ma)
    k = likelihood.coordinates.n_arma
    return interior and bool(np.linalg.eigvalsh(local[:k, :k])[0] > _IDENTIFIED)


def _has_costly_gaps(likelihood: ArimaLikelihood) -> bool:
    """Tell whether the filter's work on gaps, up to the squared lag a row, outweighs the rest."""
    regression = likelihood.regression
    exact_gaps = regression.has_gaps and not regression.guess_gaps
    large = likelihood.coordinates.form.size >= _LONG_LAG or likelihood.n_rows > _SCREEN_ROWS
    return exact_gaps and large


def _rough_minima(
    likelihood: ArimaLikelihood, n_starts: int | None, guesses: Sequence[Floats]
) -> Floats:
    """Return starts at the best few minima, found with any costly gaps guessed."""
    rough = likelihood
    if _has_costly_gaps(likelihood):
        rough = likelihood.on(likelihood.regression.guessing_gaps(likelihood.spec))
    records, leader = _search(rough, n_starts, guesses, 0.1 * _SCREEN_TOLERANCE)
    return _restarts(likelihood, _best_few(records, leader, _CLOSE_RIVAL))


def _minimize_wide(
    likelihood: WideLikelihood, n_starts: int | None, guesses: Sequence[Floats]
) -> ArimaOptimum:
    """Try the starts on the residuals of least squares, and alternate from their best minima."""
    n_arma = likelihood.coordinates.n_arma
    residuals = likelihood.on(likelihood.regression.without_basis())
    starts = _rough_minima(residuals, n_starts, guesses)[:, :n_arma]
    optima = [_alternate(likelihood, start) for start in starts]
    return min(optima, key=lambda optimum: optimum.criterion)


def _alternate(likelihood: WideLikelihood, arma: Floats) -> ArimaOptimum:
    """Fit the regression by generalised least squares and the ARMA part to what is left, in turn.

    The two are nearly independent, but what dependence there is makes such sweeps zigzag. So
    the ARMA fit may also move the regression along its latest step and that of the sweep before,
    as conjugate gradients do. An old information matrix then serves while the gains fall quickly.
    """
    n_arma = len(arma)
    x = np.concatenate((arma, np.zeros(likelihood.k - n_arma)))
    fit = likelihood.best_weights(x)
    if fit is None:
        return ArimaOptimum(x, math.inf, math.nan, 1, False)
    x[n_arma:] = fit.weights
    optimum = ArimaOptimum(x, fit.criterion, fit.squares, 0 if n_arma else 1, True)
    if not n_arma:
        return optimum
    weights = fit.weights
    steps: list[Floats] = []
    earlier_gain = 0.0
    for _ in range(_MAX_SWEEPS):
        before = optimum
        optimum = _fit_arma(likelihood, before, weights, steps)
        # The gains fall geometrically, so the last two foretell the next.
        gain = before.criterion - optimum.criterion
        decay = gain / earlier_gain if gain < earlier_gain else 1.0
        if not (gain > 0.0 and gain * decay > 10.0 * _tolerance(likelihood)):
            return optimum
        if gain > _LARGE_GAIN * likelihood.n_rows or (earlier_gain and decay > _SLOW_DECAY):
            fit = likelihood.best_weights(optimum.x) or fit
            weights = fit.weights
        else:
            weights = likelihood.better_weights(optimum.x, fit)
        earlier_gain = gain if steps else 0.0  # the first sweep moves the ARMA part alone
        steps = [weights - optimum.x[n_arma:], (optimum.x - before.x)[n_arma:]]
    return optimum._replace(converged=False)


def _fit_arma(
    likelihood: WideLikelihood, before: ArimaOptimum, weights: Floats, steps: list[Floats]
) -> ArimaOptimum:
    """Go on from the ARMA part of `before` with new weights, which may move along the `steps`."""
    n_arma = likelihood.coordinates.n_arma
    directions = [step / math.sqrt(step @ step) for step in steps if step.any()]
    mixture = np.zeros((1 + len(directions), 1 + len(weights)))
    mixture[0, 0] = 1.0
    mixture[:, 1:] = [weights, *directions]
    narrow = likelihood.on(likelihood.regression.mixed(mixture))
    records = np.zeros((1, narrow.k + RECORD))
    records[0, :n_arma] = before.x[:n_arma]
    narrow.descend(records, _tolerance(likelihood), damping=_NEAR_DAMPING)
    optimum = optimum_in(narrow, records[0])
    x = np.concatenate((optimum.x[:n_arma], weights + optimum.x[n_arma:] @ mixture[1:, 1:]))
    return optimum._replace(x=x, n_iter=before.n_iter + optimum.n_iter)


def _records(
    likelihood: ArimaLikelihood, n_starts: int | None, guesses: Sequence[Floats]
) -> tuple[Floats, int]:
    """Lay out the starts for the kernel, and count the essential ones."""
    points = [x for x in map(likelihood.start_at, guesses) if x is not None]
    count = 1 if n_starts == 0 and not points else n_starts
    n_frequencies = 16 if likelihood.n_rows < 200 else 24
    standard, n_essential = _standard_records(likelihood.coordinates, n_frequencies, count)
    if not points:
        return standard.copy(), n_essential
    records = np.empty((len(points) + len(standard), likelihood.k + RECORD))
    records[: len(points), : likelihood.k] = points
    records[len(points) :] = standard
    return records, len(points) + n_essential


@lru_cache(maxsize=4096)
def _standard_records(
    coordinates: ArmaCoordinates, n_frequencies: int, count: int | None
) -> tuple[Floats, int]:
    """Put the standard starts into `coordinates`, with the least-squares regression."""
    spec = coordinates.filtered
    free = coordinates.free[: coordinates.n_arma]
    if count is None and not all(map(coordinates.is_reflected, range(len(spec.factors)))):
        count = 40  # with part of a factor fixed, many starts are not stationary
    if not len(free) and count != 0:
        count = 1
    starts, n_essential = reflection_starts(spec.orders, n_frequencies, count)
    for index, factor in enumerate(spec.factors):
        if not coordinates.is_reflected(index):
            starts[:, factor] = from_reflections(np.nan_to_num(starts[:, factor]))
        elif index % 2 == 0:
            starts[:, factor] = np.arctanh(starts[:, factor])
    records = np.zeros((len(starts), len(coordinates.free) + RECORD))
    records[:, : len(free)] = starts[:, free]
    return records, n_essential
