"""Fitting a model and its outliers together, by turns (Fuller 8.7; Chen and Liu 1993)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skarma._families.outliers.evidence import Evidence, JointFit
from skarma._families.outliers.model import AdjustedModel, Outliers
from skarma._families.outliers.search import n_events, proposals
from skarma._model.linear_view import LinearView
from skarma._model.model import Model, Sample
from skarma._utils.typing import Ints
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import FitWarning, SkarmaWarning

_MOST_OUTLIERS = 500
_ROWS_PER_OUTLIER = 5
_MOST_ROUNDS = 8  # of searching
_MOST_TURNS = 12  # between sizes and parameters, for one set of outliers
_TOLERANCE = 2e-3  # standard errors
_SLACK = 4.0  # of twice the log-likelihood, that a turn may lose


class _Adjustment(NamedTuple):
    """A set of outliers, and the model of the series without them."""

    joint: JointFit
    outliers: Outliers
    inner: Model
    warnings: list[SkarmaWarning]

    @property
    def loss(self) -> float:
        """Minus twice the log-likelihood for each row."""
        return -2.0 * self.inner.estimates.loglik / self.inner.estimates.n_rows


def fit_adjusted(fit: Callable[[Sample], Model], sample: Sample, threshold: float) -> AdjustedModel:
    """Search, estimate and search again, until no set of outliers does better."""
    search = _OutlierSearch(fit, sample, threshold)
    best = search.best_trial()
    warnings = best.warnings
    notes = []
    if len(best.outliers.rows) == search.limit > 1:
        notes = [
            f"The search stopped at its limit of {search.limit} outliers. Raise threshold, or "
            "model the noise's long tails with NonGaussianARMA."
        ]
        # A fit gives one FitWarning, so the note joins the inner model's.
        doubts = [str(w) for w in warnings if isinstance(w, FitWarning)]
        warnings = [w for w in warnings if not isinstance(w, FitWarning)]
        warnings.append(FitWarning(" ".join(doubts + notes)))
    for warning in warnings:
        warn(warning)
    return AdjustedModel(best.inner, best.outliers, tuple(notes))


class _OutlierSearch:
    """The search of one sample; `fit` gives the model of a cleaned copy of it."""

    def __init__(self, fit: Callable[[Sample], Model], sample: Sample, threshold: float) -> None:
        self.fit = fit
        self.sample = sample
        self.threshold = threshold
        with gather_warnings() as warnings:
            model = fit(sample)
        view = self._view(model)
        none = np.empty(0, np.int64)
        empty = np.empty(0)
        outliers = Outliers(none, none > 0, empty, empty, view.process, view.box_cox)
        joint = JointFit(none, empty, np.empty((0, 0)), 0.0, 0.0)
        self.plain = _Adjustment(joint, outliers, model, warnings)
        self.spare = model.estimates.n_rows - model.estimates.n_params
        self.limit = max(min(self.spare // _ROWS_PER_OUTLIER, _MOST_OUTLIERS), 0)

    def best_trial(self) -> _Adjustment:
        """Search the raw series afresh at each round, so that no early verdict is final."""
        best = self.plain
        if not self.limit or not best.inner.estimates.sigma2:
            return best
        tried = {best.joint.candidates.tobytes()}
        for _ in range(_MOST_ROUNDS):
            start = best
            for view in self._views(start):
                evidence = Evidence(view)
                for candidates in proposals(evidence, self.threshold, self.limit):
                    if candidates.tobytes() not in tried:
                        tried.add(candidates.tobytes())
                        best = min(best, self._confirm(evidence, candidates), key=self._cost)
            if best is start or not best.inner.estimates.sigma2:
                break
        return best

    def _cost(self, trial: _Adjustment) -> float:
        """Charge each event the gain in likelihood that a t at the threshold brings."""
        price = math.log1p(self.threshold * self.threshold / self.spare)
        return trial.loss + price * n_events(trial.joint.candidates, len(self.sample.y))

    def _confirm(self, evidence: Evidence, candidates: Ints) -> _Adjustment:
        """Estimate jointly, and drop the candidates that then fall short of the threshold."""
        while len(candidates):
            trial = self._settle(self._first_turn(evidence, candidates))
            kept = trial.joint.pruned(self.threshold)
            if len(kept) == len(candidates):
                return trial
            evidence = Evidence(self._views(trial)[-1])
            candidates = kept
        return self.plain

    def _first_turn(self, evidence: Evidence, candidates: Ints) -> _Adjustment:
        """Try also the model of the series that keeps its innovation outliers.

        A huge one pins down the moving-average weights far better than the rest of the
        series does, and only weights that good can take it out.
        """
        trial = self._turn(evidence, candidates)
        additive = trial.outliers.additive
        if additive.all():
            return trial
        only_additive = trial.outliers._replace(sizes=trial.outliers.sizes * additive)
        model = self._refit(only_additive)[0] if additive.any() else self.plain.inner
        rival = self._turn(Evidence(self._view(model)), candidates)
        return min(trial, rival, key=self._cost)

    def _settle(self, trial: _Adjustment) -> _Adjustment:
        """Take turns until the sizes stop moving; keep the old weights if new ones fit worse."""
        candidates = trial.joint.candidates
        lowest = trial.loss
        for _ in range(_MOST_TURNS):
            allowed = lowest + _SLACK / trial.inner.estimates.n_rows
            turns = (self._turn(Evidence(view), candidates) for view in self._views(trial))
            earlier = trial
            trial = next((turn for turn in turns if turn.loss <= allowed), earlier)
            lowest = min(lowest, trial.loss)
            moved = np.abs(trial.joint.sizes - earlier.joint.sizes)
            if (moved <= _TOLERANCE * trial.joint.errors).all():
                break
        return trial

    def _turn(self, evidence: Evidence, candidates: Ints) -> _Adjustment:
        """Estimate the sizes with the process held fixed, then the model without them."""
        n_coefficients = self.plain.inner.estimates.n_params - 1
        joint = evidence.fit(candidates, n_coefficients)
        outliers = evidence.outliers(joint)
        inner, warnings = self._refit(outliers)
        return _Adjustment(joint, outliers, inner, warnings)

    def _refit(self, outliers: Outliers) -> tuple[Model, list[SkarmaWarning]]:
        y = self.sample.y
        cleaned = outliers.remove(y, outliers.effect(len(y)))
        # A row pushed out of a transform's range stays as it is, and counts against the trial.
        cleaned = np.where(np.isnan(cleaned), y, cleaned)
        with gather_warnings() as warnings:
            return self.fit(self.sample._replace(y=cleaned)), warnings

    def _views(self, trial: _Adjustment) -> list[LinearView]:
        """See the raw series through the refitted model, and with the outliers' own weights."""
        view = self._view(trial.inner)
        if trial.outliers.additive.all():
            return [view]
        return [view, view._replace(process=trial.outliers.process)]

    def _view(self, model: Model) -> LinearView:
        return model.linear_view(self.sample.y, self.sample.X)
