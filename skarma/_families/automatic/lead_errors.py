"""A model's errors many steps ahead, from one pass of its filter and no refit."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._families.arima.model import ArimaModel
from skarma._model.model import Sample
from skarma._model.predictive import LocationScale
from skarma._numerics.polynomials import power_series
from skarma._utils.typing import Bools, Floats, Ints

_N_LEADS = 6
_NEARBY_CYCLES = 8


class LeadErrors(NamedTuple):
    """How a model forecasts the latest rows of its sample."""

    innovations: Floats  # its one-step errors on the recent rows; 0 where there is none
    one_step: LocationScale  # of the latest rows
    predictions: Floats  # (latest rows, leads), from one step ahead up to the horizon
    stds: Floats  # for each lead: what the model expects of the errors


def measure_lead_errors(model: ArimaModel, sample: Sample, n_rows: int, horizon: int) -> LeadErrors:
    """Take from each row the innovations that its forecast had not seen, by their effects on it.

    The error at lead k is ``sum(psi[j] e[t-j] for j < k)``: Fuller (1996), section 8.5.
    """
    one_step = model.for_means().advance(None, sample.y, sample.X)[1]
    innovations = sample.y - one_step.mean
    innovations[np.isnan(innovations)] = 0.0
    weights = _lasting_effects(model, horizon)[:, None] * _unseen(horizon)
    latest = np.concatenate((np.zeros(horizon), innovations))[-(n_rows + horizon - 1) :]
    errors = latest[_windows(n_rows, horizon)] @ weights
    predictions = (one_step.mean + innovations)[-n_rows:, None] - errors
    stds = np.sqrt(model.estimates.sigma2 * (weights**2).sum(axis=0))
    latest_steps = LocationScale(one_step.mean[-n_rows:], one_step.std[-n_rows:])
    return LeadErrors(
        innovations[np.isnan(one_step.mean).argmin() :], latest_steps, predictions, stds
    )


def repetition(innovations: Floats, period: int) -> float:
    """Return how far errors agree with those one or more cycles before, as a z statistic.

    Each term has mean zero given the past if nothing repeats. Scaling by the terms' own
    squares keeps that true of noise that varies with the time of day.
    """
    limit = 2.0 * innovations.std()
    errors = np.clip(innovations, -limit, limit)
    errors -= errors.mean()  # clipping skewed errors moves it, which would seem to repeat
    earlier = np.zeros(len(errors))
    for lag in range(period, min(_NEARBY_CYCLES * period + 1, len(errors)), period):
        earlier[lag:] += errors[:-lag]
    terms = errors * earlier / (limit or 1.0) ** 2
    return float(terms.sum() / (np.sqrt(terms @ terms) or 1.0))


@lru_cache(maxsize=64)
def _unseen(horizon: int) -> Bools:
    """Tell, for each lag and each of some leads, whether a forecast lacks that innovation."""
    leads = np.unique(np.linspace(1, horizon, _N_LEADS).astype(int))
    return np.arange(horizon)[:, None] < leads


@lru_cache(maxsize=8)
def _windows(n_rows: int, horizon: int) -> Ints:
    """Number, for each row, itself and the rows before it. `horizon - 1` rows come first."""
    return np.arange(horizon - 1, n_rows + horizon - 1)[:, None] - np.arange(horizon)


def _lasting_effects(model: ArimaModel, n_lags: int) -> Floats:
    """Return the moving-average weights psi, differences included."""
    ar, ma = model.spec.polynomials(model.estimates.values)
    for lag in model.spec.differences:
        ar = np.concatenate((ar, np.zeros(lag))) - np.concatenate((np.zeros(lag), ar))
    return power_series(ma[:n_lags], ar[:n_lags], n_lags)
