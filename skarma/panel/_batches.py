"""Series that are alike, fitted or forecast together. The rest go one by one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._contract.wrappers import takes_arrays
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Sample
from skarma._timeline.panels import PanelData
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import WithWarnings, gather_warnings
from skarma.panel._series import MEAN, STD, ArrayForecaster, SeriesForecaster, statistics

_MOST_SERIES = 64  # in a batch: it must fit the cache, and end soon after Ctrl-C
_MOST_STEPS = 5_000  # a longer series spends its time in the kernels anyway


class Horizon(NamedTuple):
    """The time steps that are wanted of one series."""

    steps: Ints  # rising; 0 is the next, and -1 the last seen
    labels: pd.Index


HorizonRule = Callable[[Timeline], Horizon]


class Batching(NamedTuple):
    """A quicker way to do a job for several series, with the same results."""

    key: Callable[[int], Hashable | None]  # equal for series that may share a batch
    run: Callable[[list[int]], dict[int, WithWarnings[Any]]]  # may leave out any of them


def split(numbers: Iterable[int], key: Callable[[int], Hashable | None]) -> list[list[int]]:
    """Group the numbers into batches, in order of their first ones. None stands alone."""
    batches: list[list[int]] = []
    filling: dict[Hashable, list[int]] = defaultdict(list)
    for number in numbers:
        kind = key(number)
        batch = [] if kind is None else filling[kind]
        if not batch:
            batches.append(batch)
        batch.append(number)
        if len(batch) == _MOST_SERIES:
            del filling[kind]
    return batches


def fitting(template: Any, data: PanelData) -> Batching | None:
    """Return how to fit batches, if the estimator can."""
    fit = template._batch_fitter() if takes_arrays(template) and data.X is None else None
    if fit is None:
        return None

    def length(number: int) -> int | None:
        n_rows = data.length_key(number)
        return n_rows if n_rows <= _MOST_STEPS else None

    def run(numbers: list[int]) -> dict[int, WithWarnings[Any]]:
        samples: dict[int, Sample] = {}
        timelines: dict[int, Timeline] = {}
        for number in numbers:
            read = _read_quietly(data, number)
            if read is not None and not _meets_clock_changes(read[0]):
                samples[number], timelines[number] = read
        done = {}
        for alike in split(samples, lambda n: (len(samples[n].y), samples[n].period)):
            models = fit([samples[number] for number in alike])
            for position, (model, warnings) in models.items():
                number = alike[position]
                series = FittedSeries(model, samples[number])
                done[number] = ArrayForecaster(series, timelines[number]), warnings
        return done

    return Batching(length, run)


def _read_quietly(data: PanelData, number: int) -> tuple[Sample, Timeline] | None:
    """Read a series, unless that gives an error or a warning: those are reported one by one."""
    try:
        with gather_warnings() as warnings:
            observations = data.whole(number)
            sample = data.sample(observations)
    except (TypeError, ValueError):
        return None
    return None if warnings else (sample, observations.timeline)


def _meets_clock_changes(sample: Sample) -> bool:
    """Tell whether a season may have to follow the wall clock, which a batch cannot."""
    return sample.clock is not None and sample.clock.changes


def forecasting(
    forecaster_at: Callable[[int], SeriesForecaster], horizon_of: HorizonRule, probabilities: Floats
) -> Batching:
    """Return how to forecast batches of series without regressors: values and their labels."""

    def key(place: int) -> Hashable | None:
        forecaster = forecaster_at(place)
        return forecaster.batch_key() if forecaster.timeline.n <= _MOST_STEPS else None

    def run(places: list[int]) -> dict[int, WithWarnings[Any]]:
        horizons = {place: horizon_of(forecaster_at(place).timeline) for place in places}
        future_only = {}
        for place, horizon in horizons.items():
            series = forecaster_at(place).series()
            if series is not None and horizon.steps[0] >= 0:
                future_only[place] = series
        h = 1 + max(int(horizon.steps[-1]) for horizon in horizons.values())
        if not future_only or h > _MOST_STEPS:
            return {}
        done: dict[int, WithWarnings[Any]] = {}
        for place, values in _forecast(future_only, h, probabilities).items():
            steps, labels = horizons[place]
            done[place] = (values[steps], labels), []
        return done

    return Batching(key, run)


def _forecast(batch: dict[int, FittedSeries], h: int, probabilities: Floats) -> dict[int, Floats]:
    """Forecast series of one length and `batch_key`; leave out those with gaps or overflow."""
    y = np.array([series.rows()[0] for series in batch.values()])
    is_complete = ~np.isnan(y).any(axis=1)
    places = np.array(list(batch))[is_complete].tolist()
    if not places:
        return {}
    models = [batch[place].model for place in places]
    model = models[0].batched(models)
    with np.errstate(over="ignore", invalid="ignore"):
        state, _ = model.advance(None, y[is_complete], np.empty((y.shape[1], 0)))
        values = statistics(model.predict(state, np.empty((h, 0))), probabilities)
        is_finite = np.isfinite(values[..., MEAN] + values[..., STD]).all(axis=1)
    return {places[row]: values[row] for row in np.flatnonzero(is_finite).tolist()}
