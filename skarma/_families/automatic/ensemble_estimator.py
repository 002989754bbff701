"""EnsembleARIMA."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from skarma._contract.fitted import ModelAttribute
from skarma._families.automatic.arguments import (
    orders_frame,
    read_request,
    seasons_of,
    unused_cycles,
    warn_if_dropped,
)
from skarma._families.automatic.cycles import read_cycles
from skarma._families.automatic.ensemble import EnsembleRequest, automatic_clip, fit_ensemble
from skarma._families.automatic.estimator import AutoARIMA
from skarma._model.clip import check_clip
from skarma._model.model import Model, Sample
from skarma._utils.checks import check_flag
from skarma.base import BaseForecaster


class EnsembleARIMA(BaseForecaster):
    """A weighted mixture of ARIMA models with different differences, trends and scales.

    A sample seldom settles whether a trend will last or a level will return, and those
    choices matter more to a forecast than the orders do. The mixture keeps each answer
    that the data allow. Its mean is the forecast and its quantiles are the intervals.

    Given dates, it also finds the day's, the week's and the year's cycles, learns what
    holidays do, and leaves out spikes and closures. ``summary()`` tells what it found.

    Parameters
    ----------
    period : int or list of float, optional
        By default every cycle that the step suggests is weighed: the day, the week and the
        year. An int is that one season, and 1 means none. A list names the cycles to weigh,
        in steps, such as ``[7, 365.25]``.
    holidays : str, list, mapping or Series, optional
        As in `ARIMA`, such as "US". Unless it names a country or a market, dates that
        stand out in most years count as holidays too.
    clip : "auto", (low, high) or None, default="auto"
        Limits for forecasts, quantiles and paths. "auto" is a floor at zero if y was never
        negative, and is counts or touches zero. With that floor, a slow-moving item gets
        whole numbers as its quantiles.
    max_p, max_q : int, default=3
        The highest AR and MA orders of a member.
    max_seasonal_p, max_seasonal_q : int, default=1
        The highest seasonal orders.
    max_order : int, default=4
        The highest sum of those four.
    max_d : {0, 1, 2}, default=2
        The most ordinary differences. A second is tried only if a KPSS test calls for it.
    warp : bool, default=True
        Whether to fit members to a mild, logarithm-like transform too, for a season or
        noise that grows with the level. It takes any y, whatever its sign and units.
    parameter_uncertainty : bool, default=True
        As in `ARIMA`, for each member.
    n_jobs : int, optional
        Threads for the members' searches, which helps on long series. -1 means all cores.

    Attributes
    ----------
    candidates_ : DataFrame
        The members with their weights, the heaviest first, then the models and the cycles
        that were left out, each with the reason.
    weights_ : ndarray of shape (n_members,)
        The members' weights; ``params_`` has them by name.
    period_ : int
        The season's length, if any member has one; else 1.
    periods_ : tuple
        The length of every cycle in use, in steps, shortest first.
    sigma2_, loglik_, aic_, aicc_, bic_ : float
        The variance of the mixture's one-step errors, and its likelihood and criteria.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions, and their difference.
    n_features_in_, feature_names_in_
        As in scikit-learn.
    converged_ : bool
        Whether every member's optimiser met its tolerance.
    n_iter_ : int
        The optimiser's steps for the heaviest member.
    stderr_, cov_params_
        NaN, since weights have no standard errors.

    See Also
    --------
    AutoARIMA : One model, with coefficients to interpret.

    Examples
    --------
    >>> import skarma
    >>> model = skarma.EnsembleARIMA().fit(skarma.datasets.load_airline())
    >>> model.forecast(2)["mean"].round(-1).tolist()
    [450.0, 420.0]
    >>> bool(model.candidates_["warp"][0])
    True
    """

    weights_ = ModelAttribute("The members' weights, which add up to 1.")
    period_ = ModelAttribute("The season's length, if any member has one; else 1.")
    periods_ = ModelAttribute("The length of every cycle in use, in steps, shortest first.")

    def __init__(
        self,
        *,
        period: int | Sequence[float] | None = None,
        holidays: Any = None,
        clip: str | tuple[float | None, float | None] | None = "auto",
        max_p: int = 3,
        max_q: int = 3,
        max_seasonal_p: int = 1,
        max_seasonal_q: int = 1,
        max_order: int = 4,
        max_d: int = 2,
        warp: bool = True,
        parameter_uncertainty: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.holidays = holidays
        self.clip = clip
        self.max_p = max_p
        self.max_q = max_q
        self.max_seasonal_p = max_seasonal_p
        self.max_seasonal_q = max_seasonal_q
        self.max_order = max_order
        self.max_d = max_d
        self.warp = warp
        self.parameter_uncertainty = parameter_uncertainty
        self.n_jobs = n_jobs

    @property
    def candidates_(self) -> pd.DataFrame:
        """Each model's order, with ``warp``, ``weight`` and the ``reason`` for a weight of 0."""
        show = self._require_fitted().series.model.attribute
        members = show("members")
        weighed = zip(members, show("weights").tolist(), show("member_periods"), strict=True)
        rows = [(m.model.spec, bool(m.warp), weight, "", own) for m, weight, own in weighed]
        unused = unused_cycles(show("verdicts"), members[0].model.spec)
        for other, warped in (*show("left_out"), *((cycle, False) for cycle in unused)):
            rows.append((other.spec, warped, 0.0, other.reason, seasons_of(other.spec)))
        specs, warps, weights, reasons, periods = zip(*rows, strict=True)
        return orders_frame(specs, warp=warps, weight=weights, reason=reasons, periods=periods)

    def _has_daily_lags(self, sample: Sample) -> bool:
        return bool(read_cycles(self.period, sample).seasons)

    def _linear_fitter(self, sample: Sample) -> Callable[[Sample], Model]:
        single = AutoARIMA(period=self.period, holidays=self.holidays, clip=self._clip(sample))
        return single._linear_fitter(sample)

    def _fit_model(self, sample: Sample) -> Model:
        cycles = read_cycles(self.period, sample)
        request = EnsembleRequest(
            limits=read_request(self, cycles),
            cycles=cycles,
            holidays=self.holidays,
            clip=self._clip(sample),
            warp=check_flag("warp", self.warp),
            n_jobs=self.n_jobs,
        )
        model = fit_ensemble(sample, request)
        warn_if_dropped(self.period, cycles, sample.n_observed)
        return model

    def _clip(self, sample: Sample) -> tuple[float, float] | None:
        is_automatic = isinstance(self.clip, str) and self.clip == "auto"
        return automatic_clip(sample.y) if is_automatic else check_clip(self.clip)
