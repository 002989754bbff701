"""What it costs a likelihood that its gaps are estimated.

Least squares fills each gap with the value that fits best, so it favours coefficients under
which a gap is easy to fit away. That bias does not shrink with n. Integrating the gaps out
instead adds ``log det(G G')`` to minus twice the log-likelihood, where each row of G is the
response of the residuals to one gap.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skarma._model.lagged.filters import Conditional
from skarma._utils.typing import Floats, Ints

_JITTER = 1e-12  # keeps the determinant of a long gap under several unit roots above rounding
_UNDERFLOW = 1e-100  # smaller weights are dropped, since subnormal products are slow


class GapDeterminant(NamedTuple):
    """``log det(G G')``. Rows count from the end of the filter's head."""

    filter: Conditional
    rows: Ints  # of the gaps
    weights: Floats  # of every row; 1 where rounding is negligible
    n_observed: float  # the effective number of other rows

    @classmethod
    def of(cls, lag_filter: Conditional, gaps: Ints, weights: Floats) -> "GapDeterminant | None":
        """Set up for the `gaps` that are estimated; None if none of them can cause a bias."""
        relative = weights[lag_filter.head :] / weights.max()
        shares = relative**2
        rows = gaps[gaps >= lag_filter.head] - lag_filter.head
        # Where rounding hides the noise, a gap has no noise to fit away.
        noisy = rows[shares[rows] > 0.5]
        if not len(noisy):
            return None
        return cls(lag_filter, noisy, relative, max(shares.sum() - shares[rows].sum(), 1.0))

    def value(self, ar: Floats, ma: Floats) -> float:
        """Return the log-determinant at these coefficients."""
        responses = self._responses(self._impulse_response(ar, ma)[-1])
        return float(np.linalg.slogdet(_gram(responses))[1])

    def gradient(self, ar: Floats, ma: Floats) -> Floats:
        """Differentiate `value` in the MA coefficients, and then in the AR ones."""
        *minus_slopes, response = self._impulse_response(ar, ma)
        responses = self._responses(response)
        # d log det(G G') = 2 <inv(G G') G, dG>, and every row of dG is one series, delayed.
        pulls = np.linalg.solve(_gram(responses), responses) * self.weights
        by_lag = np.zeros(len(response))
        for row, pull in zip(self.rows, pulls, strict=True):
            by_lag[: len(pull) - row] += pull[row:]
        return np.array([-2.0 * slopes @ by_lag for slopes in minus_slopes])

    def _impulse_response(self, ar: Floats, ma: Floats) -> Floats:
        """Return minus the derivatives of the filter's weights, and last the weights."""
        impulse = np.zeros(self.filter.head + len(self.weights))
        impulse[self.filter.head] = 1.0
        no_powers = np.empty((0, len(impulse)))
        return self.filter.linearize(ar, ma, impulse, no_powers, np.empty(0), with_ma=True)

    def _responses(self, response: Floats) -> Floats:
        n = len(response)
        kept = np.where(np.abs(response) > _UNDERFLOW, response, 0.0)
        delayed = sliding_window_view(np.concatenate((np.zeros(n), kept)), n)
        result: Floats = delayed[n - self.rows] * self.weights
        return result


def _gram(responses: Floats) -> Floats:
    gram: Floats = responses @ responses.T
    gram.flat[:: len(gram) + 1] *= 1.0 + _JITTER
    return gram
