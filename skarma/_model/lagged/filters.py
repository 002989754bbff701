"""Ways to turn a series into residuals that are linear in the AR polynomial."""

from dataclasses import dataclass

import numpy as np

from skarma._kernels.lagged import apply_ratios
from skarma._numerics.least_squares import lag_matrix
from skarma._numerics.polynomials import power_series
from skarma._utils.typing import Floats

ONE = np.ones(1)


@dataclass(frozen=True)
class Conditional:
    """``ar(B) / ma(B)`` in full, given the first `head` rows and no noise before them.

    Arguments are polynomials, and results leave out the head. The numerator always acts
    first: it cancels an explosive root before the division can amplify any rounding.
    """

    head: int

    def apply(self, numerators: Floats, ma: Floats, series: Floats) -> Floats:
        """Filter the series once for each row of `numerators`."""
        return apply_ratios(numerators, ma, series, self.head, len(series))[:, self.head :]

    def intercepts(self, ma: Floats, terms: Floats) -> Floats:
        """Return what terms added to ``ar(B) series`` add to the residuals."""
        return np.concatenate([self.apply(ONE[None], ma, term) for term in terms])

    def ma_slopes(self, ar: Floats, ma: Floats, series: Floats, residuals: Floats) -> Floats:
        """Return minus the derivative of the residuals in each MA coefficient."""
        # d e / d ma[j] = -B**j e / ma(B)
        divided = Conditional(0).apply(ONE[None], ma, residuals)[0]
        return lag_matrix(divided, range(1, len(ma)), first=0).T

    def polynomial(self, ar: Floats, ma: Floats) -> Floats:
        """Return the polynomial that turns a trend into the intercepts."""
        return ar


class Truncated(Conditional):
    """The power series of ``ar(B) / ma(B)``, cut off after lag `head`."""

    def apply(self, numerators: Floats, ma: Floats, series: Floats) -> Floats:
        return apply_ratios(numerators, ma, series, 0, self.head)[:, self.head :]

    def intercepts(self, ma: Floats, terms: Floats) -> Floats:
        return terms[:, self.head :]

    def ma_slopes(self, ar: Floats, ma: Floats, series: Floats, residuals: Floats) -> Floats:
        # The cut is linear, so it applies to the derivative -B**j ar(B) / ma(B)**2 too.
        delayed = lag_matrix(np.pad(ar, (0, len(ma) - 1)), range(1, len(ma)), first=0).T
        return self.apply(delayed, np.convolve(ma, ma), series)

    def polynomial(self, ar: Floats, ma: Floats) -> Floats:
        return power_series(ar, ma, self.head + 1)


class Cumulated(Conditional):
    """The feasible innovations when ``ma(B) = 1 - B``: sums, less their running average."""

    def apply(self, numerators: Floats, ma: Floats, series: Floats) -> Floats:
        sums = super().apply(numerators, ONE, series).cumsum(axis=1)
        time = np.arange(self.head + 1, len(series) + 1)
        earlier_sums = sums.cumsum(axis=1) - sums
        result: Floats = sums - earlier_sums / time
        return result
