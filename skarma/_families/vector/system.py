"""A vector autoregression at given coefficients: its filter and its moments."""

from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, repeat
from typing import NamedTuple

import numpy as np

from skarma._kernels.vector_filter import filter_rows
from skarma._model.inference import square_root
from skarma._model.specification import TREND_NAMES, Specification
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_MAX_DOUBLINGS = 40
_NEGLIGIBLE = 1e-17  # of a variance: less than its rounding
_EXPLAINED = 1e-13  # the share of a variance below which what remains of it is rounding


@saved("var-layout")
class VarLayout(NamedTuple):
    """The columns that each equation has: the trend, X, then every series at each lag."""

    p: int
    trend: str
    targets: tuple[str, ...]
    regressors: tuple[str, ...]

    def __str__(self) -> str:
        return f"VAR({self.p})"

    @property
    def k(self) -> int:
        return len(self.targets)

    @property
    def n_trend(self) -> int:
        return len(TREND_NAMES[self.trend])

    @property
    def n_known(self) -> int:
        """The number of columns before the lags."""
        return self.n_trend + len(self.regressors)

    @property
    def n_columns(self) -> int:
        return self.n_known + self.p * self.k

    def lags(self) -> list[str]:
        """Write each lagged series as it is in an equation."""
        return [f"{name}[t-{lag + 1}]" for lag in range(self.p) for name in self.targets]

    def trend_terms(self, intercept: str, slope: str) -> list[str]:
        """List these words for the terms that the trend has."""
        return [word for term, word in (("c", intercept), ("t", slope)) if term in self.trend]

    def names(self) -> tuple[str, ...]:
        """Name the coefficients, equation by equation."""
        trend = self.trend_terms("intercept", "slope")
        if self.k == 1:
            return (*trend, *self.regressors, *(f"ar{lag + 1}" for lag in range(self.p)))
        columns = (*trend, *self.regressors, *self.lags())
        return tuple(f"{target}: {column}" for target in self.targets for column in columns)

    def known(self, X: Floats, first: int = 0) -> Floats:
        """Return trend and X as columns. X starts at row `first`; time counts from 1."""
        return Specification(trend=self.trend).regressors(X, first).T


@saved("var-unknown-x")
class UnknownX(NamedTuple):
    """What stands in for a missing row of X: a draw like those of the training rows."""

    mean: Floats
    covariance: Floats


class VarState(NamedTuple):
    """The distribution of the last rows, the latest first."""

    mean: Floats
    covariance: Floats
    n_seen: int


class VarSystem(NamedTuple):
    """The recursion, with (columns, k) `coefficients`."""

    layout: VarLayout
    coefficients: Floats
    noise: Floats
    unknown_x: UnknownX

    @property
    def ar(self) -> Floats:
        """The lags' matrices side by side; one of zeros for order 0."""
        layout = self.layout
        lagged = self.coefficients[layout.n_known :].T
        return lagged.copy() if layout.p else np.zeros((layout.k, layout.k))

    def companion(self) -> Floats:
        """Return the matrix that moves the state one step."""
        ar = self.ar
        matrix = np.eye(ar.shape[1], k=-len(ar))
        matrix[: len(ar)] = ar
        return matrix

    def spectral_radius(self) -> float:
        """Return the size of the largest inverse root, which is below 1 for a stable system."""
        return float(np.abs(np.linalg.eigvals(self.companion())).max())

    def level(self) -> tuple[Floats, Floats]:
        """Return the mean and the drift that intercept and slope imply; NaN at a unit root."""
        layout = self.layout
        k = layout.k
        matrices = self.ar.reshape(k, -1, k)
        intercept = self.coefficients[0] if "c" in layout.trend else np.zeros(k)
        slope = self.coefficients[layout.n_trend - 1] if "t" in layout.trend else np.zeros(k)
        # The AR polynomial turns mean + drift t into gap mean + delay drift + gap drift t.
        gap = np.eye(k) - matrices.sum(axis=1)
        delay = np.arange(1, matrices.shape[1] + 1) @ matrices
        try:
            drift = np.linalg.solve(gap, slope)
            return np.linalg.solve(gap, intercept - delay @ drift), drift
        except np.linalg.LinAlgError:
            return np.full(k, np.nan), np.full(k, np.nan)

    def stationary_start(self) -> VarState | None:
        """Return the state before the first row, by doubling; None if there is no such."""
        k = self.layout.k
        power = self.companion()
        covariance = np.zeros(power.shape)
        covariance[:k, :k] = self.noise
        with np.errstate(over="ignore", invalid="ignore"):
            # Each pass doubles the number of past shocks whose effects have been added up.
            for _ in range(_MAX_DOUBLINGS):
                more = power @ covariance @ power.T
                if (more.diagonal() < _NEGLIGIBLE * covariance.diagonal()).all():
                    mean, drift = self.level()
                    rows = mean - np.arange(len(power) // k)[:, None] * drift
                    return VarState(rows.ravel(), 0.5 * (covariance + covariance.T), 0)
                covariance = covariance + more
                power = power @ power
        return None

    def start_from(self, rows: Floats, n_seen: int) -> VarState:
        """Return the state that the last p `rows` give."""
        mean = rows[::-1].flatten() if self.layout.p else np.zeros(self.layout.k)
        return VarState(mean, np.zeros((len(mean), len(mean))), n_seen)

    def filter(self, state: VarState, y: Floats, known: Floats) -> tuple[VarState, Floats]:
        """Take in rows with their trend and X; also return what `filter_rows` puts out."""
        layout = self.layout
        absent = np.isnan(known.sum(axis=1))
        noise = np.array([self.noise, self.noise])
        if absent.any():
            # A missing X counts as its mean, and its spread as more noise.
            effects = self.coefficients[layout.n_trend : layout.n_known]
            known = known.copy()
            known[absent, layout.n_trend :] = self.unknown_x.mean
            noise[1] += effects.T @ self.unknown_x.covariance @ effects
        pushes = np.ascontiguousarray(known @ self.coefficients[: layout.n_known])
        ar = self.ar
        mean = state.mean.copy()
        covariance = state.covariance.copy()
        out = np.zeros((4, *y.shape))
        rows = np.array(y, order="C")
        filter_rows(ar, noise, absent, pushes, rows, mean, covariance, np.empty_like(ar), out)
        out[:2, absent] = np.nan
        return VarState(mean, covariance, state.n_seen + len(y)), out

    def respond(self, history: Floats, pushes: Iterable[Floats]) -> Iterator[Floats]:
        """Run the recursion on (k, paths) `pushes`, from a (state, paths) `history`."""
        ar = self.ar
        for push in pushes:
            row = ar @ history + push
            history = np.concatenate((row, history[: -len(row)]))
            yield row

    def impulse_responses(self, impulses: Floats, n_steps: int) -> Iterator[Floats]:
        """Yield the (k, impulses) effects of pushing the first step by each column."""
        pushes = chain([impulses], repeat(np.zeros(impulses.shape), n_steps - 1))
        return self.respond(np.zeros((self.ar.shape[1], impulses.shape[1])), pushes)

    def total_variances(self, state: VarState, h: int) -> Floats:
        """Return the (h, k) variances of the errors in the running totals of a forecast."""
        # The shock j steps before the end of a total enters it by its first j responses.
        by_shock = accumulate(self.impulse_responses(lower_factor(self.noise), h))
        variances = np.cumsum([(effects * effects).sum(axis=1) for effects in by_shock], axis=0)
        # Gaps in the last rows leave the state itself uncertain.
        spread = square_root(state.covariance).T
        no_pushes = repeat(np.zeros((self.layout.k, spread.shape[1])), h)
        by_state = accumulate(self.respond(spread, no_pushes))
        return np.add(variances, [(effects * effects).sum(axis=1) for effects in by_state])


def lower_factor(covariance: Floats) -> Floats:
    """Return Cholesky's factor, with a column of zeros for a series that earlier ones explain."""
    factor = np.zeros(covariance.shape)
    rest = covariance.copy()
    for j in range(len(rest)):
        if rest[j, j] > _EXPLAINED * covariance[j, j] > 0.0:
            factor[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
            rest -= np.outer(factor[:, j], factor[:, j])
    return factor
