"""A fitted vector autoregression: filtering, forecasts and simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skarma._families.vector.system import UnknownX, VarLayout, VarState, VarSystem, lower_factor
from skarma._model.equations import linear_sum
from skarma._model.inference import square_root
from skarma._model.model import Description, Estimates, Model, Noise
from skarma._model.predictive import LocationScale, Predictive
from skarma._numerics.least_squares import complete_runs
from skarma._utils.checks import MAX_SIMULATED, check_integer
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

METHOD_NAMES = {"ols": "ordinary least squares", "ml": "exact maximum likelihood"}


def aicc_penalty(n_rows: int, n_params: int, k: int) -> float:
    """Return Hurvich and Tsai's (1993) penalty for k series."""
    spare = n_rows - n_params / k - 0.5 * (k + 1)
    return 2.0 * n_params * n_rows / spare if spare > 0 else math.inf


@saved("var-estimates")
class VectorEstimates(Estimates):
    """Estimates whose AICc allows for each row holding several values."""

    @property
    def aicc(self) -> float:
        k = len(np.atleast_2d(self.sigma2))
        return aicc_penalty(self.n_rows, self.n_params, k) - 2.0 * self.loglik


@saved("var")
@dataclass(frozen=True, eq=False)
class VectorModel(Model):
    """``estimates.values`` holds the equations one after another, as `layout` says.

    Arrays that have an axis for the series lose it when there is only one.
    """

    layout: VarLayout
    estimates: Estimates
    method: str
    parameter_uncertainty: bool
    # (k, columns, errors): the coefficients' independent errors. Least squares needs only
    # (columns, errors), whose Kronecker product with a root of the noise gives those.
    root: Floats
    dof: int  # of each equation
    unknown_x: UnknownX
    criteria: dict[str, Floats] | None = None  # of each order, if the order was chosen

    needs_every_row = True

    @lazy
    def system(self) -> VarSystem:
        coefficients = self.estimates.values.reshape(self.layout.k, -1).T
        noise = np.atleast_2d(self.estimates.sigma2)
        return VarSystem(self.layout, coefficients, noise, self.unknown_x)

    def advance(self, state: VarState | None, y: Floats, X: Floats) -> tuple[VarState, Predictive]:
        rows = y.reshape(len(y), -1)
        first = 0
        if state is None:
            state = self._start(rows)
            first = state.n_seen
        known = self.layout.known(X[first:], state.n_seen)
        state, out = self.system.filter(state, rows[first:], known)
        mean, variance = np.pad(out[:2], ((0, 0), (first, 0), (0, 0)), constant_values=np.nan)
        return state, LocationScale(self._shaped(mean), self._shaped(np.sqrt(variance)))

    def predict(self, state: VarState, X: Floats) -> Predictive:
        known, mean, variance = self._forecast(state, X)
        return self._distribution(mean, variance, self._estimation_errors(state, known, mean))

    def predict_total(self, state: VarState, X: Floats) -> Predictive:
        known, mean, _ = self._forecast(state, X)
        totals = np.cumsum(mean, axis=0)
        variance = self.system.total_variances(state, len(X)) + 0.0 * totals  # NaN with the mean
        errors = accumulate(self._estimation_errors(state, known, mean))
        return self._distribution(totals, variance, errors)

    def simulate(self, state: VarState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        h = len(X)
        k = self.layout.k
        check_integer(f"With h={h} and {k} series, n_paths", n_paths, 1, MAX_SIMULATED // (h * k))
        known, mean, _ = self._forecast(state, X)
        paths = np.repeat(mean[..., None], n_paths, axis=2)
        if self.parameter_uncertainty:
            # A path keeps its one draw of the estimates' errors through all its steps.
            draws = noise.rng.standard_normal((self._n_errors, n_paths))
            for row, error in zip(paths, self._estimation_errors(state, known, mean), strict=True):
                row += error @ draws
        # Gaps in the last rows leave the state itself uncertain.
        spread = square_root(state.covariance).T
        history = spread @ noise.rng.standard_normal((spread.shape[1], n_paths))
        responses = self.system.respond(history, self._shocks(noise, h, n_paths))
        for row, response in zip(paths, responses, strict=True):
            row += math.sqrt(self._inflation) * response
        return self._shaped(paths, 1)

    def covariance(self) -> Floats:
        errors = self.root if self.root.ndim == 2 else np.concatenate(self.root)
        covariance: Floats = errors @ errors.T
        aliased = np.flatnonzero(~errors.any(axis=1))
        if self.root.ndim == 2:
            covariance = np.kron(self.system.noise, covariance)
            aliased = np.add.outer(np.arange(self.layout.k) * len(errors), aliased).ravel()
        covariance[aliased, aliased] = np.nan
        return covariance

    def describe(self, target: str) -> Description:
        layout = self.layout
        regressors = [f"{name}[t]" for name in layout.regressors]
        symbols = [*layout.trend_terms("", "t"), *regressors, *layout.lags()]
        equations = []
        for j, name in enumerate(layout.targets):
            terms = linear_sum(zip(self.system.coefficients[:, j].tolist(), symbols, strict=True))
            shock = f"e{j + 1}[t]" if layout.k > 1 else "e[t]"
            right_side = f"{terms} + {shock}" if terms else shock
            equations.append(f"{name}[t] = {right_side}")
        chosen = "" if self.criteria is None else ", order chosen"
        return Description(f"{layout} by {METHOD_NAMES[self.method]}{chosen}", tuple(equations))

    def _distribution(self, mean: Floats, variance: Floats, errors: Iterator[Floats]) -> Predictive:
        """Add each step's independent `errors` from the estimates, if they are wanted."""
        dof = None
        if self.parameter_uncertainty:
            variance = variance * self._inflation + [(e * e).sum(axis=1) for e in errors]
            dof = self._shaped(np.full(mean.shape, float(self.dof)))
        return LocationScale(self._shaped(mean), self._shaped(np.sqrt(variance)), dof)

    def _start(self, rows: Floats) -> VarState:
        """Start as the fit did: from the stationary distribution, or given p complete rows."""
        if self.method == "ml" and not self.layout.regressors:
            stationary = self.system.stationary_start()
            if stationary is not None:
                return stationary
        p = self.layout.p
        runs = complete_runs(rows, p)
        if not runs.any():
            raise ValueError(f"{self.layout} starts from {p} complete rows in a run; got none.")
        first = int(runs.argmax())
        return self.system.start_from(rows[first - p : first], first)

    def _forecast(self, state: VarState, X: Floats) -> tuple[Floats, Floats, Floats]:
        """Return trend and X, the forecast, and its variance at the estimates."""
        known = self.layout.known(X, state.n_seen)
        _, out = self.system.filter(state, np.full((len(X), self.layout.k), np.nan), known)
        # X is inside the recursion, so every step after a missing row is unknown too.
        out[:, np.maximum.accumulate(np.isnan(X).any(axis=1))] = np.nan
        return known, out[0], out[1]

    def _estimation_errors(self, state: VarState, known: Floats, mean: Floats) -> Iterator[Floats]:
        """Yield what each independent error of the estimates does to a step's k forecasts.

        An error in the coefficients pushes each step by its product with that step's columns,
        and the recursion carries the pushes on: the delta method of Fuller's section 8.5.
        """
        k = self.layout.k
        n_lagged = self.layout.p * k
        latest_first = np.concatenate((mean[::-1].ravel(), state.mean))

        def pushes() -> Iterator[Floats]:
            for step, row in enumerate(known):
                lagged = latest_first[(len(mean) - step) * k :][:n_lagged]
                push = np.concatenate((row, lagged)) @ self.root
                yield (self._factor[..., None] * push).reshape(k, -1) if push.ndim == 1 else push

        return self.system.respond(np.zeros((len(state.mean), self._n_errors)), pushes())

    @property
    def _n_errors(self) -> int:
        """The number of independent errors in the coefficients."""
        return int(self.root.shape[-1]) * (self.layout.k if self.root.ndim == 2 else 1)

    def _shocks(self, noise: Noise, h: int, n_paths: int) -> Floats:
        """Draw (h, k, paths) shocks; resampled rows keep their own correlation."""
        k = self.layout.k
        if noise.pool is None:
            return self._factor @ noise.draw(h, k * n_paths).reshape(h, k, n_paths)
        rows = noise.draw(h, n_paths).reshape(h, n_paths, k)
        shocks: Floats = (rows * np.sqrt(self.system.noise.diagonal())).transpose(0, 2, 1)
        return shocks

    @lazy
    def _factor(self) -> Floats:
        return lower_factor(self.system.noise)

    @property
    def _inflation(self) -> float:
        """What corrects the noise variance for the degrees of freedom, in intervals."""
        corrects = self.parameter_uncertainty and self.method == "ml"
        return self.estimates.n_rows / self.dof if corrects else 1.0

    def _shaped(self, values: Floats, axis: int = -1) -> Any:
        """Drop the axis of the series, if there is only one."""
        return values.copy() if self.layout.k > 1 else values.take(0, axis)

    @property
    def ar(self) -> Floats:
        layout = self.layout
        lagged = self.system.coefficients[layout.n_known :]
        matrices = lagged.reshape(layout.p, layout.k, layout.k).transpose(0, 2, 1)
        return matrices.copy() if layout.k > 1 else matrices.flatten()

    @property
    def ar_roots(self) -> NDArray[np.complex128]:
        values = np.linalg.eigvals(self.system.companion()).astype(np.complex128)
        roots = 1.0 / values[values != 0.0]
        return roots[np.argsort(np.abs(roots), kind="stable")]

    @property
    def coef(self) -> Floats:
        effects = self.system.coefficients[self.layout.n_trend : self.layout.n_known]
        result: Floats = self._shaped(effects.T, 0)
        return result

    @property
    def mpe(self) -> Any:
        """The covariance of a one-step error, with the estimates' share: Fuller's (8.4.16)."""
        n = self.estimates.n_rows
        unbiased = self.sigma2 * (n / self.dof if self.method == "ml" else 1.0)
        return unbiased * (2 * n - self.dof) / n

    def _term(self, term: str) -> Any:
        position = self.layout.trend.find(term)
        zeros = np.zeros(self.layout.k)
        return self._shaped(self.system.coefficients[position] if position >= 0 else zeros)

    p = property(lambda self: self.layout.p)
    intercept = property(lambda self: self._term("c"))
    slope = property(lambda self: self._term("t"))
    mean = property(lambda self: self._shaped(self.system.level()[0]))
    drift = property(lambda self: self._shaped(self.system.level()[1]))
    sigma2 = property(
        lambda self: self.system.noise.copy() if self.layout.k > 1 else self.estimates.sigma2
    )
