"""One ARIMA order fitted to a batch of series of one length, in one call of each kernel.

Python then costs little for each series, so threads can run side by side.
"""

from collections.abc import Sequence

import numpy as np

from skarma._families.arima.fit import OrderEstimates, check_request, model_at
from skarma._families.arima.methods.optimum import minimize_each, screening
from skarma._families.arima.model import ArimaModel, ArimaOptions, make_likelihood
from skarma._model.model import Sample
from skarma._model.regression import regress
from skarma._model.specification import Specification


def fit_batch(
    samples: Sequence[Sample], spec: Specification, options: ArimaOptions
) -> dict[int, ArimaModel]:
    """Return, by position, the model that `fit_arima` would give, without its warning.

    A series with gaps or regressors, or with nothing to estimate from, is left out.
    """
    first = samples[0]
    if first.names or not options.allow_batch or screening(spec, len(first.y)):
        return {}
    y = np.array([sample.y for sample in samples])
    chosen = np.flatnonzero(~np.isnan(y).any(axis=1))
    if not len(chosen):
        return {}
    check_request(samples[chosen[0]], spec, options)
    regression = regress(first._replace(y=y[chosen]), spec, {})
    # A perfect fit or an aliased trend takes the path of a single series.
    regular = (regression.scale > 0.0) & np.all(regression.loadings.any(axis=2), axis=1)
    if not regular.any():
        return {}
    if not regular.all():
        chosen = chosen[regular]
        regression = regress(first._replace(y=y[chosen]), spec, {})
    likelihood = make_likelihood(spec, regression, options, {})
    optima = minimize_each(likelihood, options.n_starts)
    values = likelihood.values(np.array([[optimum.x] for optimum in optima]))[:, 0]
    values[:, spec.n_arma :] += regression.coefficients
    scales = regression.scale.tolist()
    models = {}
    for row, position in enumerate(chosen.tolist()):
        found = OrderEstimates(optima[row], values[row], scales[row], likelihood.k + 1)
        models[position] = model_at(found, likelihood, samples[position], options)
    return models
