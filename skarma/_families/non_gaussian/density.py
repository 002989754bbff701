"""The noise densities, each with scale 1 and centred on its mean."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skarma._kernels.densities import LAPLACE, STUDENT, TABLE_REACH, TABULATED
from skarma._utils.checks import check_number
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

# A table is evenly spaced in asinh(x): fine at the centre, and far into heavy tails.
_NODES = np.linspace(-TABLE_REACH, TABLE_REACH, 9601)
_POINTS = np.sinh(_NODES)
_WIDTHS = np.cosh(_NODES) * (_NODES[1] - _NODES[0])


class Density(ABC):
    """The distribution of the noise over its scale."""

    kind: int
    name: str
    variance: float
    typical = 1.0  # roughly the mean absolute value
    scale_is_mean_size = False  # whether the mean absolute value is the scale's best estimate

    @abstractmethod
    def logpdf(self, x: Floats) -> Floats:
        """Return the log density."""

    @abstractmethod
    def quantiles(self, probabilities: Floats) -> Floats:
        """Invert the distribution function."""

    @abstractmethod
    def information(self) -> Floats:
        """Return Fisher's matrix for the location, the log scale and any shape."""

    def draw(self, rng: np.random.Generator, n_rows: int, n_columns: int) -> Floats:
        """Return draws whose first rows do not depend on how many follow."""
        return self.quantiles(np.maximum(rng.random((n_rows, n_columns)), 2.0**-54))


@saved("laplace-density")
@dataclass(frozen=True, eq=False)
class Laplace(Density):
    """``exp(-|x|) / 2``."""

    kind = LAPLACE
    name = "Laplace"
    variance = 2.0
    scale_is_mean_size = True

    def logpdf(self, x: Floats) -> Floats:
        return -np.abs(x) - math.log(2.0)

    def quantiles(self, probabilities: Floats) -> Floats:
        tail = np.minimum(probabilities, 1.0 - probabilities)
        return np.copysign(np.log(2.0 * tail), probabilities - 0.5)

    def information(self) -> Floats:
        return np.eye(2)


@saved("student-density")
@dataclass(frozen=True, eq=False)
class Student(Density):
    """Student's t. Until an `estimated` one is fitted, its `df` is 0."""

    df: float
    estimated: bool = False
    kind = STUDENT

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"t({self.df:.3g})"

    @property
    def variance(self) -> float:  # type: ignore[override]
        return self.df / (self.df - 2.0) if self.df > 2.0 else math.inf

    def logpdf(self, x: Floats) -> Floats:
        constant = float(special.betaln(0.5, 0.5 * self.df)) + 0.5 * math.log(self.df)
        return -0.5 * (self.df + 1.0) * np.log1p(x * x / self.df) - constant

    def quantiles(self, probabilities: Floats) -> Floats:
        result: Floats = special.stdtrit(self.df, probabilities)
        return result

    def information(self) -> Floats:
        df = self.df
        location = (df + 1.0) / (df + 3.0)
        log_scale = 2.0 * df / (df + 3.0)
        cross = -2.0 / ((df + 1.0) * (df + 3.0))
        shape = 0.25 * (special.polygamma(1, 0.5 * df) - special.polygamma(1, 0.5 * df + 0.5))
        shape -= (df + 5.0) / (2.0 * df * (df + 1.0) * (df + 3.0))
        matrix = np.diag([location, log_scale, shape])
        matrix[1, 2] = matrix[2, 1] = cross
        return matrix if self.estimated else matrix[:2, :2]

    def draw(self, rng: np.random.Generator, n_rows: int, n_columns: int) -> Floats:
        # The polar form rejects nothing, so seeded draws change smoothly with df.
        angle, radius = rng.random((n_rows, 2, n_columns)).transpose(1, 0, 2)
        squares = self.df * np.expm1(-2.0 / self.df * np.log1p(-radius))
        result: Floats = np.cos(np.pi * angle) * np.sqrt(squares)
        return result


@saved("tabulated-density")
@dataclass(frozen=True, eq=False)
class Tabulated(Density):
    """A user's log density, kept as a table so that kernels can read it and pickle can save it."""

    table: Floats
    kind = TABULATED
    name = "user-supplied"

    @lazy
    def masses(self) -> Floats:
        """The probability around each node."""
        return np.exp(self.table) * _WIDTHS

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite."""
        falls = self.table[[1, -2]] - self.table[[0, -1]]
        return float(falls.min() / (_NODES[1] - _NODES[0]) - 1.0)

    @property
    def variance(self) -> float:  # type: ignore[override]
        return float(self.masses @ _POINTS**2) if self.tail_index > 2.01 else math.inf

    @property
    def typical(self) -> float:  # type: ignore[override]
        return float(np.ptp(self.quantiles(np.array([0.25, 0.75])))) / 1.4

    def logpdf(self, x: Floats) -> Floats:
        nodes = np.arcsinh(x)
        # Past the table's ends the density falls as a power.
        beyond = (self.tail_index + 1.0) * np.maximum(np.abs(nodes) - TABLE_REACH, 0.0)
        result: Floats = np.interp(nodes, _NODES, self.table) - beyond
        return result

    def quantiles(self, probabilities: Floats) -> Floats:
        below = np.cumsum(self.masses) - 0.5 * self.masses
        return np.sinh(np.interp(probabilities, below, _NODES))

    def information(self) -> Floats:
        slopes = np.gradient(self.table) / _WIDTHS
        scores = np.array([slopes, 1.0 + _POINTS * slopes])
        result: Floats = (scores * self.masses) @ scores.T
        return result


def read_density(density: Any, df: Any) -> Density:
    """Check a user's `density` and `df`."""
    is_named = isinstance(density, str)
    if is_named and density == "t":
        return Student(0.0, True) if df is None else Student(check_number("df", df, 0.2, 1e6))
    if df is not None:
        raise ValueError(f"df goes with density='t' only; got df={df!r} with {density!r}.")
    if is_named and density == "laplace":
        return Laplace()
    logpdf = getattr(density, "logpdf", density)
    if not callable(logpdf):
        raise ValueError(
            "density must be 't', 'laplace', a frozen scipy.stats distribution or a function "
            f"that gives the log density of an array; got {density!r}."
        )
    given = _tabulate(logpdf, 0.0)
    if not given.tail_index > 1.01:  # there is no mean to centre on
        return given
    return _tabulate(logpdf, float(given.masses @ _POINTS))


def _tabulate(logpdf: Callable[[Floats], Any], centre: float) -> Tabulated:
    with np.errstate(all="ignore"):
        table = np.array(logpdf(_POINTS + centre), dtype=np.float64)
        total = np.nansum(np.exp(table) * _WIDTHS) if table.shape == _POINTS.shape else math.nan
    if not abs(total - 1.0) < 0.01:
        raise ValueError(
            f"density must give, for an array, the log of a density that integrates to 1; this "
            f"one integrates to {total:.3g}. Give it a location near 0 and a scale near 1."
        )
    known = np.flatnonzero(table > -700.0)  # where the density does not underflow
    first = known[0]
    last = known[-1]
    starts_abruptly = first > 0 and table[first] > -30.0
    ends_abruptly = last < len(table) - 1 and table[last] > -30.0
    has_hole = len(known) <= last - first
    if starts_abruptly or ends_abruptly or has_hole:
        raise ValueError("density must be positive on the whole line, but this one reaches zero.")
    # Where a light tail underflows, let it go on falling at the same rate.
    table[:first] = table[first] - (table[first + 1] - table[first]) * np.arange(first, 0, -1)
    table[last:] = table[last] - (table[last - 1] - table[last]) * np.arange(len(table) - last)
    return Tabulated(table - math.log(total))
