"""What the automatic estimators share: their limits, and how they show an order."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from skarma._families.arima.model import ArimaOptions
from skarma._families.automatic.problem import SearchLimits
from skarma._model.model import Sample
from skarma._model.specification import Specification
from skarma._utils.checks import MAX_DIFFERENCES, MAX_ORDER, check_flag, check_integer, check_period

_LIMITS = ("max_p", "max_q", "max_seasonal_p", "max_seasonal_q")


def read_request(estimator: Any, sample: Sample) -> SearchLimits:
    """Check the parameters that bound a search."""
    max_orders = tuple(
        check_integer(name, getattr(estimator, name), 0, MAX_ORDER) for name in _LIMITS
    )
    uncertain = check_flag("parameter_uncertainty", estimator.parameter_uncertainty)
    return SearchLimits(
        period=check_period(estimator.period, sample.period),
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


def orders_frame(specs: Iterable[Specification], **columns: Any) -> pd.DataFrame:
    """Return a row for each order, with ARIMA's argument names, and further columns."""
    rows = [(str(spec), *spec) for spec in specs]
    return pd.DataFrame(rows, columns=["model", *Specification._fields]).assign(**columns)
