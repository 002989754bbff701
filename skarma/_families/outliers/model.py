"""A model of a cleaned series, with the outliers' effects put back."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skarma._model.box_cox import inverse
from skarma._model.components import Components
from skarma._model.linear_view import LinearProcess, LinearView
from skarma._model.model import Description, Estimates, Model, Noise, Wrapper
from skarma._model.predictive import LocationScale, Predictive
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Floats, Ints

_MOST_LISTED = 10  # in a summary


def total_effect(rows: Ints, additive: Bools, sizes: Floats, response: Floats) -> Floats:
    """Add up the outliers' effects on as many rows as the moving-average `response` has."""
    effect = np.zeros(len(response))
    effect[rows[additive]] = sizes[additive]
    for row, size in zip(rows[~additive].tolist(), sizes[~additive].tolist(), strict=True):
        effect[row:] += size * response[: len(effect) - row]
    return effect


@saved("outliers")
class Outliers(NamedTuple):
    """Outliers in time order."""

    rows: Ints
    additive: Bools  # else an innovation outlier
    sizes: Floats
    t: Floats
    process: LinearProcess  # whose moving-average weights carry an innovation outlier on
    box_cox: float | None  # the power of the scale that the effects add on

    def effect(self, n: int) -> Floats:
        """Return the effect on the first `n` rows, which must hold all the outliers."""
        response = np.zeros(n) if self.additive.all() else self.process.response(n)
        return total_effect(self.rows, self.additive, self.sizes, response)

    def shift(self, y: Floats, effect: Floats) -> Floats:
        """Add `effect` down the first axis of y, on the model's scale."""
        if self.box_cox is None:
            return (y.T + effect).T
        moved = inverse(special.boxcox(y.T, self.box_cox) + effect, self.box_cox)
        return np.where(effect == 0.0, y.T, moved).T

    def remove(self, y: Floats, effect: Floats) -> Floats:
        """Take `effect` out of y; a row that leaves the transform's range is missing."""
        cleaned = self.shift(y, -effect)
        if self.box_cox is not None:
            left = (cleaned == 0.0) | np.isinf(cleaned)
            cleaned[left & (effect != 0.0)] = np.nan
        return cleaned


class _WithEffects(Predictive):
    """The distribution of a cleaned series, moved by the outliers' effect."""

    def __init__(self, inner: Predictive, outliers: Outliers, effect: Floats) -> None:
        self.inner = inner
        self.outliers = outliers
        self.effect = effect
        self.mean = outliers.shift(inner.mean, effect)
        self.std = inner.std
        if outliers.box_cox is not None:  # by the slope of the shift, which is exact for logs
            with np.errstate(invalid="ignore", divide="ignore"):
                slope = (self.mean / inner.mean) ** (1.0 - outliers.box_cox)
            self.std = inner.std * np.where(np.isfinite(slope), slope, 1.0)

    def quantiles(self, probabilities: Floats) -> Floats:
        return self.outliers.shift(self.inner.quantiles(probabilities), self.effect)

    def degrees_of_freedom(self) -> Floats:
        return self.inner.degrees_of_freedom()

    def standardize(self, y: Floats) -> Floats:
        return self.inner.standardize(self.outliers.remove(y, self.effect))


class _AdjustedState(NamedTuple):
    inner: Any
    n_seen: int


@saved("outlier-adjusted")
@dataclass(frozen=True, eq=False)
class AdjustedModel(Wrapper):
    """`inner` was fitted to the series without the effects of `outliers`.

    An additive outlier says nothing about the process, so its row is filtered as missing.
    """

    outliers: Outliers
    notes: tuple[str, ...] = ()
    threshold: float | None = None  # these two are None in a file of format 1
    t_statistics: Floats | None = None  # (2, n): of each kind in each row, before any adjustment

    @property
    def estimates(self) -> Estimates:  # type: ignore[override]
        inner = self.inner.estimates
        n_params = inner.n_params + len(self.outliers.rows)
        return inner._replace(n_params=n_params, notes=inner.notes + self.notes)

    def cleaned(self, y: Floats) -> Floats:
        """Return a series, from its start, without the outliers' effects."""
        return self.outliers.remove(y, self._effect(0, len(y)))

    def lasting_effect(self, rows: Ints) -> Floats:
        """Return the effect of the innovation outliers alone on some rows."""
        outliers = self.outliers
        lasting = outliers._replace(sizes=np.where(outliers.additive, 0.0, outliers.sizes))
        return lasting.effect(int(max(rows.max(), outliers.rows.max(initial=0))) + 1)[rows]

    def advance(
        self, state: _AdjustedState | None, y: Floats, X: Floats
    ) -> tuple[_AdjustedState, Predictive]:
        inner, first = state or (None, 0)
        inner, one_step = self.inner.advance(inner, self._trusted(y, first), X)
        effect = self._effect(first, len(y))
        return _AdjustedState(inner, first + len(y)), _WithEffects(one_step, self.outliers, effect)

    def predict(self, state: _AdjustedState, X: Floats) -> Predictive:
        effect = self._effect(state.n_seen, len(X))
        return _WithEffects(self.inner.predict(state.inner, X), self.outliers, effect)

    def predict_total(self, state: _AdjustedState, X: Floats) -> Predictive:
        effect = self._effect(state.n_seen, len(X))
        if self.outliers.box_cox is not None and effect.any():  # no mere shift of the totals
            return Model.predict_total(self, state, X)
        in_levels = self.outliers._replace(box_cox=None)
        return _WithEffects(self.inner.predict_total(state.inner, X), in_levels, effect.cumsum())

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        cleaned = self.inner.what_if(self._trusted(y, 0), X, other_X)
        return _WithEffects(cleaned, self.outliers, self._effect(0, len(y)))

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        parts = self.inner.components(self._trusted(y, 0), X, future)
        return parts._replace(process=parts.process + self._effect(0, len(y) + len(future)))

    def for_means(self) -> Model:
        return replace(self, inner=self.inner.for_means())

    def simulate(self, state: _AdjustedState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        paths = self.inner.simulate(state.inner, X, n_paths, noise)
        return self.outliers.shift(paths, self._effect(state.n_seen, len(X)))

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        view = self.inner.linear_view(self.cleaned(y), X)
        return view._replace(known=view.known + self._effect(0, len(y)))

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        trusted = self._trusted(y, 0)
        filled = np.isnan(trusted)
        effect = self._effect(0, len(y))[filled]
        gaps = np.isnan(y[filled])  # the others are the blanked outliers
        smoothed = _WithEffects(self.inner.interpolate(trusted, X), self.outliers, effect)
        return LocationScale(smoothed.mean[gaps], smoothed.std[gaps])

    def describe(self, target: str) -> Description:
        title, equations, notes = self.inner.describe(target)
        outliers = self.outliers
        kinds = np.where(outliers.additive, "additive", "innovation")
        found = [
            f"{kind} {size:.5g} at t = {row + 1}"
            for row, kind, size in zip(outliers.rows, kinds, outliers.sizes, strict=True)
        ]
        listed = ", ".join(found[:_MOST_LISTED])
        if len(found) > _MOST_LISTED:
            listed += ", ..."
        note = f"The equations describe {target} without these outliers: {listed}."
        title = f"{title}, adjusted for {len(found)} outlier{'' if len(found) == 1 else 's'}"
        return Description(title, equations, (*notes, note) if found else notes)

    def _trusted(self, y: Floats, first: int) -> Floats:
        """Clean the rows from `first` on, and blank the additive outliers among them."""
        trusted = self.outliers.remove(y, self._effect(first, len(y)))
        rows = self.outliers.rows[self.outliers.additive] - first
        trusted[rows[(rows >= 0) & (rows < len(y))]] = np.nan
        return trusted

    def _effect(self, first: int, count: int) -> Floats:
        """Return the effect on a run of rows. Doubling keeps an update's cost to its rows."""
        effect = self._longest_effect[0]
        if len(effect) < first + count:
            n = 2 * max(first + count, int(self.outliers.rows.max(initial=0)))
            with np.errstate(over="ignore", invalid="ignore"):
                effect = self._longest_effect[0] = self.outliers.effect(n)
        return effect[first : first + count]

    @lazy
    def _longest_effect(self) -> list[Floats]:
        return [np.empty(0)]
