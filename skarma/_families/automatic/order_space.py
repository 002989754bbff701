"""The orders that one search may try. Candidates are as in the kernel module `order_walk`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from skarma._kernels.order_walk import TREND, OrderBounds
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_CANDIDATES
from skarma._utils.typing import Ints

Orders = tuple[int, ...]  # p, q, seasonal p, seasonal q


@dataclass(frozen=True, eq=False)
class OrderSpace:
    """The differences of `base`, with orders from `lowest` to `highest` and any of the trends.

    Many series share one, so each is made once, and compared by identity.
    """

    base: Specification
    trends: tuple[str, ...]
    period: int
    lowest: Orders
    highest: Orders
    max_order: int  # of their sum

    @staticmethod
    @lru_cache(maxsize=1024)
    def of(
        base: Specification,
        trends: tuple[str, ...],
        period: int,
        keeps_seasons: bool,
        max_orders: Orders,
        max_order: int,
    ) -> "OrderSpace":
        """Apply the user's limits; with `keeps_seasons`, only to p and q."""
        if not keeps_seasons:
            return OrderSpace(base, trends, period, (0, 0, 0, 0), max_orders, max_order)
        seasonal = (base.seasonal_p, base.seasonal_q)
        highest = (*max_orders[:2], *seasonal)
        return OrderSpace(base, trends, period, (0, 0, *seasonal), highest, max_order)

    @cached_property
    def bounds(self) -> OrderBounds:
        """The same limits, for the kernels."""
        lowest = np.array([*self.lowest, 0])
        highest = np.array([*self.highest, len(self.trends) - 1])
        n_summed = 2 if self.base.extra_seasons else 4
        return OrderBounds(lowest, highest, n_summed, min(self.max_order, sum(self.highest)))

    @cached_property
    def largest(self) -> Specification:
        """An order that reaches back as far as any candidate does."""
        orders = [min(highest, self.max_order) for highest in self.highest]
        return self.specification((*orders, 0))

    @cached_property
    def capacity(self) -> int:
        """The most candidates that a search can try."""
        counts = [min(highest, self.max_order) + 1 for highest in self.highest]
        return min(math.prod(counts) * len(self.trends) + 1, MAX_CANDIDATES)

    def new_table(self, starts: Ints) -> Ints:
        """Return a table with room for every candidate, which begins with these."""
        table = np.empty((self.capacity, TREND + 1), np.int64)
        table[: len(starts)] = starts
        return table

    def cut(self, orders: Orders) -> Orders:
        """Bring each of the orders within its own limits."""
        return tuple(map(min, map(max, orders, self.lowest), self.highest))

    def allows(self, candidate: Sequence[int]) -> bool:
        """Tell whether a candidate is within all the limits."""
        orders = tuple(candidate[:TREND])
        return orders == self.cut(orders) and sum(orders[: self.bounds.n_summed]) <= self.max_order

    def candidate(self, spec: Specification) -> tuple[int, ...]:
        """Return an order as a candidate."""
        return (*spec.orders[:TREND], self.trends.index(spec.trend))

    def specification(self, candidate: tuple[int, ...]) -> Specification:
        """Return a candidate's order."""
        return _specification(self, candidate)


@lru_cache(maxsize=8192)
def _specification(space: OrderSpace, candidate: tuple[int, ...]) -> Specification:
    p, q, seasonal_p, seasonal_q, trend = candidate
    is_seasonal = seasonal_p + space.base.seasonal_d + seasonal_q > 0
    return space.base._replace(
        p=p,
        q=q,
        seasonal_p=seasonal_p,
        seasonal_q=seasonal_q,
        period=space.period if is_seasonal else 1,
        trend=space.trends[trend],
    )
