"""The variable that decides the regime: a lag of the series, a column of X, or time."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import (
    Dynamics,
    DynamicsFit,
    DynamicsProblem,
    LaggedRows,
    lag_names,
    look_back,
)
from skarma._utils.checks import MAX_LAG, MAX_ORDER, check_integer
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_ROWS_PER_COEFFICIENT = 4


@saved("switch")
class Switch(NamedTuple):
    """Which variable it is, and how many steps back it is read."""

    kind: str  # "lag", "column" or "time"
    delay: int
    column: int = 0
    origin: float = 0.0  # the trend's mean for a lag, so that thresholds are in the units of y

    @property
    def x_delay(self) -> int:
        return self.delay if self.kind == "column" else 0

    def about(self, mean: float) -> "Switch":
        """Return the switch for a series that had `mean` taken off."""
        return self._replace(origin=float(mean)) if self.kind == "lag" else self

    def read(self, past: LaggedRows) -> Floats:
        """Return the variable less `origin`."""
        if self.kind == "time":
            return past.time.astype(np.float64)
        return past.lags[:, self.delay - 1] if self.kind == "lag" else past.X[:, self.column]

    def write(self, symbol: str, regressors: tuple[str, ...]) -> str:
        """Write what `read` returns."""
        if self.kind == "time":
            return "t"
        name = symbol if self.kind == "lag" else regressors[self.column]
        return f"{name}[t-{self.delay}]" if self.delay else f"{name}[t]"


@dataclass(frozen=True, eq=False)
class Switching(Dynamics):
    """Dynamics whose coefficients follow a `Switch`."""

    switch: Switch
    has_intercept: bool = field(default=True, kw_only=True)

    def recentred(self, change: float) -> "Switching":
        return replace(self, switch=self.switch.about(self.switch.origin + change))

    x_delay = property(lambda self: self.switch.x_delay)
    reads_x = property(lambda self: self.switch.kind == "column")
    delay = property(lambda self: self.switch.delay)


class SwitchingProblem(DynamicsProblem):
    """Fits each candidate switch on the same rows, and keeps the best."""

    def __init__(
        self, p: int, switches: list[Switch], names: tuple[str, ...], has_intercept: bool
    ) -> None:
        self.p = p
        self.has_intercept = has_intercept
        self.width = p + has_intercept  # the coefficients of one regime
        self.switches = switches
        self.n_lags = max(p, switches[-1].delay)
        # The trend moves rows from one regime to another.
        self.is_rugged = switches[0].kind == "lag"
        if switches[0].kind == "column":
            self.outside_regression = (names[switches[0].column],)

    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        fits = []
        for switch in self.switches:
            past, current = look_back(u, X, self.n_lags, switch.x_delay)
            fits.append(self.solve_for(switch.about(mean), past, current))
        return min(fits, key=lambda fit: fit.dynamics.sigma2)

    def safe_share(self, n_rows: int) -> float:
        """Return the share of the rows that gives a regime enough for its coefficients.

        A regime with hardly more rows than coefficients fits them by chance. The search seeks
        out just such regimes, and their forecasts are wild.
        """
        return _ROWS_PER_COEFFICIENT * self.width / n_rows

    @abstractmethod
    def solve_for(self, switch: Switch, past: LaggedRows, current: Floats) -> DynamicsFit:
        """Fit the model with this switch."""


def regime_design(past: LaggedRows, p: int, has_intercept: bool) -> Floats:
    """Return the regressors of one regime: any constant, then the first p lags."""
    lags = past.lags[:, :p]
    return np.vstack((np.ones(len(lags)), lags.T)).T if has_intercept else lags


def regime_names(p: int, has_intercept: bool, suffix: str = "") -> tuple[str, ...]:
    """Name the columns of `regime_design`."""
    lags = lag_names(p, suffix)
    return ("intercept" + suffix, *lags) if has_intercept else lags


def check_switches(variable: Any, delay: Any, p: int, names: tuple[str, ...]) -> list[Switch]:
    """Return the candidates that `threshold_variable` and `delay` describe."""
    if variable is None:
        return [Switch("lag", d) for d in _check_delays(delay, p, 1)]
    if isinstance(variable, str) and variable in names:
        variable = names.index(variable)
    if isinstance(variable, str) and variable == "time":
        return [Switch("time", 0)]
    if isinstance(variable, str) or not names:
        raise ValueError(
            "threshold_variable must be None for the series' own past, 'time', or the name or "
            f"position of a column of X, which has {list(names)}; got {variable!r}."
        )
    column = check_integer("threshold_variable", variable, 0, len(names) - 1)
    return [Switch("column", d, column) for d in _check_delays(delay, p, 0)]


def _check_delays(delay: Any, p: int, lowest: int) -> list[int]:
    if isinstance(delay, str) and delay == "auto":
        return list(range(lowest, max(p, 1) + 1))
    several = isinstance(delay, list | tuple | range) or np.ndim(delay)
    delays = delay if several else [delay]
    # The slice keeps a huge range from being counted.
    if not 0 < len(delays[: MAX_ORDER + 2]) <= MAX_ORDER + 1:
        raise ValueError(f"delay must list from 1 to the limit of {MAX_ORDER + 1} candidates.")
    name = "delay, unless 'auto' or a list,"
    return sorted({check_integer(name, d, lowest, MAX_LAG) for d in delays})
