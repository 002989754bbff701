"""The distribution of the future given the past, by importance sampling.

The series ``b = ar(B) u / ma(B)`` is known up to the last row, and is a sum of present and
future w. So each draw of the future w fixes the latest past ones, and is weighted by their
density. Lanne, Luoto and Saikkonen (2012) do this for an autoregression.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skarma._families.non_gaussian.density import Density
from skarma._families.non_gaussian.factors import Factors, memory
from skarma._numerics.polynomials import divide, power_series
from skarma._utils.checks import MAX_SIMULATED
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import ForecastWarning

Draw = Callable[[int, int], Floats]

_NEGLIGIBLE = 1e-3
_LONGEST_REACH = 1000
NEAREST_LEAD_ROOT = 1.003  # whose weights fall to 5% within that reach
_GUIDED_SHARE = 0.5
_GOOD_SIZE = 200.0  # of the effective sample
_USABLE_SIZE = 20.0
_LARGEST_LOG = 600.0  # whose exponential is still a float


class Shocks(NamedTuple):
    """Weighted draws of the future w that the past says something about, one in each column."""

    values: Floats
    weights: Floats

    def check(self) -> bool:
        """Warn of a poor effective sample size, and tell whether the draws can be used at all."""
        size = 1.0 / (self.weights @ self.weights)
        n_draws = len(self.weights)
        is_usable = bool(size >= min(_USABLE_SIZE, 0.05 * n_draws))
        if size < min(_GOOD_SIZE, 0.2 * n_draws):
            outcome = (
                "The forecast is noisy" if is_usable else "The linear predictor is used instead"
            )
            warn(
                ForecastWarning(
                    f"Few simulated paths fit the last observations: an effective sample of "
                    f"{size:.0f} of {n_draws:,}. {outcome}. Raise the estimator's n_paths, or set "
                    "predictor='linear'."
                )
            )
        return is_usable


class Future:
    """What follows a `history` of u, in units of the scale of w.

    Only the last `n_exact` rows were observed one after another.
    """

    def __init__(self, factors: Factors, density: Density, history: Floats, n_exact: int) -> None:
        self.factors = factors
        self.density = density
        self.history = np.pad(history, (max(sum(map(len, factors)) - len(history), 0), 0))
        self.known = _remove_lags(factors, self.history)
        ar_lead = factors.ar_lead
        ma_lead = factors.ma_lead
        # b[t] = leads @ w[t:]
        reach = memory(ar_lead, _NEGLIGIBLE, _LONGEST_REACH) + len(ma_lead)
        self.leads = power_series(ma_lead, ar_lead, reach)
        # The latest b, newest first: those whose w still depend on the future.
        n_weighted = memory(ma_lead, _NEGLIGIBLE, _LONGEST_REACH) + len(ar_lead) - 1
        usable = min(n_weighted, max(n_exact - len(factors.ar) + 1, 1), n_exact)
        self.recent = self.known[::-1][:usable]

    def check_size(self, steps: int, n_paths: int) -> None:
        """Refuse more shocks than can be held."""
        rows = steps + len(self.leads) - 1
        if rows * n_paths > MAX_SIMULATED:
            raise ValueError(
                f"This needs {n_paths:,} paths of {rows:,} shocks each; the limit is "
                f"{MAX_SIMULATED:,} in all. Use a shorter horizon or a smaller n_paths."
            )

    def condition(self, draw: Draw, n_draws: int, rng: np.random.Generator | None) -> Shocks:
        """Draw the near future; with `rng`, steer some draws towards the last observation."""
        values = draw(len(self.leads) - 1, n_draws)
        logs = np.zeros(n_draws)
        if len(values) and len(self.recent):
            if rng is not None and self.leads[1:].any():
                logs -= self._guide(values, draw(1, n_draws)[0], rng)
            logs += self._log_likelihood(values)
        weights = np.exp(logs - logs.max())
        return Shocks(values, weights / weights.sum())

    def paths(self, near: Floats, far: Floats) -> Floats:
        """Turn the `near` shocks, and the `far` one that each step adds, into paths of u."""
        from scipy.signal import lfilter, lfiltic

        shocks = np.concatenate((near, far))
        width = len(self.leads)
        ahead = np.array([self.leads @ shocks[t : t + width] for t in range(len(far))])
        # The extra zero gives even a trivial filter a state to start from.
        ar = np.append(self.factors.ar, 0.0)
        ma = np.append(self.factors.ma, 0.0)
        start = lfiltic(ma, ar, self.history[::-1], self.known[::-1])
        paths: Floats = lfilter(ma, ar, ahead, 0, np.outer(start, np.ones(ahead.shape[1])))[0]
        return paths

    def mean(self, shocks: Shocks, steps: int) -> Floats:
        """Return the mean path; shocks beyond the near ones have a mean of exactly 0."""
        return self.paths((shocks.values @ shocks.weights)[:, None], np.zeros((steps, 1)))[:, 0]

    def _guide(self, values: Floats, targets: Floats, rng: np.random.Generator) -> Floats:
        """Reset one shock in some draws so that the last past w equals its target.

        In a bubble the past is explained by one huge future shock, which plain draws almost
        never hold. Return the log density of this mixture over that of the plain draws.
        """
        leads = self.leads[1:]
        n_draws = values.shape[1]
        # Choose the shock to reset in proportion to its lead, by systematic sampling.
        shares = np.abs(leads) / np.abs(leads).sum()
        guided = np.arange(int(_GUIDED_SHARE * n_draws))
        places = (guided + rng.random()) / max(len(guided), 1)
        chosen = np.minimum(np.searchsorted(np.cumsum(shares), places), len(leads) - 1)
        last = self.recent[0] - leads @ values  # the last past w that each draw implies
        values[chosen, guided] += (last - targets)[guided] / leads[chosen]
        last[guided] = targets[guided]

        # Any draw could have come from a reset of any of its shocks; |lead| is the Jacobian.
        share = len(guided) / n_draws
        logpdf = self.density.logpdf
        fit = logpdf(last)
        ratio = np.full(n_draws, 1.0 - share)
        for row, weight in zip(values, share * shares * np.abs(leads), strict=True):
            ratio += weight * np.exp(np.minimum(fit - logpdf(row), _LARGEST_LOG))
        # Where the cap above binds, the draw is all but impossible, and must not gain by it.
        rarest = np.minimum(logpdf(values.min(axis=0)), logpdf(values.max(axis=0)))
        return np.log(ratio) + np.maximum(fit - rarest - _LARGEST_LOG, 0.0)

    def _log_likelihood(self, values: Floats) -> Floats:
        """Run the recursion back from each draw through the recent rows, and score their w."""
        from scipy.signal import lfilter

        ar_lead = self.factors.ar_lead
        ma_lead = self.factors.ma_lead
        size = max(len(ar_lead), len(ma_lead)) - 1
        rest = np.zeros((size, values.shape[1]))
        _, states = lfilter(ma_lead, ar_lead, values[::-1], axis=0, zi=rest)
        # The inverse of a filter goes on from the negative of its state.
        silence = np.zeros((len(self.recent), size))
        responses, _ = lfilter(ar_lead, ma_lead, silence, axis=0, zi=-np.eye(size))
        logs = np.zeros(values.shape[1])
        for error, response in zip(divide(ar_lead, ma_lead, self.recent), responses, strict=True):
            logs += self.density.logpdf(error + response @ states)
        return logs


def _remove_lags(factors: Factors, history: Floats) -> Floats:
    """Return b. Its start is backcast, as an MA root near the circle never forgets it."""
    series = np.convolve(history, factors.ar, "valid")
    # The series, and an impulse for each unknown value before its start.
    columns = np.column_stack((series, np.eye(len(series), len(factors.ma) - 1)))
    columns = divide(np.ones(1), factors.ma, columns)
    whitened = divide(factors.ar_lead, np.ones(1), columns[::-1])[len(factors.ar_lead) - 1 :]
    start = np.linalg.lstsq(whitened[:, 1:], whitened[:, 0], rcond=None)[0]
    return columns[:, 0] - columns[:, 1:] @ start
