"""Choosing outliers at fixed parameters: forward selection, then a look at each cluster."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from skarma._families.outliers.evidence import UNINFORMED, Evidence
from skarma._utils.typing import Floats, Ints

_TIE = 1e-6  # where the kinds cannot be told apart, as in the last row, additive wins
_LONG_TAILS = 0.8  # the robust deviation's share of the plain one
_LOWER_BAR = 0.7
_CLUSTER_GAP = 6  # rows between neighbours that may be the two ends of one patch
_WIDEST_CLUSTER = 24
_FOLLOWER_SHARE = 0.25
_QUIET = 0.5  # of the bar: a lone outlier with nothing larger beside it is left as it is


def proposals(evidence: Evidence, threshold: float, limit: int, named: Ints) -> Iterator[Ints]:
    """List sets of up to `limit` candidates, each sorted, that are worth a joint fit.

    Outliers that distort the parameters can hide one another, or pass for the wrong kind.
    So a series with long tails is searched with a lower bar too, and every set is also
    offered as additive outliers alone. Each set has one of the `named` candidates for each of
    their rows.
    """
    required = _select_forward(evidence, math.inf, limit, named)[0]
    searched = [required[:0]] if threshold == math.inf else _sets(evidence, threshold, limit, named)
    for candidates in searched:
        yield _with_named(_lasting_at_the_end(evidence, candidates), named, required, evidence.n)


def _sets(evidence: Evidence, threshold: float, limit: int, named: Ints) -> Iterator[Ints]:
    scale = evidence.robust_scale()
    long_tails = scale / np.sqrt(evidence.view.sigma2) < _LONG_TAILS
    factors = (1.0, _LOWER_BAR) if long_tails else (1.0,)
    for factor in factors:
        candidates = _search(evidence, factor * threshold * scale, limit, named)
        yield candidates
        if (candidates >= evidence.n).any():
            runs = _as_additive(evidence, candidates)
            yield runs if len(runs) <= limit else np.sort(candidates % evidence.n)


def _with_named(candidates: Ints, named: Ints, required: Ints, n: int) -> Ints:
    """Put in the `required` candidate for each named row that has none of a kind allowed."""
    allowed = np.isin(candidates, named) | ~np.isin(candidates % n, named % n)
    kept = candidates[allowed]
    return np.sort(np.concatenate((kept, required[~np.isin(required % n, kept % n)])))


def _lasting_at_the_end(evidence: Evidence, candidates: Ints) -> Ints:
    """Make a patch that runs up to the last row innovation outliers, if shocks last.

    Both kinds fit such a patch equally well, since no row after it shows the series coming
    back. To forecast a persistent series from before the patch would ignore where it has gone.
    """
    n = evidence.n
    observed = np.flatnonzero(~np.isnan(evidence.view.u))
    rows = candidates % n
    n_trailing = int(np.isin(observed[::-1], rows).argmin())
    if n_trailing < 2 or not evidence.persists(n_trailing):
        return candidates
    return np.sort(np.where(rows >= observed[-n_trailing], rows + n, candidates))


def n_events(candidates: Ints, n: int) -> float:
    """Count sorted candidates; one that lengthens an additive patch took no search to place."""
    following = int(np.count_nonzero(np.diff(candidates[candidates < n]) == 1))
    return len(candidates) - (1.0 - _FOLLOWER_SHARE) * following


def _as_additive(evidence: Evidence, candidates: Ints) -> Ints:
    """Make every row of every cluster an additive outlier."""
    rows = candidates % evidence.n
    runs = np.concatenate([np.arange(rows[i[0]], rows[i[-1]] + 1) for i in _clusters(rows)])
    return runs[evidence.information[runs] > UNINFORMED]


def _clusters(rows: Ints) -> list[Ints]:
    """Group the positions of rows that lie close together, in time order."""
    order = np.argsort(rows)
    return np.split(order, np.flatnonzero(np.diff(rows[order]) > _CLUSTER_GAP) + 1)


def _search(evidence: Evidence, bar: float, limit: int, named: Ints) -> Ints:
    chosen, sizes, left = _select_forward(evidence, bar, limit, named)
    if not len(chosen):
        return chosen
    clusters = _clusters(chosen % evidence.n)
    revised = np.concatenate([_rethink(evidence, chosen[i], sizes[i], left, bar) for i in clusters])
    return np.sort(revised if len(revised) <= limit else chosen)


def _select_forward(
    evidence: Evidence, bar: float, limit: int, named: Ints
) -> tuple[Ints, Floats, Floats]:
    """Add the largest t given all earlier ones; also return sizes and the scores left.

    The `named` candidates come first, and need not pass the bar.
    """
    n = evidence.n
    scores = evidence.scores.copy()
    information = evidence.information.copy()
    chosen = np.empty(0, np.int64)
    covariance = np.empty((0, 0))  # of the sizes of those chosen
    while len(chosen) < limit:
        t = np.abs(scores) / np.sqrt(np.where(information > UNINFORMED, information, np.inf))
        t[n:] *= 1.0 - _TIE
        waiting = named[information[named] > UNINFORMED]
        if len(waiting):
            best = waiting[t[waiting].argmax(axis=0, keepdims=True)]
        else:
            best = t.argmax(axis=0, keepdims=True)
            if not t[best] > bar:
                break
        # One step of Gram-Schmidt: take out of every candidate what the new one adds.
        column = evidence.response_to(best, np.ones(1))
        overlap = covariance @ column[chosen]
        column -= evidence.response_to(chosen, overlap)
        pivot = information[best]
        scores -= column * (scores[best] / pivot)
        information -= column * column / pivot
        information[best % n] = information[best % n + n] = 0.0  # one outlier a row
        chosen = np.append(chosen, best)
        edge = np.append(-overlap, 1.0)  # the inverse of a matrix that gains a row and a column
        covariance = np.pad(covariance, (0, 1)) + np.outer(edge, edge / pivot)
    return chosen, covariance @ evidence.scores[chosen], scores


def _rethink(evidence: Evidence, cluster: Ints, sizes: Floats, left: Floats, bar: float) -> Ints:
    """Return the best account of the rows around a cluster; each event costs ``bar**2``.

    One at a time, a patch of additive outliers looks like an innovation outlier at each end.
    """
    n = evidence.n
    rows = np.arange(max(cluster[0] % n - 1, 0), min(cluster[-1] % n + 3, n))
    window = np.concatenate((rows, rows + n))
    window = window[evidence.information[window] > UNINFORMED]
    loudest = np.max(np.abs(left[window]) / np.sqrt(evidence.information[window]))
    if len(rows) > _WIDEST_CLUSTER or (len(cluster) == 1 and loudest < _QUIET * bar):
        return cluster
    gram = evidence.gram(window)
    current = np.searchsorted(window, cluster)
    # Put the cluster's own outliers back, so that every account starts from the same scores.
    scores = (left[window] + gram[:, current] @ sizes) / bar

    def merit(option: Ints) -> float:
        explained = scores[option] @ np.linalg.solve(gram[np.ix_(option, option)], scores[option])
        candidates = np.sort(window[option])
        return float(explained - n_events(candidates, n) - _TIE * np.sum(candidates >= n))

    best: Ints = window[max((current, *_accounts(window, n)), key=merit)]
    return best


def _accounts(window: Ints, n: int) -> Iterator[Ints]:
    """List, as positions in `window`, every single, every pair and every additive run."""
    yield from np.arange(len(window))[:, None]
    for first, last in combinations(range(len(window)), 2):
        if window[last] - window[first] != n:
            yield np.array([first, last])
        if window[last] < n and last > first + 1:
            yield np.arange(first, last + 1)
