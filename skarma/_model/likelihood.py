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
from skarma._kernels.layout import Form
from skarma._kernels.likelihood import Objective
from skarma._kernels.optimize import Plan
from skarma._model.recursion import as_batch, ma_lags, make_form, new_bank, new_spreads
from skarma._model.regression import Regression
from skarma._model.specification import Specification
from skarma._numerics.polynomials import to_reflections
from skarma._utils.typing import Floats, Ints

_LARGEST_REFLECTION = 0.995  # for a start: from the boundary itself there is no slope


@dataclass(frozen=True, eq=False)
class ArmaCoordinates:
    """How x maps to a point of the kernels. Each is made once, and compared by identity."""

    form: Form
    template: Floats
    free: Ints
    n_squashed: int  # AR reflection coefficients
    n_bounded: int  # those, and the MA reflection coefficients
    n_arma: int  # those, and the plain coefficients


@lru_cache(maxsize=4096)
def _coordinates(
    spec: Specification, exact: bool, fixed: tuple[tuple[str, float], ...], n_basis: int
) -> ArmaCoordinates:
    held, names, n_arma = dict(fixed), spec.names(), spec.n_arma
    template = np.zeros(n_arma + 1 + n_basis)
    template[:n_arma] = [held.get(name, 0.0) for name in names[:n_arma]] * spec.signs
    template[n_arma] = 1.0
    ar: list[int] = []
    ma: list[int] = []
    plain, reflected = [], 0
    for index, factor in enumerate(spec.factors):
        loose = [j for j in range(factor.start, factor.stop) if names[j] not in held]
        if len(loose) < spec.orders[index]:
            plain += loose
        else:
            (ma if index % 2 else ar).extend(loose)
            reflected |= 1 << index
    free = np.array([*ar, *ma, *plain, *range(n_arma + 1, len(template))], dtype=np.int64)
    form, n_bounded = make_form(spec, exact, reflected), len(ar) + len(ma)
    return ArmaCoordinates(form, template, free, len(ar), n_bounded, n_bounded + len(plain))


class ArimaLikelihood:
    """The criterion of "ml", "css" or "uls" for one order and one data set.

    If `regression` is that of a batch, points and results have a first axis for its series.
    """

    def __init__(
        self, spec: Specification, regression: Regression, method: str, fixed: Mapping[str, float]
    ) -> None:
        self.spec, self.regression, self.method, self.fixed = spec, regression, method, fixed
        gaps = regression.has_gaps
        filtered = spec if gaps else spec.undifferenced()
        self._data = data = as_batch(regression.columns)
        self.coordinates = coordinates = _coordinates(
            filtered, method != "css", tuple(fixed.items()), data.shape[1] - 1
        )
        form, template, free = coordinates.form, coordinates.template, coordinates.free
        self.k, self.n_rows = len(free), regression.n_observed - form.head
        bank = new_bank(form, self.k + 1)
        groups = len(bank)
        self.objective = Objective(
            form,
            ma_lags(form),
            template,
            free,
            coordinates.n_squashed,
            float(self.n_rows),
            float(method != "uls"),
            bank,
            new_spreads(form, groups, data.shape[2] - regression.n_observed),
            np.empty((groups, len(template), WIDTH)),
            np.empty((groups, groups * WIDTH, WIDTH)),
        )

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
        damping: float = 0.02,
        margin: float = 2.0,
        max_iterations: int = 300,
    ) -> tuple[Any, Floats]:
        """Run the kernel `descend`; return the best record and the local models."""
        k, bounded, arma = self.k, self.coordinates.n_bounded, self.coordinates.n_arma
        data, n_models = self._data, 1 if max_iterations else records.shape[-2]
        models, leaders = np.empty((len(data), n_models, k + 1, k + 1)), np.empty(len(data), int)
        scratch = np.empty((optimize.N_MATRICES, k + 4, k + 1))
        plan = Plan(first, n_essential, bounded, arma, max_iterations, tolerance, damping, margin)
        optimize.descend(self.objective, plan, data, as_batch(records), models, leaders, scratch)
        return (leaders.item(), models[0]) if records.ndim == 2 else (leaders, models)

    def loglik(self, criterion: float, scale: float) -> float:
        """Turn a value of the criterion into the Gaussian log-likelihood of a series."""
        n = self.n_rows
        return -criterion - n * math.log(scale) - 0.5 * n * (math.log(2.0 * math.pi / n) + 1.0)

    def values(self, xs: Floats) -> Floats:
        """Map each row of `xs` to ARMA values, then *changes* to the regression."""
        loadings, c = as_batch(self.regression.loadings), self.coordinates
        rows = xs if xs.ndim == 2 else xs.reshape(len(xs) * xs.shape[1], self.k)
        out = np.empty((len(rows), self.spec.n_arma + loadings.shape[2]))
        to_values(rows, c.form, c.template, c.free, c.n_squashed, loadings, out)
        return out if xs.ndim == 2 else out.reshape(*xs.shape[:2], out.shape[1])

    def start_at(self, arma: Floats) -> list[float] | None:
        """Return the point near these ARMA values; None if a free factor is not valid."""
        coordinates, limit = self.coordinates, _LARGEST_REFLECTION
        point = (arma * self.spec.signs).tolist() + [0.0] * len(self.regression.columns)
        for index, factor in enumerate(self.spec.factors):
            if factor.start < factor.stop and coordinates.form.reflected >> index & 1:
                reflections = to_reflections(point[factor])
                if reflections is None:
                    return None
                inside = [max(min(value, limit), -limit) for value in reflections]
                point[factor] = inside if index % 2 else map(math.atanh, inside)
        return [point[j] for j in coordinates.free.tolist()]
