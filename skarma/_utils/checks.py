"""Checks on arguments, and the size limits that all estimators share."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from skarma._utils.typing import Floats

MAX_ORDER = 100  # of one AR or MA factor
MAX_DIFFERENCES = 5
MAX_PERIOD = 10_000
MAX_LAG = 20_000  # after multiplying out all factors and differences
MAX_REGRESSORS = 1_000
MAX_STARTS = 10_000
MAX_HORIZON = 1_000_000
MAX_SIMULATED = 100_000_000  # steps times paths
MAX_CANDIDATES = 100_000  # in one search
MAX_FILTER_BYTES = 2**31
MAX_MAGNITUDE = 1e150  # its square must be a float

# Words for one idea. Wherever an argument takes one of a pair, it takes the other too.
_SYNONYMS = (("ml", "exact"),)
_OTHER_SPELLING = {word: other for pair in _SYNONYMS for word, other in (pair, pair[::-1])}


def check_integer(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return `value` as an int, or say what is allowed."""
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if whole and value >= low and (high is None or value <= high):
        return int(value)
    allowed = f"of at least {low}" if high is None else f"from {low} to the limit of {high:,}"
    raise ValueError(f"{name} must be an integer {allowed}; got {value!r}.")


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float strictly between the bounds, or say what is allowed."""
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return float(value)
    allowed = "a finite number"
    if low > -math.inf:
        allowed = f"a number between {low:g} and {high:g}, exclusive"
    if low > -math.inf and high == math.inf:
        allowed = f"a finite number above {low:g}"
    raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_level(level: Any) -> float:
    """Return the coverage of an interval as a float."""
    try:
        return check_number("level", level, 0.0, 1.0)
    except ValueError as error:
        raise ValueError(f"{error} For a 95% interval, pass level=0.95.") from None


def check_period(period: Any, from_index: int) -> int:
    """Return the season's length: the one given, or else the one that the index suggests."""
    return from_index if period is None else check_integer("period", period, 1, MAX_PERIOD)


def check_jobs(n_jobs: Any) -> int:
    """Return the number of threads: None is 1, and -1 is one for each core."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None, a positive integer or -1 for all; got {n_jobs!r}.")
    from joblib import cpu_count

    count = int(n_jobs)
    if count > 0:
        return count
    return max(int(cpu_count()) + 1 + count, 1)  # -2 is all cores but one, as in joblib


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return the one of `choices` that `value` names, in any of its spellings, or list them."""
    if isinstance(value, str):
        if value in choices:
            return value
        if _OTHER_SPELLING.get(value) in choices:
            return _OTHER_SPELLING[value]
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(name: str, value: Any) -> bool:
    """Return `value` as a bool; text such as "no" would otherwise count as true."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    """Return a weight for each row, or None for none."""
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=np.float64)
    is_valid = weights.shape == (n_rows,) and np.isfinite(weights).all() and weights.min() >= 0.0
    if not (is_valid and weights.any()):
        raise ValueError(
            f"sample_weight must be {n_rows} finite weights, one for each row of y, with none "
            "negative and not all zero."
        )
    return weights


def check_distinct(names: tuple[str, ...]) -> None:
    """Refuse coefficients that could not be told apart by name."""
    if len(set(names)) < len(names):
        clash = next(name for j, name in enumerate(names) if name in names[:j])
        raise ValueError(f"Two coefficients would be called {clash!r}; rename that column.")


def check_length(n_observed: int, needed: int, model: object) -> None:
    """Refuse a series that is too short for `model`, stating the length it needs."""
    if n_observed < needed:
        raise ValueError(
            f"{model} needs at least {needed} observed values; got {n_observed} "
            f"(n_samples = {n_observed}). Give it more data or lower orders, or use AutoARIMA."
        )
