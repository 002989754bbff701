"""How an estimator turns a sample into a model: the one method it must supply, and those it may."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from skarma._contract.daily_lags import has_daily_lags
from skarma._model.model import Model, Sample
from skarma._model.rounding import flatten_rounding
from skarma._model.wall_clock import fit_on_wall_clock
from skarma._timeline.timeline import Timeline
from skarma._utils.warn import WithWarnings

# Gives the models by position, each with its warnings; it may leave any sample out.
BatchFitter = Callable[[list[Sample]], dict[int, WithWarnings[Model]]]


class FittingHooks(ABC):
    """The private side of a forecaster, which works on arrays. Callers use `_fit_sample`."""

    @abstractmethod
    def _fit_model(self, sample: Sample) -> Model:
        """Check the parameters and fit, without changing `self`."""

    def _fit_for_means(self, sample: Sample) -> Model:
        """Do as `_fit_model`, for a caller that uses only the point forecasts and `n_params`."""
        return self._fit_model(sample)

    def _fit_sample(self, sample: Sample, means_only: bool = False) -> Model:
        """Fit a model to a whole series. `fit`, searches and panels all come through here."""
        sample = flatten_rounding(sample)
        fit = self._fit_for_means if means_only else self._fit_model
        if self._follows_wall_clock(sample):
            return fit_on_wall_clock(fit, sample)
        return fit(sample)

    def _follows_wall_clock(self, sample: Sample) -> bool:
        """Tell whether the model must be kept on local time across this sample's clock changes."""
        return sample.clock is not None and sample.clock.changes and self._has_daily_lags(sample)

    def _has_daily_lags(self, sample: Sample) -> bool:
        """Tell whether the model may have a lag that a clock change would put out of phase."""
        return has_daily_lags(vars(self), sample)

    def _for_timeline(self, timeline: Timeline) -> "FittingHooks":
        """Return the estimator to fit, with any labels among its arguments turned into rows."""
        return self

    def _linear_fitter(self, sample: Sample) -> Callable[[Sample], Model] | None:
        """Return how to fit one linear model that stands in for this one; None if it is one."""
        return None

    def _batch_fitter(self) -> BatchFitter | None:
        """Return a quicker way to fit many samples of one shape and season, if there is one."""
        return None
