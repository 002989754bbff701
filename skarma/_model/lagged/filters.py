"""Ways to turn a series into residuals that are linear in the AR polynomial."""

from dataclasses import dataclass

import numpy as np

from skarma._kernels.lagged import apply_ratios, linearize, ratio_weights
from skarma._utils.typing import Floats

ONE = np.ones(1)


@dataclass(frozen=True)
class Conditional:
    """``ar(B) / ma(B)`` in full, given the first `head` rows and no noise before them.

    Results leave out the head. The numerator always acts first: it cancels an explosive
    root before the division can amplify any rounding.
    """

    head: int
    is_cut = False

    def apply(self, numerators: Floats, ma: Floats, series: Floats) -> Floats:
        """Filter the series once for each row of `numerators`. All of these are polynomials."""
        return apply_ratios(numerators, ma, series, self.head, len(series))[:, self.head :]

    def linearize(
        self,
        ar: Floats,
        ma: Floats,
        series: Floats,
        powers: Floats,
        intercepts: Floats,
        with_ma: bool,
    ) -> Floats:
        """Return minus the derivatives of the residuals, one in each row, and last the residuals.

        They are in the `ma` coefficients if asked for, the `ar` ones, and the `intercepts`.
        """
        return linearize(ar, ma, series, powers, intercepts, self.head, self.is_cut, with_ma)

    def polynomial(self, ar: Floats, ma: Floats) -> Floats:
        """Return the polynomial that turns a trend into the intercepts, given these two."""
        return ar


class Truncated(Conditional):
    """The power series of ``ar(B) / ma(B)``, cut off after lag `head`."""

    is_cut = True

    def apply(self, numerators: Floats, ma: Floats, series: Floats) -> Floats:
        return apply_ratios(numerators, ma, series, 0, self.head)[:, self.head :]

    def polynomial(self, ar: Floats, ma: Floats) -> Floats:
        return ratio_weights(ar, ma, self.head + 1)


class Cumulated(Conditional):
    """The feasible innovations when ``ma(B) = 1 - B``: sums, less their running average.

    That MA part is built in, so the one that is passed has no coefficients.
    """

    def apply(self, numerators: Floats, ma: Floats, series: Floats) -> Floats:
        return self._cumulate(super().apply(numerators, ma, series))

    def linearize(
        self,
        ar: Floats,
        ma: Floats,
        series: Floats,
        powers: Floats,
        intercepts: Floats,
        with_ma: bool,
    ) -> Floats:
        return self._cumulate(super().linearize(ar, ma, series, powers, intercepts, with_ma))

    def _cumulate(self, rows: Floats) -> Floats:
        sums = rows.cumsum(axis=1)
        time = self.head + np.arange(1, rows.shape[1] + 1)
        earlier_sums = sums.cumsum(axis=1) - sums
        result: Floats = sums - earlier_sums / time
        return result
