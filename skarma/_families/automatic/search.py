"""The search over orders and trends at given differences."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product
from typing import Protocol

import numpy as np

from skarma._families.automatic.candidates import FittedCandidate, OrderCandidate
from skarma._families.automatic.compiled_search import CompiledFits, can_compile
from skarma._families.automatic.order_space import Orders, OrderSpace
from skarma._families.automatic.problem import SelectionProblem
from skarma._kernels.order_walk import add_neighbours
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_CANDIDATES
from skarma._utils.parallel import progress
from skarma._utils.typing import Ints

_STARTS = ((1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 0, 1))


class CandidateFits(Protocol):
    """The fits of a search, numbered as its candidates are."""

    scores: list[float]  # the lowest wins; infinite where there is no fit

    def trial(self, row: int) -> FittedCandidate | None:
        """Return a candidate with its model, if it has one."""

    def record(self, row: int) -> OrderCandidate:
        """Return what `candidates_` shows of it."""


class OrderSearch:
    """A finished search. Every order has the differences of `base`.

    With `keeps_seasons` they have its seasonal orders too. The `wanted` orders, cut to the
    limits and with the fullest trend, are fitted whether or not they can win.
    """

    def __init__(
        self,
        problem: SelectionProblem,
        base: Specification,
        trends: tuple[str, ...],
        keeps_seasons: bool = False,
        wanted: Orders | None = None,
    ) -> None:
        self.problem = problem
        request = problem.request
        period = base.period if keeps_seasons else problem.period
        keeps_seasons = keeps_seasons or period == 1
        space = OrderSpace.of(
            base, trends, period, keeps_seasons, request.max_orders, request.max_order
        )
        starts, self._wanted_row = _list_starts(space, wanted)
        self._space = space
        self._fits: CandidateFits
        if can_compile(problem, space):
            n_wanted = (self._wanted_row or 0) + 1
            self._fits = CompiledFits(
                problem, space, space.new_table(starts), len(starts), n_wanted
            )
        else:
            self._fits = _SeparateFits(problem, space, starts)

    def best(self) -> FittedCandidate:
        """Return the winner."""
        scores = self._fits.scores
        winner = self._fits.trial(scores.index(min(scores)))
        assert winner is not None  # `base` has a fit, or has raised an error
        return winner

    def wanted(self) -> FittedCandidate | None:
        """Return the fit of the wanted orders, unless they have none or are the winner's."""
        row = self._wanted_row
        scores = self._fits.scores
        if row is None or row >= len(scores) or row == scores.index(min(scores)):
            return None
        return self._fits.trial(row)

    def refit(
        self, specs: list[Specification], other: SelectionProblem
    ) -> list[FittedCandidate | None]:
        """Fit some of the orders to another series, with no search."""
        space = self._space
        if not can_compile(other, space):
            outcomes = map(other.try_order, specs)
            return [own if isinstance(own, FittedCandidate) else None for own in outcomes]
        table = np.array([space.candidate(spec) for spec in specs])  # with no room for neighbours
        fits = CompiledFits(other, space, table, len(table), len(table))
        return [fits.trial(row) for row in range(len(table))]

    def records(self) -> list[OrderCandidate]:
        """List all that was tried, the best first."""
        scores = self._fits.scores
        ranked = sorted(range(len(scores)), key=scores.__getitem__)
        return [self._fits.record(row) for row in ranked]


@lru_cache(maxsize=1024)
def _list_starts(space: OrderSpace, wanted: Orders | None) -> tuple[Ints, int | None]:
    """List the first candidates, and say which of them has the wanted orders.

    The first two are the base and the simplest order with the fullest trend.
    """
    fullest = len(space.trends) - 1
    base = space.candidate(space.base)
    asked = [(0, 0, 0, 0), *([wanted] if wanted else []), *_STARTS]
    others = [(*space.cut(orders), fullest) for orders in asked]
    starts = list(dict.fromkeys([base, *filter(space.allows, others)]))
    is_listed = wanted is not None and others[1] in starts
    return np.array(starts), starts.index(others[1]) if is_listed else None


class _SeparateFits:
    """Any search, with each candidate fitted as an explicit `ARIMA` would be."""

    def __init__(self, problem: SelectionProblem, space: OrderSpace, starts: Ints) -> None:
        self._problem = problem
        self._space = space
        first = problem.fit(space.base)  # whatever stops this one would stop them all
        self._outcomes: list[FittedCandidate | OrderCandidate] = [first]
        self.scores = [first.score]
        simplest = (*space.lowest, len(space.trends) - 1)
        n_simple = 2 if list(simplest) in starts[1:2].tolist() else 1
        self._fit(starts[1:n_simple].tolist())
        if min(self.scores) == -math.inf:  # nothing is left to explain
            return
        if problem.request.stepwise:
            self._walk(starts)
        else:
            self._fit_the_rest(starts[:n_simple].tolist())

    def trial(self, row: int) -> FittedCandidate | None:
        outcome = self._outcomes[row]
        return outcome if isinstance(outcome, FittedCandidate) else None

    def record(self, row: int) -> OrderCandidate:
        outcome = self._outcomes[row]
        return outcome.candidate if isinstance(outcome, FittedCandidate) else outcome

    def _walk(self, starts: Ints) -> None:
        """Fit the other starts, then the neighbours of the best, until it has no new ones."""
        candidates = self._space.new_table(starts)
        count = len(starts)
        while True:
            self._fit(candidates[len(self.scores) : count].tolist())
            best = self.scores.index(min(self.scores))
            count = add_neighbours(candidates, count, best, self._space.bounds)
            if count == len(self.scores):
                return

    def _fit_the_rest(self, done: list[list[int]]) -> None:
        space = self._space
        grid: list[Orders] = [()]
        for limit in space.highest:
            grid = [(*g, k) for g in grid for k in range(min(limit, space.max_order - sum(g)) + 1)]
            if len(grid) * len(space.trends) > MAX_CANDIDATES:
                raise ValueError(
                    f"The orders allow more candidates than the limit of {MAX_CANDIDATES:,}. "
                    "Lower max_order, or use stepwise=True."
                )
        every = [[*orders, trend] for orders, trend in product(grid, range(len(space.trends)))]
        rest = [row for row in every if space.allows(row) and row not in done]
        self._fit(progress(rest, len(rest), "Orders"))

    def _fit(self, candidates: Iterable[Sequence[int]]) -> None:
        for candidate in candidates:
            outcome = self._problem.try_order(self._space.specification(tuple(candidate)))
            self._outcomes.append(outcome)
            self.scores.append(outcome.score if isinstance(outcome, FittedCandidate) else math.inf)
