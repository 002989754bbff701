"""A fitted vector autoregression: filtering, forecasts and simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skarma._families.vector.system import Layout, State, System, UnknownX, lower_factor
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

    layout: Layout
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
    def system(self) -> System:
        coefficients = self.estimates.values.reshape(self.layout.k, -1).T
        return System(
            self.layout, coefficients, np.atleast_2d(self.estimates.sigma2), self.unknown_x
        )

    def advance(self, state: State | None, y: Floats, X: Floats) -> tuple[State, Predictive]:
        rows, first, p = y.reshape(len(y), -1), 0, self.layout.p
        if state is None and self.method == "ml" and not self.layout.regressors:
            state = self.system.stationary_start()
        if state is None:
            runs = complete_runs(rows, p)
            if not runs.any():
                raise ValueError(f"{self.layout} starts from {p} complete rows in a run; got none.")
            first = int(runs.argmax())
            state = self.system.start_from(rows[first - p : first], first)
        known = self.layout.known(X[first:], state.n_seen)
        state, out = self.system.filter(state, rows[first:], known)
        mean, variance = np.pad(out[:2], ((0, 0), (first, 0), (0, 0)), constant_values=np.nan)
        return state, LocationScale(self._shaped(mean), self._shaped(np.sqrt(variance)))

    def predict(self, state: State, X: Floats) -> Predictive:
        known, mean, variance = self._forecast(state, X)
        dof = None
        if self.parameter_uncertainty:
            errors = self._estimation_errors(state, known, mean)
            variance = variance * self._inflation + [(e * e).sum(axis=1) for e in errors]
            dof = self._shaped(np.full(mean.shape, float(self.dof)))
        return LocationScale(self._shaped(mean), self._shaped(np.sqrt(variance)), dof)

    def simulate(self, state: State, X: Floats, n_paths: int, noise: Noise) -> Floats:
        h, k = len(X), self.layout.k
        check_integer(f"With h={h} and {k} series, n_paths", n_paths, 1, MAX_SIMULATED // (h * k))
        known, mean, _ = self._forecast(state, X)
        paths = np.repeat(mean[..., None], n_paths, axis=2)
        if self.parameter_uncertainty:
            errors, draws = self._estimation_errors(state, known, mean), None
            for row, error in zip(paths, errors, strict=True):
                if draws is None:
                    draws = noise.rng.standard_normal((error.shape[1], n_paths))
                row += error @ draws
        spread = square_root(state.covariance).T
        history = spread @ noise.rng.standard_normal((spread.shape[1], n_paths))
        shocks = self.system.respond(history, self._shocks(noise, h, n_paths))
        for row, own in zip(paths, shocks, strict=True):
            row += math.sqrt(self._inflation) * own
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
        trend = [{"c": "", "t": "t"}[term] for term in layout.trend if term != "n"]
        symbols = [*trend, *(f"{name}[t]" for name in layout.regressors), *layout.lags()]
        equations = []
        for j, (name, row) in enumerate(
            zip(layout.targets, self.system.coefficients.T, strict=True)
        ):
            terms = linear_sum(zip(row.tolist(), symbols, strict=True))
            shock = f"e{j + 1 if layout.k > 1 else ''}[t]"
            equations.append(f"{name}[t] = {terms + ' + ' if terms else ''}{shock}")
        chosen = "" if self.criteria is None else ", order chosen"
        return Description(f"{layout} by {METHOD_NAMES[self.method]}{chosen}", tuple(equations))

    def _forecast(self, state: State, X: Floats) -> tuple[Floats, Floats, Floats]:
        """Return trend and X, the forecast, and its variance at the estimates."""
        known = self.layout.known(X, state.n_seen)
        out = self.system.filter(state, np.full((len(X), self.layout.k), np.nan), known)[1]
        out[:, np.maximum.accumulate(np.isnan(X).any(axis=1))] = np.nan
        return known, out[0], out[1]

    def _estimation_errors(self, state: State, known: Floats, mean: Floats) -> Iterator[Floats]:
        """Yield what each independent error of the estimates does to a step's k forecasts."""
        k, n_lagged = self.layout.k, self.layout.p * self.layout.k
        backwards = np.concatenate((mean[::-1].ravel(), state.mean))

        def pushes() -> Iterator[Floats]:
            for step, row in enumerate(known):
                lagged = backwards[(len(mean) - step) * k :][:n_lagged]
                push = np.concatenate((row, lagged)) @ self.root
                yield (self._factor[..., None] * push).reshape(k, -1) if push.ndim == 1 else push

        n_errors = self.root.shape[-1] * (k if self.root.ndim == 2 else 1)
        return self.system.respond(np.zeros((len(state.mean), n_errors)), pushes())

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
        return values.copy() if self.layout.k > 1 else values.take(0, axis)

    @property
    def ar(self) -> Floats:
        layout, lagged = self.layout, self.system.coefficients[self.layout.n_known :]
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
