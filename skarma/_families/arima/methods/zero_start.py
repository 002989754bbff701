"""Ing's least squares: over all the rows, with the values and errors before them set to zero."""

import numpy as np

from skarma._families.arima.methods.direct import check_complete
from skarma._model.regression import Regression
from skarma._model.specification import Specification


def with_zero_start(regression: Regression, spec: Specification) -> Regression:
    """Put rows of zeros first, for conditional least squares to condition on.

    The regressors get them too, so the process starts from zero whatever their coefficients.
    """
    check_complete("zero-start", regression)
    columns = np.pad(regression.columns, ((0, 0), (spec.ar_degree, 0)))
    return regression._replace(columns=columns, whitened=columns, n_observed=columns.shape[1])
