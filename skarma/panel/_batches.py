"""Series that are alike, fitted or forecast together. The rest go one by one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._model.fitted_series import FittedSeries
from skarma._timeline.panels import Panel
from skarma._timeline.observations import Piece
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import WithWarnings
from skarma.panel._series import MEAN, STD, ArrayMember, Member, statistics, takes_arrays

_MOST_SERIES = 64  # in a batch: it must fit the cache, and end soon after Ctrl-C
_MOST_STEPS = 5_000  # a longer series spends its time in the kernels anyway

# Gives a series' rising steps, where 0 is the next and -1 the last seen, and their labels.
Horizon = Callable[[Timeline], tuple[Ints, pd.Index]]


class Batching(NamedTuple):
    """A quicker way to do a job for several series, with the same results."""

    key: Callable[[int], Hashable | None]  # equal for series that may share a batch
    run: Callable[[list[int]], dict[int, WithWarnings[Any]]]  # may leave out any of them


def split(numbers: Iterable[int], key: Callable[[int], Hashable | None]) -> list[list[int]]:
    """Group the numbers into batches, in order of their first members. None stands alone."""
    batches: list[list[int]] = []
    filling: dict[Hashable, list[int]] = defaultdict(list)
    for number in numbers:
        batch = [] if (found := key(number)) is None else filling[found]
        if not batch:
            batches.append(batch)
        batch.append(number)
        if len(batch) == _MOST_SERIES:
            del filling[found]
    return batches


def fitting(template: Any, panel: Panel) -> Batching | None:
    """Return how to fit batches, if the estimator can."""
    fit = template._batch_fitter() if takes_arrays(template) and panel.X is None else None
    if fit is None:
        return None

    def length(number: int) -> int | None:
        n = panel.n_rows(number)
        return n if n <= _MOST_STEPS else None

    def run(numbers: list[int]) -> dict[int, WithWarnings[Any]]:
        pieces = {n: piece for n in numbers if (piece := _unbroken(panel, n))}
        samples = {n: panel.sample(piece) for n, piece in pieces.items()}
        done = {}
        for alike in split(samples, lambda n: (len(samples[n].y), samples[n].period)):
            for i, (model, heard) in fit([samples[n] for n in alike]).items():
                number = alike[i]
                member = ArrayMember(FittedSeries(model, samples[number]), pieces[number].timeline)
                done[number] = member, heard
        return done

    return Batching(length, run)


def _unbroken(panel: Panel, number: int) -> Piece | None:
    """Read a series, unless it has a fault or absent dates, which are reported one by one."""
    try:
        piece = panel.whole(number)
    except (TypeError, ValueError):
        return None
    return piece if piece.steps is None else None


def forecasting(
    member: Callable[[int], Member], horizon: Horizon, probabilities: Floats
) -> Batching:
    """Return how to forecast batches of series without regressors: values and their labels."""

    def run(places: list[int]) -> dict[int, WithWarnings[Any]]:
        wanted = {place: horizon(member(place).timeline) for place in places}
        all_series = {p: t for p in places if wanted[p][0][0] >= 0 and (t := member(p).series())}
        h = 1 + max(int(steps[-1]) for steps, _ in wanted.values())
        found = _forecast(all_series, h, probabilities) if all_series and h <= _MOST_STEPS else {}
        return {p: ((values[wanted[p][0]], wanted[p][1]), []) for p, values in found.items()}

    def key(place: int) -> Hashable | None:
        return member(place).batch_key() if member(place).timeline.n <= _MOST_STEPS else None

    return Batching(key, run)


def _forecast(
    all_series: dict[int, FittedSeries], h: int, probabilities: Floats
) -> dict[int, Floats]:
    """Forecast series of one length and `batch_key`; leave out those with gaps or overflow."""
    y = np.array([series.rows()[0] for series in all_series.values()])
    complete = ~np.isnan(y).any(axis=1)
    places = np.array(list(all_series))[complete].tolist()
    if not places:
        return {}
    models = [all_series[place].model for place in places]
    model = models[0].batched(models)
    with np.errstate(over="ignore", invalid="ignore"):
        state, _ = model.advance(None, y[complete], np.empty((y.shape[1], 0)))
        values = statistics(model.predict(state, np.empty((h, 0))), probabilities)
        finite = np.isfinite(values[..., MEAN] + values[..., STD]).all(axis=1).tolist()
    return {place: rows for place, rows, ok in zip(places, values, finite, strict=True) if ok}
