"""A grid search over forecasters, by rolling origin."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin

from skarma._contract.chain import Chain
from skarma._contract.lending import borrow_labels
from skarma._contract.refitting import fit_copy
from skarma._contract.wrappers import takes_arrays
from skarma._model.model import Model, Sample
from skarma._utils.checks import check_integer
from skarma._utils.warn import gather_warnings, warn
from skarma.exceptions import FitWarning, SkarmaWarning
from skarma.model_selection._candidates import list_candidates
from skarma.model_selection._delegate import Delegate
from skarma.model_selection._evaluation import are_built_in, evaluate_all, read_scoring
from skarma.model_selection._folds import History
from skarma.model_selection._results import tabulate


class RollingOriginSearch(MetaEstimatorMixin, Delegate):
    """Choose the settings, or the estimator, that forecast best from past origins.

    It gives the scores of ``GridSearchCV`` in less time, needs no X, and is itself a
    forecaster: `forecast`, `update` and the rest go to the winner, through any pipeline.

    Parameters
    ----------
    estimator : estimator or list of estimators
        A forecaster, or a pipeline or ``TransformedTargetRegressor`` around one.
    param_grid : dict or list of dict, optional
        The values to try for each parameter, as in ``GridSearchCV``. With a list of
        estimators it is one dict for all of them, or a list with a grid for each.
    cv : splitter, int or list of (train, test), optional
        The origins; by default ``RollingOrigin()``. An integer is its `n_splits`.
    scoring : str, callable, list or dict, optional
        A name that `skarma.metrics.get_scorer` knows, a ``scorer(estimator, X, y)``, or
        several. By default minus the mean squared error, whatever the estimator.
    refit : bool, str or callable, default=True
        Whether to fit the winner to all the data. With several scorers, the name of the
        one that decides. A callable picks an index from `cv_results_`.
    n_jobs : int, optional
        The number of threads; -1 is one for each core.

    Attributes
    ----------
    cv_results_ : dict
        The columns of ``GridSearchCV``, and "error": why a candidate failed, or "".
    best_estimator_ : estimator
        The winner, fitted to all the data. Among equal scores the smallest model wins.
    best_params_ : dict
        Its settings. With a list of estimators, "estimator" holds the one chosen.
    best_score_ : float
        Its mean score.
    best_index_ : int
        Its row in `cv_results_`.
    n_splits_ : int
        The number of origins.
    refit_time_ : float
        The seconds that the last fit took.
    params_, fittedvalues_, residuals_, ...
        Those of the forecaster in `best_estimator_`; the series are on the scale of y.

    Examples
    --------
    >>> import skarma
    >>> y = skarma.datasets.load_lynx() ** 0.5
    >>> cv = skarma.RollingOrigin(3, 10)
    >>> search = skarma.RollingOriginSearch(skarma.ARMA(q=0), {"p": [0, 1, 2]}, cv=cv).fit(y)
    >>> search.best_params_
    {'p': 2}
    >>> search.forecast(4).shape
    (4, 4)
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Any = None,
        *,
        cv: Any = None,
        scoring: Any = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.refit = refit
        self.n_jobs = n_jobs

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Run the search. Call it as ``fit(y)``, ``fit(None, y)`` or ``fit(X, y)``.

        A candidate that fails at any origin is recorded with its reason, and cannot win.

        Parameters
        ----------
        X : array-like of shape (n, n_features), optional
            Regressors. Without them, a pipeline gets ``skarma.time_frame(y)``.
        y : array-like of shape (n,) or (n, n_series)
            The series.

        Returns
        -------
        self
        """
        with gather_warnings() as warnings:
            history = History(X, borrow_labels(X, y))
            found, best = self._search(history)
            if self.refit:
                warnings.clear()  # the last fit repeats what there is to say about the data
                start = perf_counter()
                found["best_estimator_"] = _refit(best, history)
                found["refit_time_"] = perf_counter() - start
        _warn_once(warnings, found["cv_results_"])
        settings = {name: value for name, value in vars(self).items() if not name.endswith("_")}
        self.__dict__ = {**settings, **found}  # in one step, so that a failure changes nothing
        return self

    def _fit_model(self, sample: Sample) -> Model:
        """Search on bare arrays, for an estimator that wraps this one."""
        # A user's scorer is shown estimators that were fitted through `fit`, which needs labels.
        dated = not are_built_in(read_scoring(self.scoring).values())
        _, best = self._search(History.of(sample, dated))
        if not hasattr(best, "_fit_model"):
            raise ValueError(
                "Inside another skarma estimator a search cannot take pipelines. Put the "
                "pipeline on the outside."
            )
        model: Model = best._fit_sample(sample)
        return model

    def _search(self, history: History) -> tuple[dict[str, Any], Any]:
        """Return the fitted attributes that describe the search, and the winner."""
        scorers = read_scoring(self.scoring)
        decisive = self._decisive(list(scorers))
        candidates = list_candidates(self.estimator, self.param_grid)
        estimators = [candidate.estimator for candidate in candidates]
        params = [candidate.params for candidate in candidates]
        evaluated = evaluate_all(estimators, history, self.cv, list(scorers.values()), self.n_jobs)
        results = tabulate(params, evaluated, list(scorers))
        if callable(self.refit):
            best = check_integer("The index from refit", self.refit(results), 0, len(params) - 1)
        else:
            tied = np.flatnonzero(results[f"rank_test_{decisive}"] == 1).tolist()
            best = min(tied, key=lambda index: evaluated[index].n_params)
        found = {
            "cv_results_": results,
            "n_splits_": len(evaluated[0].scored),
            "best_index_": best,
            "best_params_": params[best],
            "best_score_": float(results[f"mean_test_{decisive}"][best]),
        }
        return found, estimators[best]

    def _decisive(self, names: list[str]) -> str:
        """Name the scorer that ranks the candidates: the first, unless `refit` names one."""
        if isinstance(self.refit, str) and self.refit in names:
            return self.refit
        if callable(self.refit) or isinstance(self.refit, bool | np.bool_):
            return names[0]
        raise ValueError(
            f"refit must be True, False, a callable or one of {names}; got {self.refit!r}."
        )

    @property
    def _multi_output(self) -> bool:  # type: ignore[override]
        bases = self.estimator if isinstance(self.estimator, list | tuple) else [self.estimator]
        return any(getattr(base, "_multi_output", False) for base in bases)

    def __sklearn_is_fitted__(self) -> bool:
        return "cv_results_" in vars(self)


def _refit(best: Any, history: History) -> Any:
    """Fit the winner to all the rows, such that it answers in the library that they came in."""
    if takes_arrays(best):
        return fit_copy(best, *history.given)
    fitted = fit_copy(best, *history.whole())
    final = Chain.of(fitted).final
    if history.timeline.library and hasattr(final, "_fitted"):
        timeline = final._fitted.timeline.in_library_of(*history.given[::-1])
        final._fitted = final._fitted._replace(timeline=timeline)
    return fitted


def _warn_once(warnings: list[SkarmaWarning], results: dict[str, Any]) -> None:
    """Pass on the warnings of the last fit, with any failed candidates in its FitWarning."""
    reasons = [reason for reason in results["error"] if reason]
    if reasons:
        failures = (
            f"{len(reasons)} of {len(results['error'])} candidates failed; see "
            f"cv_results_['error']. The first: {reasons[0]}"
        )
        others = [w for w in warnings if not isinstance(w, FitWarning)]
        of_fit = [f"{w} " for w in warnings if isinstance(w, FitWarning)]
        warnings = [*others, FitWarning("".join(of_fit) + failures)]
    warn(*warnings)
