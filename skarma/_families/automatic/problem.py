"""A series to be modelled: its regressions, its differences and the trends they allow."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._families.arima.fit import check_names, fit_order, rows_needed
from skarma._families.arima.model import ArimaOptions
from skarma._families.automatic.candidates import FittedCandidate, OrderCandidate, Penalty, judge
from skarma._families.automatic.season import seasonal_strength
from skarma._model.model import Sample
from skarma._model.perfect_fit import is_perfect
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification
from skarma._numerics.kpss import kpss_statistic
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning, FitWarning

LONG_LAG = 16  # from here on, gaps make the exact filter slow
_NEARLY_ALL = 0.95  # of the rows; a rough treatment of fewer gaps does no harm
_FEWEST_ROWS = 5  # below this, only the level is estimated
_BEND = 1e-6  # of the values; far above rounding
_STRONG_SEASON = 0.55
_KPSS_5_PERCENT = 0.463  # critical values, from Kwiatkowski et al. (1992)
_KPSS_1_PERCENT = 0.739
# On fewer rows the test has at most one lag and rejects too often. A needless second
# difference extrapolates noise as a slope, so it then takes stronger evidence.
_SHORT = 50


class SearchLimits(NamedTuple):
    """What the user allows, already checked. None leaves the choice to the data."""

    period: int = 1
    d: int | None = None
    seasonal_d: int | None = None
    trend: str = "auto"
    max_d: int = 2
    max_orders: tuple[int, ...] = (5, 5, 2, 2)  # as in `Specification.orders`
    max_order: int = 5  # of their sum
    criterion: str = "aicc"
    penalty: Penalty = None
    stepwise: bool = True
    is_slow_moving: bool = False  # whether y holds small counts, many of them zero
    options: ArimaOptions = ArimaOptions(n_starts=1)


class SelectionProblem:
    """The work on one sample that all its candidates share."""

    def __init__(self, sample: Sample, request: SearchLimits, is_rough: bool = False) -> None:
        self.is_rough = is_rough  # whether to guess the gaps even where that saves little
        self.sample = sample
        self.request = request
        self.options = request.options
        self.n_observed = sample.n_observed
        if sample.names:
            p, q, seasonal_p, seasonal_q = request.max_orders
            check_names(
                Specification(p, 0, q, seasonal_p, 0, seasonal_q, 1, "ct").names(sample.names), {}
            )
        self._regressions: dict[tuple[tuple[int, ...], str], Regression] = {}
        if sample.names and not self.has_room(self.bare(0, 0)):
            self.options = self.options._replace(fixed=dict.fromkeys(sample.names, 0.0))
            self._regressions.clear()
        self.keeps_level_only = self.n_observed < _FEWEST_ROWS
        self._no_season = self._why_no_season()
        self.period = 1 if self._no_season else request.period
        self.notes = (f"The season was dropped: {self._no_season}.",) if self._no_season else ()

    def bare(self, d: int, seasonal_d: int, trend: str | None = None) -> Specification:
        """Return the order with no ARMA part; by default with the fullest trend allowed."""
        trend = trend or self.trends(d + seasonal_d)[-1]
        period = self.request.period if seasonal_d else 1
        return Specification(0, d, 0, 0, seasonal_d, 0, period, trend)

    def trends(self, n_differences: int) -> tuple[str, ...]:
        """List the trends to try. A mean is never left out, so a shift changes no choice."""
        if self.request.trend == "auto":
            return (("c",), ("n", "t"), ("n",))[min(n_differences, 2)]
        surviving = "ct"[n_differences:]
        return ("".join(term for term in self.request.trend if term in surviving) or "n",)

    def distinct_trends(self, d: int, seasonal_d: int) -> tuple[str, ...]:
        """List the trends to try, without a drift that X already holds."""
        trends = self.trends(d + seasonal_d)
        if self.sample.names and len(trends) > 1:
            ranks = {len(self.regression(self.bare(d, seasonal_d, t)).loadings) for t in trends}
            return trends[: len(ranks)]
        return trends

    def regression(self, spec: Specification, trend: str | None = None) -> Regression:
        """Return the least-squares fit that orders with these differences and trend share."""
        key = (spec.differences, trend or spec.trend)
        if key not in self._regressions:
            with_trend = spec if key[1] == spec.trend else spec._replace(trend=key[1])
            self._regressions[key] = regress(self.sample, with_trend, self.options.fixed)
        return self._regressions[key]

    def searched_regression(self, spec: Specification, trend: str | None = None) -> Regression:
        """Return the same, with any slow gaps guessed."""
        regression = self.regression(spec, trend)
        return regression.guessing_gaps(spec) if self.guesses_gaps(spec) else regression

    def rows_needed(self, spec: Specification) -> int:
        """Return the fewest observations that can take `spec`."""
        if self.n_observed < spec.n_lost + 3:
            return rows_needed(spec, spec.n_arma)
        return rows_needed(spec, spec.n_arma + len(self.regression(spec).loadings))

    def has_room(self, spec: Specification) -> bool:
        """Tell whether the sample is long enough for `spec`."""
        if self.n_observed >= _most_rows_needed(spec, len(self.sample.names)):
            return True  # whatever the rank of its regression, which is then not worked out
        return self.n_observed >= self.rows_needed(spec)

    def can_take(self, spec: Specification) -> bool:
        """Tell whether the sample is long enough, and its gaps let the differences start."""
        if not self.has_room(spec):
            return False
        if spec.seasonal_d and self.n_observed < len(self.sample.y):
            try:
                self.regression(spec)
            except ValueError:
                return False
        return True

    def fit(self, spec: Specification, guess: Floats | None = None) -> FittedCandidate:
        """Fit an order and score it. A `guess` of its ARMA values is then the only start."""
        spec.check_size()
        options = self.options if guess is None else self.options._replace(n_starts=0)
        guesses = [] if guess is None else [guess]
        model = fit_order(self.sample, spec, self.searched_regression(spec), options, guesses)
        model.keep_until_needed(self.regression(spec))
        return judge(model, self.request.criterion, self.request.penalty)

    def guesses_gaps(self, spec: Specification) -> bool:
        """Tell whether an approximate likelihood stands in for one that gaps make slow.

        It depends on the differences alone, so that the orders of a search can be compared.
        """
        if self.n_observed == len(self.sample.y):
            return False
        # With a short season the exact filter is tolerable, but a few gaps do not need it.
        has_few = self.period > 1 and self.n_observed >= _NEARLY_ALL * len(self.sample.y)
        is_slow = self.is_rough or max(spec.n_lost, self.period) >= LONG_LAG
        return (is_slow or has_few) and self.regression(spec).has_gaps

    def try_order(
        self, spec: Specification, guess: Floats | None = None
    ) -> FittedCandidate | OrderCandidate:
        """Fit an order, or else say why that cannot be done."""
        try:
            return self.fit(spec, guess) if self.has_room(spec) else self.why_unfitted(spec)
        except ValueError as error:  # too large to hold, or no valid likelihood
            return OrderCandidate(spec, reason=str(error))

    def why_unfitted(self, spec: Specification) -> OrderCandidate:
        """Record an order that has no fit."""
        needed = self.rows_needed(spec)
        if self.n_observed < needed:
            return OrderCandidate(spec, reason=f"it needs at least {needed} observed values")
        return OrderCandidate(spec, reason="it has no valid likelihood")

    def is_exact(self, spec: Specification) -> bool:
        """Tell whether the differences, trend and X of `spec` leave nothing to explain."""
        return self.has_room(spec) and is_perfect(self.regression(spec))

    def differences(self) -> tuple[int, int]:
        """Choose the seasonal difference, then the ordinary ones, unless they were given."""
        d = self.request.d
        seasonal_d = self.request.seasonal_d
        if d or seasonal_d:
            self._check_room(self.bare(d or 0, seasonal_d or 0))
        if self.keeps_level_only:
            return d or 0, seasonal_d or 0
        for exact in range(min(self.request.max_d, 1) + 1) if d is None else (d,):
            could_be = seasonal_d or exact > 1 or not self._plainly_bends
            if could_be and self.is_exact(self.bare(exact, seasonal_d or 0)):
                return exact, seasonal_d or 0
        if seasonal_d is None:
            seasonal_d = int(self.can_difference_season() and self.strength() > _STRONG_SEASON)
        if d is None:
            d = 0
            while d < min(self.request.max_d, 2 - seasonal_d) and self._wanders(d, seasonal_d):
                d += 1
        return d, seasonal_d

    def can_difference_season(self) -> bool:
        """Tell whether every point of the season is observed, with rows to spare."""
        if self.period == 1:
            return False
        if self.n_observed < len(self.sample.y):
            points = np.flatnonzero(~np.isnan(self.sample.y)) % self.period
            if len(np.unique(points)) < self.period:
                return False
        return self.can_take(self.bare(self.request.d or 0, 1))

    def strength(self) -> float:
        """Return the strength of the season that X leaves unexplained."""
        y = self.sample.y
        X = self.sample.X
        if X.size:  # in differences, two unrelated trends do not seem to explain each other
            y = y - X @ self.regression(self.bare(1, 0, "t")).coefficients[1:]
        return seasonal_strength(y, self.period)

    def dropped_season(self, spec: Specification) -> OrderCandidate | None:
        """Return the seasonal twin of `spec` with the reason, if the season was dropped."""
        seasonal = spec._replace(seasonal_d=1, period=self.request.period)
        return OrderCandidate(seasonal, reason=self._no_season) if self._no_season else None

    def warn_about_data(self, spec: Specification) -> None:
        """Say what of the data the order `spec` could not use."""
        self.regression(spec).warn_aliased()
        if self.options.fixed:
            message = f"{self.n_observed} observed values are too few to estimate the effects of X"
            warn(DataWarning(f"{message}, so each counts as 0. Use fewer columns or more rows."))
        if self.n_observed == 1:
            warn(FitWarning("One value says nothing about the noise, so intervals have no width."))

    @lazy
    def _plainly_bends(self) -> bool:
        """Whether the last three values rule out a straight line, which saves a regression."""
        first, middle, last = self.sample.y[-3:].tolist()
        size = max(abs(first), abs(last), abs(self.sample.y.item(0)))
        return not self.sample.names and bool(abs(first - 2.0 * middle + last) > _BEND * size)

    def _check_room(self, spec: Specification) -> None:
        spec.check_size()
        if not self.has_room(spec):
            raise ValueError(
                f"{spec} needs at least {self.rows_needed(spec)} observed values; got "
                f"{self.n_observed}. Give it more data, or leave d and seasonal_d as None."
            )

    def _why_no_season(self) -> str:
        period = self.request.period
        if period == 1 or self.request.seasonal_d or self.n_observed >= 2 * period:
            return ""
        return (
            f"a season of {period} needs at least {2 * period} observed values; "
            f"got {self.n_observed}"
        )

    def _wanders(self, d: int, seasonal_d: int) -> bool:
        """Tell whether the KPSS test calls for one more difference."""
        if not self.can_take(self.bare(d + 1, seasonal_d)):
            return False
        regression = self.regression(self.bare(d, seasonal_d))
        if is_perfect(regression):
            return False
        values = regression.whitened[0]
        if regression.has_gaps:
            values = values[values != 0.0]
        n = len(values)
        point = _KPSS_1_PERCENT if d and n < _SHORT else _KPSS_5_PERCENT
        n_lags = int(3.0 * math.sqrt(n) / 13.0)  # few lags: an unsure test then differences
        return kpss_statistic(values, n_lags) > point


@lru_cache(maxsize=4096)
def _most_rows_needed(spec: Specification, n_regressors: int) -> int:
    return rows_needed(spec, len(spec.names()) + n_regressors)
