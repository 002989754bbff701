"""Fitting a model and its outliers together, by turns (Fuller 8.7; Chen and Liu 1993)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from skarma._families.outliers.evidence import UNINFORMED, Evidence, JointFit
from skarma._families.outliers.model import AdjustedModel, Outliers
from skarma._families.outliers.named import NamedRows
from skarma._families.outliers.search import n_events, proposals
from skarma._model.clip import ClipModel
from skarma._model.linear_view import LinearView
from skarma._model.model import Model, Sample
from skarma._utils.typing import Ints
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import DataWarning, FitWarning, SkarmaWarning

_MOST_OUTLIERS = 500
_ROWS_PER_OUTLIER = 5
_MOST_ROUNDS = 8  # of searching
_MOST_TURNS = 12  # between sizes and parameters, for one set of outliers
_TOLERANCE = 2e-3  # standard errors
_SLACK = 4.0  # of twice the log-likelihood, that a turn may lose
_FALSE_ALARMS = 0.01  # the share of clean series that the automatic threshold aims to mark
_LAST_ROW = (
    "The last value is an outlier. It counts as additive, so forecasts ignore it, but only later "
    "rows can show whether it lasts. If it does, name it in outliers as an innovation outlier."
)

Fitter = Callable[[Sample], Model]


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


def fit_adjusted(
    fit: Fitter, stand_in: Fitter | None, sample: Sample, threshold: float | None, named: NamedRows
) -> Model:
    """Search, estimate and search again, until no set of outliers does better.

    A `stand_in` takes the place of `fit` until the outliers are known. A `threshold` of None
    follows the length of the series.
    """
    search = _OutlierSearch(stand_in or fit, sample, threshold, named)
    best = search.best_trial()
    inner = best.inner
    warnings = best.warnings
    if stand_in is not None:
        inner, warnings = _refit(fit, sample, best.outliers)
    # What there is to say about the data is about those that the user gave.
    warnings = [
        *(w for w in search.plain.warnings if isinstance(w, DataWarning)),
        *(w for w in warnings if not isinstance(w, DataWarning)),
    ]
    notes = search.notes(best.outliers)
    if notes:
        # A fit gives one FitWarning, so the notes join the inner model's.
        doubts = [w for w in warnings if isinstance(w, FitWarning)]
        category = type(doubts[0]) if doubts else FitWarning
        warnings = [w for w in warnings if not isinstance(w, FitWarning)]
        warnings.append(category(" ".join([*map(str, doubts), *notes])))
    warn(*warnings)
    # A floor or a ceiling holds for the series itself, and not for the cleaned one.
    unclipped, _ = inner.split_clip()
    _, limits = search.plain.inner.split_clip()
    model = AdjustedModel(unclipped, best.outliers, notes, search.threshold, search.t_statistics)
    return model if limits is None else ClipModel(model, *limits)


def _automatic_threshold(n_rows: int, dof: int) -> float:
    """Share the chance of a false outlier among the rows, as Bonferroni does.

    The two kinds in a row count as one test, since their statistics are much alike.
    """
    return -float(special.stdtrit(max(dof, 1), 0.5 * _FALSE_ALARMS / n_rows))


def _refit(fit: Fitter, sample: Sample, outliers: Outliers) -> tuple[Model, list[SkarmaWarning]]:
    """Fit the series without these outliers."""
    y = sample.y
    cleaned = outliers.remove(y, outliers.effect(len(y)))
    # A row pushed out of a transform's range stays as it is, and counts against the trial.
    cleaned = np.where(np.isnan(cleaned), y, cleaned)
    with gather_warnings() as warnings:
        return fit(sample._replace(y=cleaned)), warnings


class _OutlierSearch:
    """The search of one sample; `fit` gives the model of a cleaned copy of it."""

    def __init__(
        self, fit: Fitter, sample: Sample, threshold: float | None, named: NamedRows
    ) -> None:
        self.fit = fit
        self.sample = sample
        with gather_warnings() as warnings:
            model = fit(sample)
        view = self._view(model)
        none = np.empty(0, np.int64)
        empty = np.empty(0)
        outliers = Outliers(none, none > 0, empty, empty, view.process, view.box_cox)
        joint = JointFit(none, empty, np.empty((0, 0)), 0.0, 0.0)
        self.plain = _Adjustment(joint, outliers, model, warnings)
        estimates = model.estimates
        self.spare = estimates.n_rows - estimates.n_params
        self.threshold = threshold or _automatic_threshold(estimates.n_rows, self.spare)
        self.evidence = Evidence(view)
        # Fuller's (8.7.10) divides the squares by the degrees of freedom.
        deviation = math.sqrt(view.sigma2 * estimates.n_rows / max(self.spare + 1, 1))
        self.t_statistics = self.evidence.t_statistics(deviation)
        self.named = named.candidates(self.evidence.information > UNINFORMED)
        n_named = len(set(self.named % len(sample.y)))
        if n_named > max(self.spare - 1, 0):
            raise ValueError(
                f"outliers names {n_named} rows, but this model and series leave room for only "
                f"{max(self.spare - 1, 0)}. Name fewer, or use a smaller model."
            )
        self.room = max(min((self.spare - n_named) // _ROWS_PER_OUTLIER, _MOST_OUTLIERS), 0)
        self.limit = n_named + self.room

    def notes(self, outliers: Outliers) -> tuple[str, ...]:
        """Return what the user should know about the outliers that the search found."""
        notes = []
        if len(outliers.rows) == self.limit and self.room > 1:
            notes.append(
                f"The search stopped at its limit of {self.room} outliers. Raise threshold, or "
                "model the noise's long tails with NonGaussianARMA."
            )
        last = np.flatnonzero(~np.isnan(self.sample.y))[-1]
        if last in outliers.rows[outliers.additive] and last not in self.named:
            notes.append(_LAST_ROW)
        return tuple(notes)

    def best_trial(self) -> _Adjustment:
        """Search the raw series afresh at each round, so that no early verdict is final."""
        best = self.plain
        if not self.limit or not best.inner.estimates.sigma2:
            return best
        tried = {best.joint.candidates.tobytes()}
        for _ in range(_MOST_ROUNDS):
            start = best
            evidences = (
                [self.evidence] if start is self.plain else map(Evidence, self._views(start))
            )
            for evidence in evidences:
                for candidates in proposals(evidence, self.threshold, self.limit, self.named):
                    if candidates.tobytes() not in tried:
                        tried.add(candidates.tobytes())
                        best = min(best, self._confirm(evidence, candidates), key=self._cost)
            if best is start or not best.inner.estimates.sigma2:
                break
        return best

    def _cost(self, trial: _Adjustment) -> float:
        """Charge each event the gain in likelihood that a t at the threshold brings."""
        if trial is self.plain and len(self.named):
            return math.inf
        candidates = trial.joint.candidates
        found = candidates[~np.isin(candidates, self.named)]
        if not len(found):
            return trial.loss
        price = math.log1p(self.threshold * self.threshold / self.spare)
        return trial.loss + price * n_events(found, len(self.sample.y))

    def _confirm(self, evidence: Evidence, candidates: Ints) -> _Adjustment:
        """Estimate jointly, and drop the candidates that then fall short of the threshold."""
        while len(candidates):
            trial = self._settle(self._first_turn(evidence, candidates))
            kept = trial.joint.pruned(self.threshold, self.named)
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
        model = self.plain.inner
        if additive.any():
            model, _ = _refit(self.fit, self.sample, only_additive)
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
        inner, warnings = _refit(self.fit, self.sample, outliers)
        return _Adjustment(joint, outliers, inner, warnings)

    def _views(self, trial: _Adjustment) -> list[LinearView]:
        """See the raw series through the refitted model, and with the outliers' own weights."""
        view = self._view(trial.inner)
        if trial.outliers.additive.all():
            return [view]
        return [view, view._replace(process=trial.outliers.process)]

    def _view(self, model: Model) -> LinearView:
        return model.linear_view(self.sample.y, self.sample.X)
