"""What an estimator hands to the base class: a fitted model that can step forward."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skarma._model.clock import Clock
from skarma._model.components import Components
from skarma._model.linear_view import LinearView
from skarma._model.predictive import Joined, Predictive, SelectedRows
from skarma._model.totals import PathTotals, count_paths
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints


@saved("sample")
class Sample(NamedTuple):
    """Consecutive time steps. y is NaN wherever it or the row of X is missing."""

    y: Floats  # (n,), or (n, series) for a multi-output estimator
    X: Floats  # (n, regressors), perhaps with no columns
    names: tuple[str, ...] = ()  # of X's columns
    period: int = 1  # the season that the index suggests; 1 for none
    targets: tuple[str, ...] = ("y",)  # the names of y's columns
    clock: Clock | None = None  # None without dates

    def rows(self, first: int, stop: int) -> "Sample":
        """Return a run of rows."""
        clock = self.clock
        if clock is not None and first:
            clock = clock.shifted(first)
        return self._replace(y=self.y[first:stop], X=self.X[first:stop], clock=clock)

    @property
    def n_observed(self) -> int:
        """The number of rows with nothing missing."""
        missing = np.isnan(self.y)
        rows = missing.any(axis=1) if missing.ndim > 1 else missing
        return len(self.y) - int(np.count_nonzero(rows))


@saved("estimates")
class Estimates(NamedTuple):
    """The result of any fitting method."""

    names: tuple[str, ...]
    values: Floats
    sigma2: Any  # a float; a matrix for a multi-output model
    loglik: float
    n_rows: int  # that enter the likelihood
    n_params: int  # that were estimated, the noise variance included
    converged: bool = True
    n_iter: int = 1
    notes: tuple[str, ...] = ()  # shown in the summary

    @property
    def aic(self) -> float:
        return -2.0 * self.loglik + 2.0 * self.n_params

    @property
    def aicc(self) -> float:
        spare_rows = self.n_rows - self.n_params - 1
        if spare_rows <= 0:
            return math.inf
        return self.aic + 2.0 * self.n_params * (self.n_params + 1) / spare_rows

    @property
    def bic(self) -> float:
        return -2.0 * self.loglik + math.log(self.n_rows) * self.n_params

    @property
    def mpe(self) -> Any:
        """The estimated mean square error of a one-step prediction (Fuller 1996, 8.4.16)."""
        n_coefficients = self.n_params - 1
        if self.n_rows <= n_coefficients:
            return math.inf
        return self.sigma2 * (self.n_rows + n_coefficients) / (self.n_rows - n_coefficients)


class Description(NamedTuple):
    """The words of a summary."""

    title: str
    equations: tuple[str, ...]
    notes: tuple[str, ...] = ()


class Noise(NamedTuple):
    """The source of a simulation's shocks."""

    rng: np.random.Generator
    pool: Floats | None = None  # standardised residuals to resample, in place of normals

    def draw(self, h: int, n_paths: int) -> Floats:
        """Return (h, n_paths) shocks of variance 1; earlier steps do not depend on h."""
        if self.pool is None:
            return self.rng.standard_normal((h, n_paths))
        drawn = (self.rng.random((h, n_paths)) * len(self.pool)).astype(int)
        return self.pool[drawn]


class Model(ABC):
    """A fitted model: an immutable, `saved` dataclass.

    The *state* is whatever the model needs to go on from the rows it has seen. It is
    never changed in place and never saved: it can always be rebuilt from the data.
    """

    estimates: Estimates
    needs_every_row = False  # whether X enters the recursion, so that none can be skipped
    forecasts_means = True  # False if the point forecasts are medians, which do not add up

    @abstractmethod
    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        """Return the state after these rows, and their one-step predictions.

        `state` is None at the start of a series. The cost depends on these rows only.
        """

    @abstractmethod
    def predict(self, state: Any, X: Floats) -> Predictive:
        """Forecast the next ``len(X)`` steps. A row of X with a NaN gives NaN."""

    @abstractmethod
    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        """Draw the next ``len(X)`` steps, with the paths along the last axis."""

    @abstractmethod
    def covariance(self) -> Floats:
        """Return the covariance of ``estimates.values``."""

    @abstractmethod
    def describe(self, target: str) -> Description:
        """Name the model and write out its equation for a series called `target`."""

    def predict_total(self, state: Any, X: Floats) -> Predictive:
        """Forecast the running totals of the next ``len(X)`` steps; by default from paths."""
        paths = self.paths_for_totals(state, X)
        return PathTotals(self.predict(state, X), paths, self.forecasts_means)

    def paths_for_totals(self, state: Any, X: Floats) -> Floats:
        """Draw enough paths to forecast totals from, and the same ones every time."""
        return self.simulate(state, X, count_paths(len(X)), Noise(np.random.default_rng(0)))

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        """Predict each row of a series from the true rows before it, but with its `other_X`.

        By default this steps through the rows that differ, one call at a time.
        """
        parts = []
        state = None
        n_seen = 0
        _, fitted = self.advance(None, y, X)
        differs = (other_X != X).any(axis=1) & ~np.isnan(other_X).any(axis=1)
        first_predicted = int(np.isnan(fitted.mean.reshape(len(y), -1)).any(axis=1).argmin())
        rows = np.flatnonzero(differs[first_predicted:]) + first_predicted
        for row in rows.tolist():
            # The start of a series cannot be cut before its first prediction.
            if row > max(n_seen, first_predicted):
                state, _ = self.advance(state, y[n_seen:row], X[n_seen:row])
                n_seen = row
            altered = np.concatenate((X[n_seen:row], other_X[row : row + 1]))
            parts.append(self.advance(state, y[n_seen : row + 1], altered)[1])
        ends = np.cumsum([len(y), *(len(part.mean) for part in parts)])
        positions = np.arange(len(y))
        positions[rows] = ends[1:] - 1
        return SelectedRows(Joined([fitted, *parts]), positions)

    def check_rows(self, y: Floats, X: Floats) -> None:
        """Raise if `advance` could not take these rows. By default it takes any."""
        return

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        """Split a series, from its start, into a known part and a linear process."""
        raise ValueError(
            f"{self.describe('y').title} can neither interpolate nor be adjusted for outliers: "
            "that takes one linear Gaussian model of one series. Use ARIMA, AR or AutoARIMA."
        )

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        """Return the distribution of each missing row of a series, given all the others."""
        return self.linear_view(y, X).interpolate()

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        """Split the predictions of a series, and of the rows of `future` after it, into parts."""
        title = self.describe("y").title
        raise ValueError(f"{title} has no components: that takes one regression with ARIMA errors.")

    def split_clip(self) -> tuple["Model", tuple[float, float] | None]:
        """Return the model without its floor and ceiling, and those, if it has any."""
        return self, None

    def for_means(self) -> "Model":
        """Return a model with the same point forecasts, less the work that only intervals need."""
        return self

    def means_from_origins(
        self, models: Sequence[Any], y: Floats, X: Floats, origins: Sequence[tuple[int, Ints]]
    ) -> list[Floats] | None:
        """Forecast from several origins at once; None if each must go alone.

        `models` are of this one's class, one for each origin. An origin is the number of rows
        that its model knows, which rises, and the steps wanted after them, where 0 is the next.
        y has no gaps. It is one series for all the models, or has a row for each.
        """
        return None

    def batch_key(self) -> Hashable | None:
        """Return what models must share to forecast as one batch; None if this one cannot."""
        return None

    def batched(self, models: Sequence[Any]) -> "Model":
        """Join models with this one's `batch_key`: y and predictions have a row for each."""
        raise NotImplementedError

    def attribute(self, name: str) -> Any:
        """Return what the estimator shows as ``name + "_"``, or raise AttributeError."""
        is_own = hasattr(type(self), name) or name in vars(self)
        return getattr(self if is_own else self.estimates, name)


@dataclass(frozen=True, eq=False)
class Wrapper(Model):
    """A model that passes everything on to another, for subclasses to amend."""

    inner: Model

    @property
    def estimates(self) -> Estimates:  # type: ignore[override]
        return self.inner.estimates

    @property
    def needs_every_row(self) -> bool:  # type: ignore[override]
        return self.inner.needs_every_row

    @property
    def forecasts_means(self) -> bool:  # type: ignore[override]
        return self.inner.forecasts_means

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        return self.inner.advance(state, y, X)

    def predict(self, state: Any, X: Floats) -> Predictive:
        return self.inner.predict(state, X)

    def predict_total(self, state: Any, X: Floats) -> Predictive:
        if type(self).predict is Wrapper.predict:
            return self.inner.predict_total(state, X)
        return super().predict_total(state, X)  # the steps are amended, so their totals are too

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        if type(self).advance is Wrapper.advance:
            return self.inner.what_if(y, X, other_X)
        return super().what_if(y, X, other_X)

    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        return self.inner.simulate(state, X, n_paths, noise)

    def covariance(self) -> Floats:
        return self.inner.covariance()

    def describe(self, target: str) -> Description:
        return self.inner.describe(target)

    def check_rows(self, y: Floats, X: Floats) -> None:
        self.inner.check_rows(y, X)

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        return self.inner.linear_view(y, X)

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        return self.inner.interpolate(y, X)

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        return self.inner.components(y, X, future)

    def split_clip(self) -> tuple[Model, tuple[float, float] | None]:
        inner, limits = self.inner.split_clip()
        return (self if limits is None else replace(self, inner=inner)), limits

    def attribute(self, name: str) -> Any:
        try:
            return super().attribute(name)
        except AttributeError:
            return self.inner.attribute(name)
