"""One fitting problem for the kernels, and the coordinates that it is solved in.

A point x holds the free AR parameters, the free MA ones, then weights on the regression
basis. A factor with nothing fixed is given by its reflection coefficients (the AR ones
through tanh), so every point is valid; any other factor by its plain coefficients.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from skarma._kernels import optimize
from skarma._kernels.coordinates import to_values
from skarma._kernels.lanes import WIDTH
from skarma._kernels.layout import FilterForm
from skarma._kernels.likelihood import ArmaObjective
from skarma._kernels.optimize import DescentPlan
from skarma._kernels.uncertainty import PointLayout, least_ma_information
from skarma._model.recursion import as_batch, count_groups, make_form, new_bank, new_spreads
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._numerics.polynomials import to_reflections
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints

_LARGEST_REFLECTION = 0.995  # for a start: from the boundary itself there is no slope


@dataclass(frozen=True, eq=False)
class ArmaCoordinates:
    """How x maps to a point of the kernels. Each is made once, and compared by identity."""

    filtered: Specification  # without the differences, unless the filter is to take them
    form: FilterForm
    template: Floats  # a point, with the fixed values in place
    free: Ints  # where in a point each entry of x goes
    n_squashed: int  # AR reflection coefficients
    n_bounded: int  # those, and the MA reflection coefficients
    n_arma: int  # those, and the plain coefficients

    @property
    def ma(self) -> slice:
        """Where the MA reflection coefficients lie in x."""
        return slice(self.n_squashed, self.n_bounded)

    def is_reflected(self, factor: int) -> bool:
        """Tell whether a factor is given by its reflection coefficients."""
        return bool(self.form.reflected >> factor & 1)


@lru_cache(maxsize=4096)
def _coordinates(
    spec: Specification,
    exact: bool,
    guess_gaps: bool,
    fixed: tuple[tuple[str, float], ...],
    n_basis: int,
) -> ArmaCoordinates:
    held = dict(fixed)
    names = spec.names()
    n_arma = spec.n_arma
    template = np.zeros(n_arma + 1 + n_basis)
    template[:n_arma] = [held.get(name, 0.0) for name in names[:n_arma]] * spec.signs
    template[n_arma] = 1.0  # the weight of the residuals
    ar: list[int] = []
    ma: list[int] = []
    plain: list[int] = []
    reflected = 0
    for index, factor in enumerate(spec.factors):
        loose = [j for j in range(factor.start, factor.stop) if names[j] not in held]
        if len(loose) < spec.orders[index]:
            plain += loose
        else:
            (ma if index % 2 else ar).extend(loose)
            reflected |= 1 << index
    return ArmaCoordinates(
        filtered=spec,
        form=make_form(spec, exact, reflected, guess_gaps),
        template=template,
        free=np.array([*ar, *ma, *plain, *range(n_arma + 1, len(template))], dtype=np.int64),
        n_squashed=len(ar),
        n_bounded=len(ar) + len(ma),
        n_arma=len(ar) + len(ma) + len(plain),
    )


class ArimaLikelihood:
    """The criterion of "ml", "uls", "css" or "zero-start" for one order and one data set.

    If `regression` is that of a batch, points and results have a first axis for its series.
    """

    def __init__(
        self, spec: Specification, regression: Regression, method: str, fixed: Mapping[str, float]
    ) -> None:
        self.spec = spec
        self.regression = regression
        self.method = method
        self.fixed = fixed
        self.coordinates = _coordinates(
            spec if regression.has_gaps else spec.undifferenced(),
            method in ("ml", "uls"),
            regression.guess_gaps,
            tuple(fixed.items()),
            regression.columns.shape[-2] - 1,
        )
        self.k = len(self.coordinates.free)
        self.n_rows = regression.n_observed - self.coordinates.form.head

    @lazy
    def point_layout(self) -> PointLayout:
        """What the kernels need to know to read a point."""
        own = self.coordinates
        counts = (own.n_squashed, own.n_bounded, own.n_arma, least_ma_information(self.n_rows))
        return PointLayout(own.form.seasons, own.form.reflected, own.template, own.free, *counts)

    @property
    def n_missing(self) -> int:
        """The number of gaps that can leave a trace in the filter's state."""
        form = self.coordinates.form
        n_missing = self.regression.columns.shape[-1] - self.regression.n_observed
        if form.guess_gaps:  # then only those in the head do
            return min(n_missing, form.head - self.coordinates.filtered.n_lost + 1)
        return n_missing

    @lazy
    def objective(self) -> ArmaObjective:
        """The criterion as the kernels take it, with its working memory."""
        coordinates = self.coordinates
        form = coordinates.form
        n_groups = count_groups(self.k + 1)
        return ArmaObjective(
            form,
            coordinates.template,
            coordinates.free,
            coordinates.n_squashed,
            float(self.n_rows),
            float(self.method != "uls"),
            new_bank(form, n_groups),
            new_spreads(form, n_groups, self.n_missing),
            np.empty((n_groups, len(coordinates.template), WIDTH)),
            np.empty((n_groups, n_groups * WIDTH, WIDTH)),
        )

    def on(self, regression: Regression) -> "ArimaLikelihood":
        """Return the same criterion on other columns, with all their weights in the lanes."""
        return ArimaLikelihood(self.spec, regression, self.method, self.fixed)

    def evaluate(self, xs: Floats) -> tuple[Floats, Floats]:
        """Return the criterion and the local model (see the kernel) at each row of `xs`."""
        records = np.empty((*xs.shape[:-1], self.k + optimize.RECORD))
        records[..., : self.k] = xs
        _, models = self.descend(records, 0.0, max_iterations=0)
        return records[..., self.k + optimize.VALUE], models

    def descend(
        self,
        records: Floats,
        tolerance: float,
        *,
        first: int = 0,
        n_essential: int = -1,
        damping: float = optimize.DAMPING,
        margin: float = optimize.MARGIN,
        max_iterations: int = optimize.MAX_ITERATIONS,
    ) -> tuple[Any, Floats]:
        """Run the kernel `descend`; return the number of the best record, and local models."""
        k = self.k
        data = as_batch(self.regression.columns)
        n_bounded = self.coordinates.n_bounded
        n_arma = self.coordinates.n_arma
        plan = DescentPlan(
            first, n_essential, n_bounded, n_arma, max_iterations, tolerance, damping, margin
        )
        n_models = 1 if max_iterations else records.shape[-2]
        models = np.empty((len(data), n_models, k + 1, k + 1))
        leaders = np.empty(len(data), int)
        scratch = np.empty((optimize.N_MATRICES, k + 4, k + 1))
        optimize.descend(self.objective, plan, data, as_batch(records), models, leaders, scratch)
        if records.ndim == 2:
            return leaders.item(), models[0]
        return leaders, models

    def loglik(self, criterion: float, scale: float) -> float:
        """Turn a value of the criterion into the Gaussian log-likelihood of a series."""
        n = self.n_rows
        return -criterion - n * math.log(scale) - 0.5 * n * (math.log(2.0 * math.pi / n) + 1.0)

    def values(self, xs: Floats) -> Floats:
        """Map each row of `xs` to ARMA values, then *changes* to the regression."""
        coordinates = self.coordinates
        form = coordinates.form
        loadings = as_batch(self.regression.loadings)
        rows = xs if xs.ndim == 2 else xs.reshape(len(xs) * xs.shape[1], self.k)
        out = np.empty((len(rows), form.n_arma + loadings.shape[2]))
        to_values(
            rows,
            form.seasons,
            form.reflected,
            coordinates.template,
            coordinates.free,
            coordinates.n_squashed,
            loadings,
            out,
        )
        return out if xs.ndim == 2 else out.reshape(*xs.shape[:2], out.shape[1])

    def start_at(self, arma: Floats) -> list[float] | None:
        """Return the point near these ARMA values; None if a free factor is not valid."""
        limit = _LARGEST_REFLECTION
        point = (arma * self.spec.signs).tolist() + [0.0] * len(self.regression.columns)
        for index, factor in enumerate(self.spec.factors):
            if factor.start < factor.stop and self.coordinates.is_reflected(index):
                reflections = to_reflections(point[factor])
                if reflections is None:
                    return None
                inside = [max(min(value, limit), -limit) for value in reflections]
                point[factor] = inside if index % 2 else map(math.atanh, inside)
        return [point[j] for j in self.coordinates.free.tolist()]
