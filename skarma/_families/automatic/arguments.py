"""What the automatic estimators share: their limits, and how they show an order."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from skarma._families.arima.model import ArimaOptions
from skarma._families.automatic.candidates import OrderCandidate, Penalty
from skarma._families.automatic.cycles import Cycles, CycleVerdict
from skarma._families.automatic.problem import SearchLimits
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_DIFFERENCES, MAX_ORDER, check_flag, check_integer, check_number
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_LIMITS = ("max_p", "max_q", "max_seasonal_p", "max_seasonal_q")


def read_request(estimator: Any, cycles: Cycles) -> SearchLimits:
    """Check the parameters that bound a search."""
    max_orders = tuple(
        check_integer(name, getattr(estimator, name), 0, MAX_ORDER) for name in _LIMITS
    )
    uncertain = check_flag("parameter_uncertainty", estimator.parameter_uncertainty)
    return SearchLimits(
        period=cycles.shortest,
        max_d=check_integer("max_d", estimator.max_d, 0, 2),
        max_orders=max_orders,
        max_order=check_integer("max_order", estimator.max_order),
        options=ArimaOptions(n_starts=1, parameter_uncertainty=uncertain),
    )


def check_differences(name: str, value: Any) -> int | None:
    """Return a number of differences, or None to leave it to the data."""
    if value is None:
        return None
    return check_integer(f"{name}, unless it is None,", value, 0, MAX_DIFFERENCES)


def check_penalty(penalty: Any, criterion: str) -> Penalty:
    """Return what a parameter costs in place of log n, or a function of n that gives it."""
    if penalty is None:
        return None
    if criterion != "bic":
        raise ValueError("penalty takes the place of log(n) in BIC, so pass criterion='bic' too.")
    if callable(penalty):
        return lambda n: check_number(f"penalty({n})", penalty(n), 0.0)
    return check_number("penalty", penalty, 0.0)


def seasons_of(spec: Specification) -> tuple[int, ...]:
    """List the lengths of an order's seasons."""
    return tuple(season[3] for season in spec.seasons[1:] if any(season[:3]))


def orders_frame(specs: Iterable[Specification], **columns: Any) -> pd.DataFrame:
    """Return a row for each order, with ARIMA's argument names, and further columns."""
    rows = [(str(spec), *spec) for spec in specs]
    return pd.DataFrame(rows, columns=["model", *Specification._fields]).assign(**columns)


def unused_cycles(verdicts: Iterable[CycleVerdict], best: Specification) -> list[OrderCandidate]:
    """Return a row of `candidates_` for each cycle that was weighed and not taken."""
    return [
        OrderCandidate(best, reason=f"a cycle of {verdict.period:.6g} steps: {verdict.reason}")
        for verdict in verdicts
        if not verdict.is_used
    ]


def warn_if_dropped(period: Any, cycles: Cycles, n_observed: int) -> None:
    """Say so if a cycle that the user named is too long for the data."""
    dropped = [verdict.period for verdict in cycles.too_long]
    dropped += [season for season in cycles.seasons if n_observed < 2 * season]
    if period is not None and dropped:
        warn(
            DataWarning(
                f"The season of {dropped[0]:g} was dropped: {n_observed} observed values are too "
                "few to show it twice. Give more data, or force a smooth season with "
                f"ARIMA(fourier={{{dropped[0]:g}: 1}})."
            )
        )
