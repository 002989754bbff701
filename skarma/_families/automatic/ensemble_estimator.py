"""EnsembleARIMA."""

import pandas as pd

from skarma._contract.fitted import ModelAttribute
from skarma._families.automatic.arguments import orders_frame, read_request
from skarma._families.automatic.ensemble import fit_ensemble
from skarma._families.automatic.ensemble_model import EnsembleModel
from skarma._model.model import Model, Sample
from skarma._utils.checks import check_flag
from skarma.base import BaseForecaster


class EnsembleARIMA(BaseForecaster):
    """A weighted mixture of ARIMA models with different differences, trends and scales.

    A sample seldom settles whether a trend will last or a level will return, and those
    choices matter more to a forecast than the orders do. The mixture keeps each answer
    that the data allow. Its mean is the forecast and its quantiles are the intervals.

    Parameters
    ----------
    period : int, optional
        The season's length. By default it is read from the index; 1 means none. With
        fewer than two seasons of data it is dropped, and `candidates_` says so.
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
        The members with their weights, the heaviest first, then the models left out.
    weights_ : ndarray of shape (n_members,)
        The members' weights; ``params_`` has them by name.
    period_ : int
        The season's length, if any member has one; else 1.
    sigma2_, loglik_, aic_, aicc_, bic_ : float
        The variance of the mixture's one-step errors, and its likelihood and criteria.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions, and their difference.
    converged_ : bool
        Whether every member's optimiser met its tolerance.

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

    def __init__(
        self,
        *,
        period: int | None = None,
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
        model = self._require_fitted().series.model
        assert isinstance(model, EnsembleModel)
        pairs = zip(model.members, model.weights.tolist(), strict=True)
        rows = [(m.model.spec, m.warp is not None, weight, "") for m, weight in pairs]
        rows += [(other.spec, warped, 0.0, other.reason) for other, warped in model.left_out]
        specs, warps, weights, reasons = zip(*rows, strict=True)
        return orders_frame(specs, warp=warps, weight=weights, reason=reasons)

    def _fit_model(self, sample: Sample) -> Model:
        request = read_request(self, sample)
        warped = check_flag("warp", self.warp)
        return fit_ensemble(sample, request, warped, self.n_jobs)
