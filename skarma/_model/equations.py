"""A fitted linear model written out as text."""

from collections.abc import Iterable

from skarma._model.specification import Specification
from skarma._utils.typing import Floats


def linear_sum(terms: Iterable[tuple[float, str]]) -> str:
    """Write ``0.5 a - 0.2 b`` from (coefficient, symbol) pairs, without the zeros."""
    parts = [f"{'-' if c < 0 else '+'} {abs(c):.5g} {symbol}".strip() for c, symbol in terms if c]
    text = " ".join(parts).removeprefix("+ ")
    return "-" + text[2:] if text.startswith("- ") else text


def regression_equation(target: str, names: Iterable[str], values: Floats, n_trend: int) -> str:
    """Write the series as trend, regressors and the process u."""
    trend = {"mean": "", "drift": "t"}
    symbols = [trend[n] if j < n_trend else f"{n}[t]" for j, n in enumerate(names)]
    known = linear_sum(zip(values.tolist(), symbols, strict=True))
    return f"{target}[t] = {known + ' + ' if known else ''}u[t]"


def process_equation(spec: Specification, values: Floats) -> str:
    """Write the ARIMA equation of u in the lag operator B."""
    coefficients = values[: spec.n_arma] * spec.signs
    sides = ["", ""]  # AR, then MA
    for index, factor in enumerate(spec.factors):
        sides[index % 2] += _factor(coefficients[factor].tolist(), spec.factor_periods[index])
    left, right = sides
    for _, count, _, period in spec.seasons:
        if count:
            power = f"^{count}" if count > 1 else ""
            left += f"(1 - {_lag(period)}){power}"
    return f"{left} u[t] = {right} e[t]".strip().replace("  ", " ")


def _factor(coefficients: list[float], stride: int) -> str:
    terms = [(c, _lag(lag * stride)) for lag, c in enumerate(coefficients, 1)]
    return f"({linear_sum([(1.0, ''), *terms])})" if any(coefficients) else ""


def _lag(lag: int) -> str:
    return "B" if lag == 1 else f"B^{lag}"
