"""One fitting problem for the kernels, and the coordinates that it is solved in.

A point x holds the free AR parameters, the free MA ones, then weights on the regression
basis. A factor with nothing fixed is given by its reflection coefficients (the AR ones
through tanh), so every point is valid; any other factor by its plain coefficients.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._core.polynomials import from_reflections, to_reflections
from skarma._core.recursion import ma_lags, make_form, new_bank, new_spreads
from skarma._core.regression import Regression
from skarma._core.specification import Specification
from skarma._kernels import optimize
from skarma._kernels.lanes import WIDTH
from skarma._kernels.layout import Form
from skarma._kernels.likelihood import Objective, evaluate
from skarma._typing import Floats, Ints

MAX_ITERATIONS = 300
_LARGEST_REFLECTION = 0.995  # for a start: from the boundary itself there is no slope


class Coordinates(NamedTuple):
    """How x maps to a point of the kernels."""

    form: Form
    template: Floats
    free: Ints
    n_squashed: int  # AR reflection coefficients
    n_bounded: int  # those, and the MA reflection coefficients
    n_arma: int  # those, and the plain coefficients


@lru_cache(maxsize=4096)
def _coordinates(
    spec: Specification, exact: bool, fixed: tuple[tuple[str, float], ...], n_basis: int
) -> Coordinates:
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
    return Coordinates(form, template, free, len(ar), n_bounded, n_bounded + len(plain))


class Likelihood:
    """The criterion of "ml", "css" or "uls" for one order and one data set."""

    def __init__(
        self, spec: Specification, regression: Regression, method: str, fixed: Mapping[str, float]
    ) -> None:
        self.spec, self.regression, self.method, self.fixed = spec, regression, method, fixed
        gaps = regression.has_gaps
        filtered = spec if gaps else spec.undifferenced()
        columns = regression.columns
        self.coordinates = _coordinates(
            filtered, method != "css", tuple(fixed.items()), len(columns) - 1
        )
        form, template, free, n_squashed = self.coordinates[:4]
        self.k, self.n_rows = len(free), regression.n_observed - form.head
        bank = new_bank(form, self.k + 1)
        groups = len(bank)
        self.objective = Objective(
            form,
            ma_lags(form),
            columns,
            template,
            free,
            n_squashed,
            float(self.n_rows),
            float(method != "uls"),
            bank,
            new_spreads(form, groups, columns.shape[1] - regression.n_observed),
            np.empty((groups, len(template), WIDTH)),
            np.empty((groups, groups * WIDTH, WIDTH)),
        )

    def evaluate(self, x: Floats) -> tuple[float, Floats]:
        """Return the criterion and the local model: see the kernel `evaluate`."""
        local = np.empty((self.k + 1, self.k + 1))
        return evaluate(self.objective, x, local), local

    def descend(self, records: Floats, first: int, tolerance: float) -> tuple[int, Floats]:
        """Minimise from each record from `first` on; return the best and its local model."""
        matrices = np.empty((optimize.N_MATRICES, self.k + 4, self.k + 1))
        bounded = self.coordinates.n_bounded
        leader = optimize.descend(
            self.objective, records, first, bounded, tolerance, MAX_ITERATIONS, matrices
        )
        return leader, matrices[optimize.LEADING, : self.k + 1]

    def loglik(self, criterion: float) -> float:
        """Turn a value of the criterion into the Gaussian log-likelihood."""
        n = self.n_rows
        log_scale = math.log(self.regression.scale)
        return -criterion - n * log_scale - 0.5 * n * (math.log(2.0 * math.pi / n) + 1.0)

    def values(self, x: Floats) -> Floats:
        """Map points, along the last axis, to ARMA values and *changes* to the regression."""
        form, template, free, n_squashed = self.coordinates[:4]
        n_arma = self.spec.n_arma
        points = np.empty((*x.shape[:-1], len(template)))
        points[...] = template
        points[..., free] = x
        if n_squashed:
            points[..., free[:n_squashed]] = np.tanh(x[..., :n_squashed])
        for index, factor in enumerate(self.spec.factors):
            if form[index] > 1 and form.reflected >> index & 1:
                points[..., factor] = from_reflections(points[..., factor])
        changes = points[..., n_arma + 1 :] @ self.regression.loadings
        return np.concatenate((points[..., :n_arma] * self.spec.signs, changes), axis=-1)

    def start_at(self, arma: Floats) -> Floats | None:
        """Return the point near these ARMA values; None if a free factor is not valid."""
        form, template, free, n_squashed, n_bounded, _ = self.coordinates
        point = np.zeros(len(template))
        point[: len(arma)] = arma * self.spec.signs
        for index, factor in enumerate(self.spec.factors):
            if form.reflected >> index & 1:
                reflections = to_reflections(point[factor].tolist())
                if reflections is None:
                    return None
                point[factor] = reflections
        x: Floats = point[free]
        x[:n_bounded] = np.clip(x[:n_bounded], -_LARGEST_REFLECTION, _LARGEST_REFLECTION)
        x[:n_squashed] = np.arctanh(x[:n_squashed])
        return x
