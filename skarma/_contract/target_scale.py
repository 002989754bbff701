"""Predictions for a transformed target, put back on the scale of y."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skarma._contract.prediction import predict_ahead
from skarma._model.fitted_series import FittedSeries
from skarma._model.predictive import Predictive
from skarma._model.totals import PathTotals
from skarma._utils.typing import Floats

_FAR_TAILS = np.array([1e-6, 1.0 - 1e-6])


class TargetScale(NamedTuple):
    """The fitted transformers of y, the outermost first; perhaps none."""

    steps: tuple[Any, ...]

    def transform(self, y: Any) -> Floats:
        """Return y as the forecaster takes it."""
        values = np.asarray(y)
        for step in self.steps:
            columns = step.transform(values.reshape(len(values), -1))
            values = np.asarray(columns).reshape(values.shape)
        return values

    def restore(self, values: Any) -> Floats:
        """Put values on the scale of y; NaN stays NaN. Any axis of series comes second."""
        restored = np.asarray(values, dtype=np.float64)
        for step in reversed(self.steps):
            restored = _inverse_transform(step, restored)
        return restored

    def restore_std(self, mean: Any, std: Any) -> Floats:
        """Return half the span of one standard error to either side."""
        if not self.steps:
            return np.asarray(std)
        return 0.5 * np.abs(self.restore(mean + std) - self.restore(mean - std))

    def restore_quantiles(self, quantiles: Callable[[Any], Floats], probabilities: Any) -> Floats:
        """Return quantiles of y from those of its transform, whether that rises or falls."""
        values = self.restore(quantiles(probabilities))
        if not self.steps:
            return values
        # A falling transform turns the quantile at p into that at 1 - p.
        mirrored = self.restore(quantiles(1.0 - np.asarray(probabilities)))
        is_lower = np.asarray(probabilities) < 0.5
        return np.where(is_lower, np.minimum(values, mirrored), np.maximum(values, mirrored))

    def predict_total(self, series: FittedSeries, X: Floats) -> Predictive:
        """Forecast the running totals of y, given the model of its transform."""
        steps = predict_ahead(series, X)
        if self._is_straight(steps):
            totals = predict_ahead(series, X, cumulative=True)
            return _Restored(totals, self, np.arange(1, len(X) + 1))
        paths = self.restore(series.model.paths_for_totals(series.state, X))
        return PathTotals(_Restored(steps, self, np.ones(len(X))), paths, of_means=False)

    def _is_straight(self, steps: Predictive) -> bool:
        """Tell whether the transform only shifts and scales, wherever these steps can reach."""
        tails = steps.quantiles(_FAR_TAILS)
        probes = np.linspace(tails[..., 0].min(axis=0), tails[..., 1].max(axis=0), 9)
        if not np.isfinite(probes).all():
            return False
        with np.errstate(all="ignore"):
            restored = self.restore(probes)
            bend = np.abs(np.diff(restored, 2, axis=0))
            return bool(
                (bend <= 1e-12 * np.abs(restored).max(axis=0)).all() and np.isfinite(bend).all()
            )


class _Restored(Predictive):
    """Totals on the scale of y, where each row of `inner` is a total of `counts` steps.

    A total of several goes back through its average, so it needs a straight transform.
    """

    def __init__(self, inner: Predictive, scale: TargetScale, counts: Floats) -> None:
        self.inner = inner
        self.scale = scale
        self.counts = counts.reshape(-1, *[1] * (inner.mean.ndim - 1))
        average = inner.mean / self.counts
        self.mean = self.counts * scale.restore(average)
        self.std = self.counts * scale.restore_std(average, inner.std / self.counts)

    def quantiles(self, probabilities: Floats) -> Floats:
        counts = self.counts[..., None]

        def of_average(wanted: Floats) -> Floats:
            return self.inner.quantiles(wanted) / counts

        return counts * self.scale.restore_quantiles(of_average, probabilities)


def _inverse_transform(step: Any, values: Floats) -> Floats:
    """Undo one transformer, which takes a column for each series and may refuse NaN."""
    n_series = getattr(step, "n_features_in_", 1)
    series_last = np.moveaxis(values.reshape(len(values), n_series, -1), 1, 2)
    table = series_last.reshape(-1, n_series).copy()
    known = ~np.isnan(table).any(axis=1)
    if known.any():
        table[known] = np.asarray(step.inverse_transform(table[known])).reshape(-1, n_series)
    table[~known] = np.nan
    return np.moveaxis(table.reshape(series_last.shape), 2, 1).reshape(values.shape)
