"""The orders that suit calendar data, by the number of its seasons.

A season with a difference and an MA term, (0, 1, 1), is an average of past cycles that
forgets slowly. Each list leads with the order that is best on its own.
"""

from skarma._families.automatic.problem import SelectionProblem
from skarma._model.specification import Specification

Order = tuple[int, int, int]  # (p, d, q)

_AVERAGED = (0, 1, 1)
_FADING = (1, 0, 1)
_NONE = (0, 0, 0)

# Each entry is the ordinary order, the shortest season's, the longest season's and the trend.
_MENUS: tuple[tuple[tuple[Order, Order, Order, str], ...], ...] = (
    (
        ((1, 1, 1), _NONE, _NONE, "n"),
        ((1, 1, 1), _NONE, _NONE, "t"),
        ((2, 0, 1), _NONE, _NONE, "c"),
        ((2, 0, 1), _NONE, _NONE, "ct"),
    ),
    (
        ((2, 0, 1), _AVERAGED, _NONE, "n"),
        ((1, 1, 2), _AVERAGED, _NONE, "n"),
        ((1, 1, 1), _FADING, _NONE, "n"),
    ),
    (
        ((3, 0, 1), _FADING, _AVERAGED, "n"),
        ((2, 0, 1), _AVERAGED, _AVERAGED, "n"),
        ((1, 1, 1), _FADING, _AVERAGED, "n"),
        ((2, 0, 1), _AVERAGED, _NONE, "n"),
        ((0, 1, 1), _NONE, _AVERAGED, "n"),  # nearly Holt and Winters' method
    ),
)

# A few sales cannot show a slope or a rich order: their rate is steady, fading or moving.
_RATES = (
    ((1, 0, 1), _NONE, _NONE, "c"),
    ((0, 0, 0), _NONE, _NONE, "c"),
    ((0, 1, 1), _NONE, _NONE, "n"),
)


def list_orders(seasons: tuple[int, ...], problem: SelectionProblem) -> list[Specification]:
    """Return the orders for these seasons, cut to what the user and the data allow."""
    is_rate = problem.request.is_slow_moving and not seasons
    specs = []
    for ordinary, shortest, longest, trend in _RATES if is_rate else _MENUS[min(len(seasons), 2)]:
        spec = Specification(*ordinary, trend=trend)
        if seasons:
            between = [(*_FADING, period) for period in seasons[1:-1]]
            extra = [*between, (*longest, seasons[-1])] if seasons[1:] and any(longest) else []
            spec = Specification(*ordinary, *shortest, seasons[0], trend, tuple(extra))
        specs.append(_shortened(_allowed(spec, problem), problem))
    return list(dict.fromkeys(specs))


def _allowed(spec: Specification, problem: SelectionProblem) -> Specification:
    """Apply the user's limits and differences."""
    request = problem.request
    orders = list(map(min, spec.orders[:4], request.max_orders))
    n_counted = 2 if spec.extra_seasons else 4  # with several seasons, only p and q count
    while sum(orders[:n_counted]) > request.max_order:
        orders[orders.index(max(orders[:n_counted]))] -= 1
    p, q, seasonal_p, seasonal_q = orders
    d = min(spec.d, request.max_d) if request.d is None else request.d
    seasonal_d = spec.seasonal_d
    if request.seasonal_d is not None and spec.period > 1:
        seasonal_d = request.seasonal_d
    period = spec.period if seasonal_p + seasonal_d + seasonal_q else 1
    allowed = Specification(p, d, q, seasonal_p, seasonal_d, seasonal_q, period)
    allowed = allowed._replace(extra_seasons=spec.extra_seasons)
    trends = problem.trends(len(allowed.differences))
    is_kept = request.trend == "auto" and allowed.differences == spec.differences
    return allowed._replace(trend=spec.trend if is_kept else trends[0])


def _shortened(spec: Specification, problem: SelectionProblem) -> Specification:
    """With only two cycles of the longest season, simply repeat the last one."""
    if not spec.extra_seasons or problem.n_observed > spec.n_lost + spec.ma_degree + 2:
        return spec
    *others, (_, d, _, period) = spec.extra_seasons
    return spec._replace(extra_seasons=(*others, (0, d, 0, period)))
