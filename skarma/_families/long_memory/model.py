"""A fitted regression with ARFIMA errors. Every forecast rests on the whole past."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skarma._families.long_memory.criteria import ArfimaLikelihood
from skarma._families.long_memory.inference import widen_for_d
from skarma._families.long_memory.process import ArfimaPast, ArfimaProcess, check_gaps
from skarma._model.equations import process_equation, regression_equation
from skarma._model.inference import square_root
from skarma._model.linear_view import LinearView
from skarma._model.model import Description, Estimates, Model, Noise, Sample
from skarma._model.predictive import LocationScale, Predictive
from skarma._model.regression import regress
from skarma._model.specification import TREND_NAMES, Specification
from skarma._numerics.polynomials import roots
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import FitWarning

METHOD_NAMES = {
    "ml": "exact maximum likelihood",
    "css": "truncated least squares",
    "whittle": "Whittle's likelihood",
}
_NUDGE = 1e-3  # standard errors, for the derivatives of a forecast
_SINGULAR = 1e-10  # of the largest eigenvalue
_NO_ERRORS = (
    "Standard errors are NaN: the data cannot tell the coefficients apart, because AR and MA "
    "roots cancel or the series is too short. A lower order may cure it."
)


def order_name(spec: Specification, d: float | None) -> str:
    """Name the model, with d's value if it is fixed."""
    return f"ARFIMA({spec.p},{'d' if d is None else format(d, 'g')},{spec.q})"


class ArfimaState(NamedTuple):
    rows: Floats  # u, then the regressors, from the first observed step on
    n_seen: int


@saved("arfima")
@dataclass(frozen=True, eq=False)
class ArfimaModel(Model):
    """``estimates.values`` holds d, then the values that `spec` lays out."""

    spec: Specification
    estimates: Estimates
    method: str
    fixed_d: float | None
    information: Floats  # on those of d, AR and MA that were estimated
    regression_covariance: Floats
    parameter_uncertainty: bool
    sample: Sample | None = None  # kept for the standard errors; a file may lack it

    def check_rows(self, y: Floats, X: Floats) -> None:
        check_gaps(np.isnan(y))

    def advance(
        self, state: ArfimaState | None, y: Floats, X: Floats
    ) -> tuple[ArfimaState, Predictive]:
        n_seen = state.n_seen if state else 0
        regressors = self.spec.regressors(X, n_seen)
        known = self._regression @ regressors
        rows = np.concatenate(((y - known)[None], regressors))
        rows = np.hstack((state.rows, rows)) if state else rows[:, np.isnan(y).argmin() :]
        past = ArfimaPast(self._process, np.isnan(rows[0]))
        latest = np.array(past.one_step(rows[0]))[:, -len(y) :]
        # The rows before the first observed one have no prediction.
        lead = len(y) - latest.shape[1]
        mean, variance = np.pad(latest, ((0, 0), (lead, 0)), constant_values=np.nan)
        std = np.sqrt(variance * self.estimates.sigma2) + 0.0 * known  # NaN with the mean
        return ArfimaState(rows, n_seen + len(y)), LocationScale(known + mean, std)

    def predict(self, state: ArfimaState, X: Floats) -> Predictive:
        past, mean, errors = self._forecast(state, X)
        return self._distribution(mean, past.forecast_variances(cumulative=False), errors)

    def predict_total(self, state: ArfimaState, X: Floats) -> Predictive:
        past, mean, errors = self._forecast(state, X)
        variances = past.forecast_variances(cumulative=True)
        return self._distribution(np.cumsum(mean), variances, np.cumsum(errors, axis=1))

    def simulate(self, state: ArfimaState, X: Floats, n_paths: int, noise: Noise) -> Floats:
        past, mean, errors = self._forecast(state, X)
        estimation = errors.T @ noise.rng.standard_normal((len(errors), n_paths))
        shocks = past.factor.colour(noise.draw(len(X), n_paths).T, past.n).T
        paths: Floats = mean[:, None] + estimation + np.sqrt(self._sigma2) * shocks
        return paths

    def linear_view(self, y: Floats, X: Floats) -> LinearView:
        known = self._regression @ self.spec.regressors(X)
        return LinearView(known, y - known, self._process, self.estimates.sigma2)

    def covariance(self) -> Floats:
        covariance = np.zeros((len(self.estimates.values),) * 2)
        stop = 1 + self.spec.n_arma
        free = slice(stop - len(self.information), stop)
        covariance[stop:, stop:] = self.regression_covariance * np.outer(
            self._widening, self._widening
        )
        if self._identified:
            covariance[free, free] = np.linalg.inv(self.information)
        else:
            covariance[free, free] = np.nan
            warn(FitWarning(_NO_ERRORS))
        return covariance

    def describe(self, target: str) -> Description:
        spec = self.spec
        names = self.estimates.names[1 + spec.n_arma :]
        regression = regression_equation(target, names, self._regression, len(self._trend_names))
        process = process_equation(spec, self.estimates.values[1:])
        process = process.replace(" u[t]", "u[t]").replace("u[t]", f"(1 - B)^{self.d:.5g} u[t]")
        title = f"{order_name(spec, self.fixed_d)} by {METHOD_NAMES[self.method]}"
        notes = () if self._identified else (_NO_ERRORS,)
        return Description(title, (regression, process), notes)

    def _distribution(self, mean: Floats, variances: Floats, errors: Floats) -> Predictive:
        """Add the independent `errors` to the `variances` that unit shocks give."""
        variance = self._sigma2 * variances + (errors * errors).sum(axis=0)
        dof = np.full(len(mean), float(self._dof)) if self._uncertain else None
        return LocationScale(mean, np.sqrt(variance) + 0.0 * mean, dof)

    def _forecast(self, state: ArfimaState, X: Floats) -> tuple[ArfimaPast, Floats, Floats]:
        """Return the forecast, and its independent errors from gaps and from the estimates."""
        past = ArfimaPast(self._process, np.isnan(state.rows[0]), len(X))
        regressors = self.spec.regressors(X, state.n_seen)
        ahead = past.forecast(state.rows if self._uncertain else state.rows[:1])
        errors = [np.sqrt(self._sigma2) * past.gap_errors()]
        if self._uncertain:
            # An error in a coefficient matters as far as the past fails to predict its regressor.
            errors.append(square_root(self.regression_covariance) @ (regressors - ahead[1:]))
            for process in self._nudged:
                moved = ArfimaPast(process, past.missing, len(X)).forecast(state.rows[:1])
                errors.append((moved - ahead[:1]) / _NUDGE)
        return past, self._regression @ regressors + ahead[0], np.concatenate(errors)

    @lazy
    def _nudged(self) -> list[ArfimaProcess]:
        """Step along each independent error, backward if the boundary is in the way."""
        # The bounds alone say that no variance exceeds 1.
        covariance = np.linalg.inv(self.information + np.eye(len(self.information)))
        values = self.estimates.values[: 1 + self.spec.n_arma]
        nudged = []
        for direction in _NUDGE * square_root(covariance):
            step = np.pad(direction, (len(values) - len(direction), 0))
            both = (ArfimaProcess.of(values + sign * step, self.spec.p) for sign in (1, -1))
            nudged += [process for process in both if process.is_valid][:1]
        return nudged

    @lazy
    def _widening(self) -> Floats:
        """What the error of d multiplies the regression's standard errors by."""
        if self.sample is None or self.fixed_d is not None or not self._uncertain:
            return np.ones(len(self._regression))
        likelihood = ArfimaLikelihood(regress(self.sample, self.spec, {}))
        dynamics = self.estimates.values[: 1 + self.spec.n_arma]
        return widen_for_d(likelihood, dynamics, self.spec.p, self.information)

    @lazy
    def _process(self) -> ArfimaProcess:
        return ArfimaProcess.of(self.estimates.values[: 1 + self.spec.n_arma], self.spec.p)

    @property
    def _identified(self) -> bool:
        sizes = np.linalg.eigvalsh(self.information)
        return bool((sizes > _SINGULAR * sizes.max(initial=1.0)).all())

    @property
    def _uncertain(self) -> bool:
        return self.parameter_uncertainty and self.estimates.sigma2 > 0.0

    @property
    def _dof(self) -> int:
        return self.estimates.n_rows - self.estimates.n_params + 1

    @property
    def _sigma2(self) -> float:
        """The noise variance for forecasts."""
        sigma2: float = self.estimates.sigma2
        return sigma2 * self.estimates.n_rows / self._dof if self._uncertain else sigma2

    @property
    def _regression(self) -> Floats:
        return self.estimates.values[1 + self.spec.n_arma :]

    @property
    def _trend_names(self) -> tuple[str, ...]:
        return TREND_NAMES[self.spec.trend]

    def _trend(self, name: str) -> float:
        return dict(zip(self._trend_names, self._regression.tolist(), strict=False)).get(name, 0.0)

    d = property(lambda self: self._process.d)
    ar = property(lambda self: -self._process.ar[1:])
    ma = property(lambda self: self._process.ma[1:].copy())
    ar_roots = property(lambda self: roots(self._process.ar))
    ma_roots = property(lambda self: roots(self._process.ma))
    mean = property(lambda self: self._trend("mean"))
    drift = property(lambda self: self._trend("drift"))
    coef = property(lambda self: self._regression[len(self._trend_names) :].copy())
