"""The table of a search's results."""

from typing import Any

import numpy as np

from skarma._utils.typing import Floats, Ints
from skarma.model_selection._evaluation import CandidateScores


def tabulate(
    params: list[dict[str, Any]], evaluated: list[CandidateScores], names: list[str]
) -> dict[str, Any]:
    """Lay out `cv_results_` as ``GridSearchCV`` does, and add the column "error"."""
    results: dict[str, Any] = {}
    seconds = np.array([candidate.seconds for candidate in evaluated])
    for i, task in enumerate(("fit", "score")):
        results[f"mean_{task}_time"] = seconds[:, i].mean(axis=1)
        results[f"std_{task}_time"] = seconds[:, i].std(axis=1)
    for name in dict.fromkeys(name for settings in params for name in settings):
        results[f"param_{name}"] = _parameter_column(params, name)
    results["params"] = params
    scores = np.array([candidate.scores for candidate in evaluated])
    with np.errstate(over="ignore"):  # the variance of squared errors can outgrow a float
        means = np.array([candidate.over_folds(np.mean) for candidate in evaluated])
        stds = np.array([candidate.over_folds(np.std) for candidate in evaluated])
    for i, name in enumerate(names):
        for split, column in enumerate(scores[:, i].T):
            results[f"split{split}_test_{name}"] = column
        results[f"mean_test_{name}"] = means[:, i]
        results[f"std_test_{name}"] = stds[:, i]
        results[f"rank_test_{name}"] = _ranks(means[:, i])
    results["error"] = np.array([candidate.reason for candidate in evaluated], dtype=object)
    return results


def _parameter_column(params: list[dict[str, Any]], name: str) -> Any:
    """Return one setting of each candidate, masked for those that lack it."""
    given = {i: settings[name] for i, settings in enumerate(params) if name in settings}
    kinds = {type(value) for value in given.values()}
    is_numeric = len(kinds) == 1 and issubclass(kinds.pop(), int | float | np.number)
    dtype = np.array(list(given.values())).dtype if is_numeric else object
    column = np.ma.masked_all(len(params), dtype)
    for i, value in given.items():
        column[i] = value
    return column


def _ranks(means: Floats) -> Ints:
    """Rank from the highest; ties share the best rank, and failures the last."""
    losses = np.where(np.isnan(means), np.inf, -means)
    ranks: Ints = np.searchsorted(np.sort(losses), losses).astype(np.int32) + 1
    return ranks
