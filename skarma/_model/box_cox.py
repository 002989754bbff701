"""A model of the Box-Cox transform of a series, seen on the original scale."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from skarma._model.components import Components
from skarma._model.linear_view import LinearView
from skarma._model.model import Description, Estimates, Model, Noise, Sample, Wrapper
from skarma._model.predictive import Predictive
from skarma._utils.checks import check_number
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import gather_warnings

_N_NODES = 24  # of the Gauss-Hermite rule for the moments
_LOWEST_WITH_ZEROS = 0.1  # of the powers tried: towards 0, a zero goes to minus infinity
_RESOLUTION = 1e-11  # below this, y**power is lost in the rounding of ``y**power - 1``


def inverse(z: Floats, power: float) -> Floats:
    """Undo the transform. Beyond its range lie 0 (positive powers) or infinity."""
    with np.errstate(over="ignore", divide="ignore"):
        # (1 + power z)**(1 / power), by logarithms so that a power near 0 loses no digits.
        logarithm = np.log1p(np.maximum(power * z, -1.0)) / power if power else z
        result: Floats = np.exp(logarithm)
    return result


def check_power(box_cox: Any) -> float | None:
    """Return the power that a `box_cox` argument names; None for "auto"."""
    if isinstance(box_cox, str) and box_cox == "auto":
        return None
    return check_number("box_cox, unless it is None or 'auto',", box_cox, -5.0, 5.0)


def check_domain(y: Floats, power: float | None) -> None:
    """Refuse values that the transform cannot take. A `power` of None is yet to be chosen."""
    takes_zero = power is None or power > 0.0
    refused = y < 0.0 if takes_zero else y <= 0.0
    if refused.any():
        row = int(refused.argmax())
        remedy = "Add a constant to y" if y[row] else "Use a positive power such as 0.5"
        raise ValueError(
            f"box_cox needs positive values{' or zeros' if takes_zero else ''}, but row {row} of "
            f"y is {y[row]:g}. {remedy}, or use box_cox=None."
        )


class BackTransformed(Predictive):
    """The distribution of y, from that of its transform.

    The moments take the transform as normal. A negative power has none, so there they
    come from one standard deviation to either side.
    """

    def __init__(self, inner: Predictive, power: float, bias_adjust: bool) -> None:
        self.inner = inner
        self.power = power
        self.mean = self._moments[0] if bias_adjust else inverse(inner.mean, power)

    @property
    def std(self) -> Floats:  # type: ignore[override]
        return self._moments[1]

    @lazy
    def _moments(self) -> tuple[Floats, Floats]:
        nodes, weights = special.roots_hermitenorm(_N_NODES if self.power >= 0.0 else 2)
        weights = weights / weights.sum()
        values = inverse(self.inner.mean[:, None] + self.inner.std[:, None] * nodes, self.power)
        with np.errstate(invalid="ignore", over="ignore"):
            mean = values @ weights
            std = np.sqrt((values - mean[:, None]) ** 2 @ weights)
        return mean, np.where(np.isinf(mean), np.inf, std)

    def quantiles(self, probabilities: Floats) -> Floats:
        return inverse(self.inner.quantiles(probabilities), self.power)

    def standardize(self, y: Floats) -> Floats:
        return self.inner.standardize(special.boxcox(y, self.power))


@saved("box-cox")
@dataclass(frozen=True, eq=False)
class BoxCoxModel(Wrapper):
    """`inner` describes the transform; likelihood and predictions are those of y."""

    box_cox: float
    bias_adjust: bool
    log_jacobian: float

    @property
    def estimates(self) -> Estimates:  # type: ignore[override]
        return self.inner.estimates._replace(loglik=self.inner.estimates.loglik + self.log_jacobian)

    @property
    def forecasts_means(self) -> bool:  # type: ignore[override]
        return self.bias_adjust

    def check_rows(self, y: Floats, X: Floats) -> None:
        check_domain(y, self.box_cox)

    def advance(self, state: Any, y: Floats, X: Floats) -> tuple[Any, Predictive]:
        state, one_step = self.inner.advance(state, special.boxcox(y, self.box_cox), X)
        return state, BackTransformed(one_step, self.box_cox, self.bias_adjust)

    def predict(self, state: Any, X: Floats) -> Predictive:
        return BackTransformed(self.inner.predict(state, X), self.box_cox, self.bias_adjust)

    def simulate(self, state: Any, X: Floats, n_paths: int, noise: Noise) -> Floats:
        return inverse(self.inner.simulate(state, X, n_paths, noise), self.box_cox)

    def components(self, y: Floats, X: Floats, future: Floats) -> Components:
        return self.inner.components(special.boxcox(y, self.box_cox), X, future)

    def for_means(self) -> Model:
        # A bias-adjusted mean depends on the variance, so nothing can be left out.
        return self if self.bias_adjust else replace(self, inner=self.inner.for_means())

    def means_from_origins(
        self, models: Sequence[Any], y: Floats, X: Floats, origins: Any
    ) -> list[Floats] | None:
        inner_models = [model.inner for model in models]
        if any(model.bias_adjust for model in models) or len(set(map(type, inner_models))) > 1:
            return None
        powers = np.array([model.box_cox for model in models])
        transformed = special.boxcox(y, powers[:, None])
        means = self.inner.means_from_origins(inner_models, transformed, X, origins)
        return None if means is None else list(map(inverse, means, powers))

    def what_if(self, y: Floats, X: Floats, other_X: Floats) -> Predictive:
        one_step = self.inner.what_if(special.boxcox(y, self.box_cox), X, other_X)
        return BackTransformed(one_step, self.box_cox, self.bias_adjust)

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        view = self.inner.linear_view(special.boxcox(y, self.box_cox), X)
        return view._replace(box_cox=self.box_cox)

    def interpolate(self, y: Floats, X: Floats) -> Predictive:
        smoothed = self.inner.interpolate(special.boxcox(y, self.box_cox), X)
        return BackTransformed(smoothed, self.box_cox, self.bias_adjust)

    def describe(self, target: str) -> Description:
        power = f"{self.box_cox:.4g}"
        transform = f"({target}[t]^{power} - 1) / {power}" if self.box_cox else f"log {target}[t]"
        title, equations, notes = self.inner.describe("z")
        kind = "means" if self.bias_adjust else "medians; bias_adjust=True gives means"
        note = f"Point forecasts of {target} are {kind}."
        return Description(title, (f"z[t] = {transform}", *equations), (*notes, note))


def fit_box_cox(
    fit: Callable[[Sample], Model], sample: Sample, power: float | None, bias_adjust: bool
) -> BoxCoxModel:
    """Fit the transform; a `power` of None is chosen in [0, 1] by profile likelihood."""
    check_domain(sample.y, power)
    observed = sample.y[~np.isnan(sample.y)]

    def fit_at(power: float) -> BoxCoxModel:
        transformed = special.boxcox(sample.y, power)
        _check_resolution(sample.y, transformed, power)
        inner = fit(sample._replace(y=transformed))
        # Rows that were conditioned on do not count.
        counted = _log_slopes(observed, power)[len(observed) - inner.estimates.n_rows :]
        return BoxCoxModel(inner, power, bias_adjust, float(counted.sum()))

    if power is None:
        power = _best_power(fit_at, lowest=0.0 if observed.all() else _LOWEST_WITH_ZEROS)
    return fit_at(power)


def _log_slopes(y: Floats, power: float) -> Floats:
    """Return the logarithm of the transform's slope, ``y**(power - 1)``, at each value.

    At zero that slope is infinite or nothing. A zero is taken as a value that was rounded
    down, from up to half of the smallest other, and gets the mean slope over that range.
    """
    is_zero = y == 0.0
    reach = 0.5 * y[~is_zero].min() if not is_zero.all() else 1.0
    slopes: Floats = (power - 1.0) * np.log(np.where(is_zero, reach, y))
    if is_zero.any():
        slopes[is_zero] -= np.log(power)
    return slopes


def _check_resolution(y: Floats, transformed: Floats, power: float) -> None:
    if not power or not (y > 0.0).any():
        return
    largest_raised = np.nanmax(np.abs(1.0 + power * transformed), initial=0.0)
    if largest_raised < _RESOLUTION:
        raise ValueError(
            f"With box_cox={power:g}, rounding wipes out the variation in y. Rescale y to near 1."
        )


def _best_power(fit_at: Callable[[float], Model], lowest: float) -> float:
    from scipy.optimize import minimize_scalar

    def loss(power: float) -> float:
        return max(-fit_at(power).estimates.loglik, -1e300)  # a perfect fit has an infinite one

    with gather_warnings():
        inside = minimize_scalar(
            loss, bounds=(lowest, 1.0), method="bounded", options={"xatol": 0.01}
        )
        # The search never tries the ends. A tie goes to the simplest power.
        return min((1.0, lowest, round(float(inside.x), 2)), key=loss)
