"""Scoring each candidate at each origin."""

import math
from collections.abc import Iterable, Mapping
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context, get_config

from skarma._contract.holdout import Holdout
from skarma._contract.wrappers import takes_arrays
from skarma._utils.parallel import map_in_threads
from skarma._utils.typing import Bools, Floats
from skarma._utils.warn import gather_warnings
from skarma.metrics import _Scorer, get_scorer
from skarma.model_selection._folds import Fold, History
from skarma.model_selection._joint import MAX_JOINT_FOLDS, joint_means
from skarma.model_selection._runs import ArrayRun, PublicRun

_MOST_REASONS = 5  # in the message when every candidate fails


class CandidateScores(NamedTuple):
    """How one candidate did."""

    scores: Floats  # (scorers, folds); NaN where it failed or there was nothing to score
    scored: Bools  # the folds with an observed target
    seconds: Floats  # (2, folds): to fit, and to score
    error: Exception | None  # the first
    n_params: int

    @property
    def reason(self) -> str:
        """Why the candidate failed; empty if it did not."""
        return "" if self.error is None else f"{type(self.error).__name__}: {self.error}"

    def over_folds(self, statistic: Any) -> Floats:
        """Return a statistic of each scorer's results; NaN for a failed candidate."""
        if self.error is not None:
            return np.full(len(self.scores), np.nan)
        result: Floats = statistic(self.scores[:, self.scored], axis=1)
        return result


def read_scoring(scoring: Any) -> dict[str, Any]:
    """Return the scorers by the names of their columns; a single one is called "score"."""
    if isinstance(scoring, list | tuple) and all(isinstance(name, str) for name in scoring):
        scoring = {name: name for name in scoring}
    elif not isinstance(scoring, Mapping):
        scoring = {"score": "neg_mean_squared_error" if scoring is None else scoring}
    if not (scoring and all(isinstance(s, str) or callable(s) for s in scoring.values())):
        raise ValueError(
            "scoring must be a name such as 'neg_mase', a callable scorer(estimator, X, y), "
            "a list of names, or a dict of names and callables."
        )
    return {name: get_scorer(s) if isinstance(s, str) else s for name, s in scoring.items()}


def are_built_in(scorers: Iterable[Any]) -> bool:
    """Tell whether these scorers can judge bare forecasts, with no estimator to ask."""
    return all(isinstance(scorer, _Scorer) for scorer in scorers)


def evaluate_all(
    estimators: list[Any], history: History, cv: Any, scorers: list[Any], n_jobs: Any
) -> list[CandidateScores]:
    """Try every candidate at every origin. If all of them fail, say why."""
    if all(map(takes_arrays, estimators)):
        # Reading the data now reports bad input once, and not as every candidate's failure.
        history.sample(any(estimator._multi_output for estimator in estimators))
    folds = history.split(cv)
    config = get_config()

    def evaluate(estimator: Any) -> CandidateScores:
        with (
            config_context(**config),  # scikit-learn keeps its settings for each thread
            gather_warnings(),
            np.errstate(over="ignore", invalid="ignore"),
        ):
            return _Evaluation(estimator, history, folds, scorers).run()

    evaluated = map_in_threads(evaluate, estimators, n_jobs, "Candidates")
    if all(candidate.error is not None for candidate in evaluated):
        raise ValueError(_all_failed(evaluated)) from evaluated[0].error
    return evaluated


def _all_failed(evaluated: list[CandidateScores]) -> str:
    reasons = list(dict.fromkeys(candidate.reason for candidate in evaluated))
    lines = reasons[:_MOST_REASONS]
    if len(reasons) > _MOST_REASONS:
        lines.append(f"and {len(reasons) - _MOST_REASONS} other reasons")
    return "\n- ".join([f"All {len(evaluated)} candidates failed:", *lines])


class _Evaluation:
    """One candidate on its way through the folds. An error at any of them is recorded."""

    def __init__(
        self, estimator: Any, history: History, folds: list[Fold], scorers: list[Any]
    ) -> None:
        self.estimator = estimator
        self.history = history
        self.folds = folds
        self.scorers = scorers
        # A user's scorer must be shown a real estimator.
        self.on_arrays = takes_arrays(estimator) and are_built_in(scorers)
        self.means_only = self.on_arrays and not any(s.needs_quantiles for s in scorers)
        self.scores = np.full((len(scorers), len(folds)), np.nan)
        self.scored = np.ones(len(folds), bool)
        self.fit_seconds = np.zeros(len(folds))
        self.score_seconds = np.zeros(len(folds))
        self.errors: dict[int, Exception] = {}  # by fold
        self.n_params = 0

    def run(self) -> CandidateScores:
        """Fit and score the folds, a group at a time."""
        numbers = range(len(self.folds))
        for first in numbers[::MAX_JOINT_FOLDS]:
            runs = self._fit(numbers[first : first + MAX_JOINT_FOLDS])
            self._score(runs)
        if not self.scored.any():
            self.errors[0] = ValueError("No test row has an observed y, so there is no score.")
        error = self.errors[min(self.errors)] if self.errors else None
        seconds = np.array([self.fit_seconds, self.score_seconds])
        return CandidateScores(self.scores, self.scored, seconds, error, self.n_params)

    def _fit(self, numbers: range) -> dict[int, Any]:
        """Return a fitted run for each of these folds, but those that fail."""
        runs = {}
        for number in numbers:
            with _TimedAttempt(number, self.fit_seconds, self.errors):
                run = self._new_run()
                run.fit(self.folds[number])
                runs[number] = run
                self.n_params = run.n_params
        return runs

    def _new_run(self) -> ArrayRun | PublicRun:
        if self.on_arrays:
            return ArrayRun(self.estimator, self.history, self.means_only)
        return PublicRun(self.estimator, self.history)

    def _score(self, runs: dict[int, Any]) -> None:
        means = self._joint_means(runs)
        for number, run in runs.items():
            with _TimedAttempt(number, self.score_seconds, self.errors):
                fold = self.folds[number]
                holdout = run.forecast(fold, means[number]) if means else run.forecast(fold)
                if np.isnan(holdout.actual).all():
                    self.scored[number] = False
                else:
                    self.scores[:, number] = self._apply_scorers(run, fold, holdout)

    def _joint_means(self, runs: dict[int, Any]) -> dict[int, Floats]:
        """Return the point forecasts of all these folds, if they can be worked out together."""
        if not (runs and self.means_only):
            return {}
        start = perf_counter()
        models = [run.series.model for run in runs.values()]
        sample = self.history.sample(self.estimator._multi_output)
        means = joint_means(models, sample, [self.folds[number] for number in runs])
        self.score_seconds[list(runs)] = (perf_counter() - start) / len(runs)
        return {} if means is None else dict(zip(runs, means, strict=True))

    def _apply_scorers(self, run: Any, fold: Fold, holdout: Holdout) -> list[float]:
        values = []
        for scorer in self.scorers:
            if isinstance(scorer, _Scorer):
                values.append(scorer.judge(holdout))
            else:
                values.append(scorer(run.fitted, *self.history.take(fold.test)))
        if not all(map(math.isfinite, values)):
            raise ValueError(
                f"The score of the split with {len(fold.train)} training rows is not finite: a "
                "forecast overflowed, or the metric is not defined for that split."
            )
        return values


class _TimedAttempt:
    """Times a step at one fold, and records its error: the candidate then cannot win."""

    def __init__(self, number: int, seconds: Floats, errors: dict[int, Exception]) -> None:
        self.number = number
        self.seconds = seconds
        self.errors = errors

    def __enter__(self) -> None:
        self.start = perf_counter()

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        self.seconds[self.number] += perf_counter() - self.start
        if not isinstance(error, Exception):  # Ctrl-C ends the search
            return False
        self.errors[self.number] = error
        return True
