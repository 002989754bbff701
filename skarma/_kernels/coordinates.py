"""From the optimiser's coordinates to coefficients, and the same for their covariance."""

import math

from skarma._kernels.jit import brief_kernel
from skarma._kernels.layout import Form
from skarma._utils.typing import Floats, Ints


@brief_kernel
def to_values(
    xs: Floats,
    form: Form,
    template: Floats,
    free: Ints,
    n_squashed: int,
    loadings: Floats,
    out: Floats,
) -> None:
    """Map each row of `xs` to ARMA coefficients, then changes to the regression's.

    `loadings` has a matrix for each series, and the series share out the rows evenly.
    """
    n_arma = form.p + form.q + form.seasonal_p + form.seasonal_q
    for row in range(xs.shape[0]):
        x, values, own = xs[row], out[row], loadings[row * loadings.shape[0] // xs.shape[0]]
        for j in range(values.shape[0]):
            values[j] = template[j] if j < n_arma else 0.0
        for i in range(x.shape[0]):
            if free[i] < n_arma:
                values[free[i]] = math.tanh(x[i]) if i < n_squashed else x[i]
            else:
                for j in range(own.shape[1]):
                    values[n_arma + j] += x[i] * own[free[i] - n_arma - 1, j]
        first = 0
        for index in range(4):
            for order in range(1, form[index] if form.reflected >> index & 1 else 0):
                reflection = values[first + order]
                for j in range((order + 1) // 2):
                    low, high = values[first + j], values[first + order - 1 - j]
                    values[first + j] = low + reflection * high
                    values[first + order - 1 - j] = high + reflection * low
            for j in range(form[index] if index % 2 == 0 else 0):
                values[first + j] = 0.0 - values[first + j]
            first += form[index]


@brief_kernel
def whiten(models: Floats, n_arma: int, first: int, matrices: Floats, logs: Floats) -> None:
    """Divide each matrix by the Cholesky factor of a local model, and log its determinant.

    Only the parameters from `first` on count. What the bounds alone say is added: none
    of the first `n_arma` has a variance above 1. `models` is overwritten. One that is
    not positive definite gives NaN.
    """
    for index in range(models.shape[0]):
        model, rows, logs[index] = models[index], matrices[index], 0.0
        for i in range(first, model.shape[0] - 1):
            model[i, i] = model[i, i] * (1.0 + 1e-9) + (1.0 if i < n_arma else 1e-100)
            for j in range(first, i):
                model[i, j] /= model[j, j]
                for later in range(j + 1, i + 1):
                    model[i, later] -= model[i, j] * model[later, j]
                for column in range(rows.shape[1]):
                    rows[i, column] -= model[i, j] * rows[j, column]
            model[i, i] = math.sqrt(model[i, i]) if model[i, i] > 0.0 else math.nan
            logs[index] += math.log(model[i, i])
            for column in range(rows.shape[1]):
                rows[i, column] /= model[i, i]
