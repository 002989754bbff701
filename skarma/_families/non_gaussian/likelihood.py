"""The approximate likelihood of a series: which rows enter it, and its kernels' memory."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skarma._families.non_gaussian.density import Density, Student, Tabulated
from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.gaps import distances_to_gaps
from skarma._kernels import non_gaussian, two_sided
from skarma._kernels.densities import LAPLACE
from skarma._kernels.non_gaussian import TwoSidedWorkspace
from skarma._utils.typing import Bools, Floats

Placement = tuple[int, int]

_ROUNDINGS = (0.1, 1e-2, 1e-3, 1e-5)  # of Laplace's corner: for the search, then tightened
_FIRST_DF_ANGLE = -0.4  # about 5 degrees of freedom
_IMPULSE_MARGIN = 300  # rows beyond a truncation, for the recursions to die away in


class LocalMaximum(NamedTuple):
    """A local maximum."""

    loss: float
    placement: Placement
    point: Floats
    n_iter: int
    converged: bool


def surrounded(observed: Bools, before: int, after: int) -> Bools:
    """Mark the rows that are observed, along with this many rows on each side."""
    padded = np.concatenate((np.zeros(before + 1, bool), observed, np.zeros(after, bool)))
    counts = np.cumsum(padded)
    width = before + after + 1
    return counts[width:] - counts[:-width] == width


def deconvolve(factors: Factors, series: Floats) -> Floats:
    """Turn u into w by the recursion; NaN where the AR factors need a row that is missing."""
    known = surrounded(~np.isnan(series), len(factors.ar) - 1, len(factors.ar_lead) - 1)
    pad = max(map(len, factors))
    rows = np.zeros((two_sided.N_ROWS, len(series) + 2 * pad))
    rows[two_sided.INPUT, pad:-pad] = np.nan_to_num(series)
    rows[two_sided.MASK, pad:-pad] = known
    two_sided.deconvolve(rows, factors.coefficients, factors.edges, pad)
    return np.where(known, rows[two_sided.OUTPUT, pad:-pad], np.nan)


def usable_rows(
    observed: Bools, p: int, q: int, truncation: int, trim: int, margin: int = 0
) -> Bools:
    """Mark the times whose e every placement gives.

    `trim` rows are left out at each end of the series, and `margin` more on each side of a gap.
    """
    used = surrounded(observed, max(p, truncation), max(q, truncation))
    if margin:
        back, ahead = distances_to_gaps(observed)
        used &= (back > p + margin) & (ahead > q + margin)
    ends = np.flatnonzero(observed)
    used[: ends[0] + trim] = False
    used[max(ends[-1] + 1 - trim, 0) :] = False
    return used


class TwoSidedLikelihood:
    """`columns` holds a series of spread 1, NaN where missing, and regressors like it."""

    def __init__(
        self,
        columns: Floats,
        p: int,
        q: int,
        density: Density,
        truncation: int,
        trim: int,
        margin: int = 0,
    ) -> None:
        self.p = p
        self.q = q
        self.density = density
        observed = ~np.isnan(columns[0])
        pad = max(p, q, truncation, 1)
        padded = np.zeros((len(columns), columns.shape[1] + 2 * pad))
        padded[:, pad:-pad] = np.where(observed, columns, 0.0)
        used = np.zeros(padded.shape[1])
        self.used = usable_rows(observed, p, q, truncation, trim, margin)
        used[pad:-pad] = self.used
        half = 3 * pad + _IMPULSE_MARGIN
        impulse = np.zeros((two_sided.N_ROWS, 2 * half + 1))
        impulse[two_sided.INPUT, half] = 1.0
        impulse[two_sided.MASK, pad:-pad] = 1.0
        self._problem = TwoSidedWorkspace(
            columns=padded,
            used=used,
            n_used=float(used.sum()),
            pad=pad,
            truncation=truncation,
            edges=np.zeros(5, np.int64),
            kind=density.kind,
            shape=density.df if isinstance(density, Student) else _ROUNDINGS[0],
            table=density.table.copy() if isinstance(density, Tabulated) else np.empty(0),
            rows=np.zeros((two_sided.N_ROWS, padded.shape[1])),
            impulse=impulse,
            steps=np.zeros((p + q + 1, p + q)),
        )
        self._typical = density.typical
        self._observed = observed

    def problem(self, placement: Placement) -> TwoSidedWorkspace:
        """Set up the kernels for one placement, until the next call."""
        noncausal, noninvertible = placement
        causal = self.p - noncausal
        n_arma = self.p + self.q
        shared = self._problem
        known = surrounded(self._observed, causal, noncausal)
        shared.rows[two_sided.MASK, shared.pad : -shared.pad] = known
        used = shared.used
        if not shared.truncation:  # the recursion gives w, whose times differ from e's
            used = np.roll(used, noninvertible - noncausal)
        edges = np.array([0, causal, self.p, n_arma - noninvertible, n_arma], np.int64)
        return shared._replace(edges=edges, used=used)

    def explore(self, placement: Placement, reflections: Floats, n_runs: int) -> list[LocalMaximum]:
        """Score each row of `reflections`, and climb from the `n_runs` best."""
        problem = self.problem(placement)
        n_arma = self.p + self.q
        points = np.zeros((len(reflections), n_arma + len(problem.columns) + 1))
        points[:, :n_arma] = np.arcsin(reflections)
        points[:, -1] = _FIRST_DF_ANGLE
        losses = np.empty(len(points))
        non_gaussian.screen(problem, points, self._typical, losses)
        runs = []
        for point in points[np.argsort(losses, kind="stable")[:n_runs]]:
            loss, n_iter, converged = non_gaussian.descend(problem, point, 3e-3)
            runs.append(LocalMaximum(loss, placement, point, n_iter, converged))
        return runs

    def polish(self, run: LocalMaximum) -> LocalMaximum:
        """Climb to the very top, and sharpen Laplace's corner on the way."""
        problem = self.problem(run.placement)
        point = run.point.copy()
        n_iter = run.n_iter
        is_sharp = problem.kind == LAPLACE
        for shape in _ROUNDINGS[1:] if is_sharp else (problem.shape,):
            tolerance = 1e-3 * shape if is_sharp else 1e-8
            loss, steps, converged = non_gaussian.descend(
                problem._replace(shape=shape), point, tolerance
            )
            n_iter += steps
        return LocalMaximum(loss, run.placement, point, n_iter, converged)

    def factors(self, run: LocalMaximum) -> Factors:
        """Return the factors at a maximum."""
        problem = self.problem(run.placement)
        non_gaussian.innovate(problem, run.point)
        factors = Factors.unpack(problem.steps[-1], problem.edges)
        for lead in (factors.ar_lead, factors.ma_lead):  # a root at 0 has no equation in B
            lead[-1] = math.copysign(max(abs(lead[-1]), 1e-8), lead[-1])
        return factors

    def errors(self, run: LocalMaximum) -> Floats:
        """Return w on the rows in the likelihood."""
        problem = self.problem(run.placement)
        non_gaussian.innovate(problem, run.point)
        errors: Floats = problem.rows[two_sided.OUTPUT, problem.used > 0.0]
        return errors

    def series(self, run: LocalMaximum) -> Floats:
        """Return u: the series less its regression, with NaN at the gaps."""
        problem = self._problem
        weights = np.append(1.0, -run.point[self.p + self.q : -2])
        u = weights @ problem.columns[:, problem.pad : -problem.pad]
        return np.where(self._observed, u, np.nan)

    def innovations(self, factors: Factors, u: Floats) -> Floats:
        """Return w on the rows in the likelihood, for any factors and any u with the same gaps."""
        problem = self.problem(factors.placement)
        problem.steps[-1] = factors.coefficients
        problem.rows[two_sided.INPUT, problem.pad : -problem.pad] = np.nan_to_num(u)
        non_gaussian.filter_input(problem)
        errors: Floats = problem.rows[two_sided.OUTPUT, problem.used > 0.0]
        return errors

    def noise(self, run: LocalMaximum) -> tuple[Density, float]:
        """Return the density of w and its scale."""
        density = self.density
        if isinstance(density, Student) and density.estimated:
            density = replace(density, df=non_gaussian.degrees_of_freedom(run.point[-1]))
        return density, non_gaussian.SMALLEST_SCALE + math.exp(run.point[-2])
