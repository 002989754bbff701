"""An ARIMA fit for a search that scores point forecasts only.

On a short series, the work around the optimiser takes as long as the optimiser. The estimates
here are those of `fit_arima`, without its notes, and the candidates share what they can.
"""

from functools import lru_cache

import numpy as np

from skarma._families.arima.fit import check_request, fit_arima
from skarma._families.arima.methods.optimum import minimize
from skarma._families.arima.model import ArimaModel, ArimaOptions, make_likelihood
from skarma._model.model import Estimates, Sample
from skarma._model.perfect_fit import is_perfect
from skarma._model.regression import Regression, regress
from skarma._model.specification import Specification

_MOST_ROWS = 1_000  # beyond them the saving is lost in the optimiser's time


def fit_for_means(sample: Sample, spec: Specification, options: ArimaOptions) -> ArimaModel:
    """Return a model that has the point forecasts and `n_params` of `fit_arima`'s."""
    if sample.names or len(sample.y) > _MOST_ROWS or not options.allow_batch:
        return fit_arima(sample, spec, options)
    check_request(sample, spec, options)
    regression = _shared_regression(sample.y.tobytes(), _without_arma(spec))
    if is_perfect(regression) or regression.has_gaps:
        return fit_arima(sample, spec, options)
    likelihood = make_likelihood(spec, regression, options, {})
    optimum = minimize(likelihood, options.n_starts)
    values = likelihood.values(optimum.x[None])[0]
    values[spec.n_arma :] += regression.coefficients
    sigma2 = optimum.squares * regression.scale**2 / likelihood.n_rows
    n_params = spec.n_arma + len(regression.loadings) + 1
    estimates = Estimates(spec.names(), values, sigma2, np.nan, likelihood.n_rows, n_params)
    return ArimaModel(
        spec,
        estimates,
        exact=options.method != "css",
        parameter_uncertainty=False,
        sample=sample,
        options=options,
        point=optimum.x,
        direct_covariance=None,
        on_boundary=False,
    )


@lru_cache(maxsize=256)
def _without_arma(spec: Specification) -> Specification:
    return spec._replace(p=0, q=0, seasonal_p=0, seasonal_q=0)


@lru_cache(maxsize=128)  # each candidate meets the same origins in turn
def _shared_regression(y_bytes: bytes, spec: Specification) -> Regression:
    y = np.frombuffer(y_bytes).copy()
    return regress(Sample(y, np.empty((len(y), 0))), spec, {})
