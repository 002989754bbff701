"""Scoring each candidate at each origin, and the table of results."""

import math
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context, get_config

from skarma._contract.wrappers import takes_arrays
from skarma._utils.parallel import map_in_threads
from skarma._utils.typing import Bools, Floats, Ints
from skarma._utils.warn import gather_warnings
from skarma.metrics import _Scorer, get_scorer
from skarma.model_selection._candidates import Candidate
from skarma.model_selection._folds import Fold, History
from skarma.model_selection._runs import ArrayRun, PublicRun
from skarma.model_selection._shared import MAX_LANES, shared_means


class Trial(NamedTuple):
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


def run_trials(
    candidates: list[Candidate], history: History, cv: Any, scorers: list[Any], n_jobs: Any
) -> list[Trial]:
    """Try every candidate at every origin. If all of them fail, say why."""
    if all(takes_arrays(candidate.estimator) for candidate in candidates):
        history.sample(any(c.estimator._multi_output for c in candidates))  # bad input ends here
    folds, config = history.split(cv), get_config()

    def run(candidate: Candidate) -> Trial:
        with (
            config_context(**config),
            gather_warnings(),
            np.errstate(over="ignore", invalid="ignore"),
        ):
            return _try(candidate.estimator, history, folds, scorers)

    trials = map_in_threads(run, candidates, n_jobs, "Candidates")
    if all(trial.error is not None for trial in trials):
        reasons = list(dict.fromkeys(trial.reason for trial in trials))
        listed = "".join(f"\n- {reason}" for reason in reasons[:5])
        more = f"\n- and {len(reasons) - 5} other reasons" if len(reasons) > 5 else ""
        raise ValueError(f"All {len(trials)} candidates failed:{listed}{more}") from trials[0].error
    return trials


def _try(estimator: Any, history: History, folds: list[Fold], scorers: list[Any]) -> Trial:
    scores, seconds = np.full((len(scorers), len(folds)), np.nan), np.zeros((2, len(folds)))
    scored, errors, n_params = np.ones(len(folds), bool), dict[int, Exception](), 0
    for first in range(0, len(folds), MAX_LANES):
        runs: dict[int, Any] = {}
        for i, fold in enumerate(folds[first : first + MAX_LANES], first):
            with _Attempt(i, seconds[0], errors):
                run = _start(estimator, history, scorers)
                run.fit(fold)
                runs[i], n_params = run, run.n_params
        start, means = perf_counter(), _means(list(runs.values()), [folds[i] for i in runs])
        seconds[1, list(runs)] = (perf_counter() - start) / max(len(runs), 1)
        for (i, run), mean in zip(runs.items(), means, strict=True):
            with _Attempt(i, seconds[1], errors):
                values = _score(run, folds[i], mean, scorers)
                scores[:, i], scored[i] = values or np.nan, bool(values)
    if not scored.any():
        errors[0] = ValueError("No test row has an observed y, so there is no score.")
    return Trial(scores, scored, seconds, errors[min(errors)] if errors else None, n_params)


class _Attempt:
    """Times a step at one origin, and records its error: the candidate then cannot win."""

    def __init__(self, index: int, seconds: Floats, errors: dict[int, Exception]) -> None:
        self.index, self.seconds, self.errors = index, seconds, errors

    def __enter__(self) -> None:
        self.start = perf_counter()

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        self.seconds[self.index] += perf_counter() - self.start
        if isinstance(error, Exception):
            self.errors[self.index] = error
        return isinstance(error, Exception)


def _means(runs: list[Any], folds: list[Fold]) -> Sequence[Floats | None]:
    """Return the point forecasts that the origins can work out together."""
    shared = None
    if runs and runs[0].means_only:
        shared = shared_means([run.series.model for run in runs], runs[0].sample, folds)
    return shared or [None] * len(runs)


def _start(estimator: Any, history: History, scorers: list[Any]) -> ArrayRun | PublicRun:
    """Choose the quickest way to run; a user's scorer must be shown a real estimator."""
    if takes_arrays(estimator) and all(isinstance(scorer, _Scorer) for scorer in scorers):
        return ArrayRun(estimator, history, not any(s.needs_quantiles for s in scorers))
    return PublicRun(estimator, history)


def _score(run: Any, fold: Fold, mean: Floats | None, scorers: list[Any]) -> list[float]:
    """Return each scorer's result, or none if no target of the fold was observed."""
    outcome = run.forecast(fold) if mean is None else run.forecast(fold, mean)
    if np.isnan(outcome.actual).all():
        return []
    values = [
        s.judge(outcome) if isinstance(s, _Scorer) else s(run.fitted, *run.history.take(fold.test))
        for s in scorers
    ]
    if not all(map(math.isfinite, values)):
        raise ValueError(
            f"The score of the split with {len(fold.train)} training rows is not finite: a "
            "forecast overflowed, or the metric is not defined for that split."
        )
    return values


def tabulate(candidates: list[Candidate], trials: list[Trial], names: list[str]) -> dict[str, Any]:
    """Lay out `cv_results_` as ``GridSearchCV`` does, and add the column "error"."""
    results: dict[str, Any] = {}
    seconds = np.array([trial.seconds for trial in trials])
    for i, task in enumerate(("fit", "score")):
        results[f"mean_{task}_time"] = seconds[:, i].mean(axis=1)
        results[f"std_{task}_time"] = seconds[:, i].std(axis=1)
    params = [candidate.params for candidate in candidates]
    for name in dict.fromkeys(name for settings in params for name in settings):
        results[f"param_{name}"] = _parameter_column(params, name)
    results["params"] = params
    scores = np.array([trial.scores for trial in trials])
    with np.errstate(over="ignore"):  # the variance of squared errors can outgrow a float
        means, stds = (np.array([t.over_folds(f) for t in trials]) for f in (np.mean, np.std))
    for i, name in enumerate(names):
        results.update({f"split{k}_test_{name}": s for k, s in enumerate(scores[:, i].T)})
        results[f"mean_test_{name}"], results[f"std_test_{name}"] = means[:, i], stds[:, i]
        results[f"rank_test_{name}"] = _ranks(means[:, i])
    results["error"] = np.array([trial.reason for trial in trials], dtype=object)
    return results


def _parameter_column(params: list[dict[str, Any]], name: str) -> Any:
    """Return one setting of each candidate, masked for those that lack it."""
    given = {i: settings[name] for i, settings in enumerate(params) if name in settings}
    kinds = {type(value) for value in given.values()}
    numeric = len(kinds) == 1 and issubclass(kinds.pop(), int | float | np.number)
    column = np.ma.masked_all(
        len(params), np.array(list(given.values())).dtype if numeric else object
    )
    for i, value in given.items():
        column[i] = value
    return column


def _ranks(means: Floats) -> Ints:
    """Rank from the highest; ties share the best rank, and failures the last."""
    losses = np.where(np.isnan(means), np.inf, -means)
    ranks: Ints = np.searchsorted(np.sort(losses), losses).astype(np.int32) + 1
    return ranks
