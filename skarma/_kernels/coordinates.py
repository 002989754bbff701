"""From the optimiser's coordinates to coefficients."""

import math

from skarma._kernels.jit import brief_kernel, helper
from skarma._utils.typing import Floats, Ints


@brief_kernel
def to_values(
    xs: Floats,
    seasons: Ints,
    reflected: int,
    template: Floats,
    free: Ints,
    n_squashed: int,
    loadings: Floats,
    out: Floats,
) -> None:
    """Map each row of `xs` to ARMA coefficients, then changes to the regression's.

    `loadings` has a matrix for each series, and the series share out the rows evenly.
    """
    n_arma = out.shape[1] - loadings.shape[2]
    for row in range(xs.shape[0]):
        series = row * loadings.shape[0] // xs.shape[0]
        arma_values(xs[row], seasons, reflected, template, free, n_squashed, out[row, :n_arma])
        for j in range(loadings.shape[2]):
            change = 0.0
            for i in range(xs.shape[1]):
                if free[i] > n_arma:
                    change += xs[row, i] * loadings[series, free[i] - n_arma - 1, j]
            out[row, n_arma + j] = change


@helper
def arma_values(
    x: Floats,
    seasons: Ints,
    reflected: int,
    template: Floats,
    free: Ints,
    n_squashed: int,
    out: Floats,
) -> None:
    """Map one point to its ARMA coefficients, with their public signs."""
    n_arma = out.shape[0]
    for j in range(n_arma):
        out[j] = template[j]
    for i in range(x.shape[0]):
        if free[i] < n_arma:
            out[free[i]] = math.tanh(x[i]) if i < n_squashed else x[i]
    first = 0
    for factor in range(2 * seasons.shape[0]):
        order = seasons[factor // 2, factor % 2]
        # Levinson's recursion steps up from the reflection coefficients.
        for last in range(1, order if reflected >> factor & 1 else 0):
            reflection = out[first + last]
            for j in range((last + 1) // 2):
                low = out[first + j]
                high = out[first + last - 1 - j]
                out[first + j] = low + reflection * high
                out[first + last - 1 - j] = high + reflection * low
        if factor % 2 == 0:  # AR coefficients are shown with the opposite sign
            for j in range(first, first + order):
                out[j] = 0.0 - out[j]
        first += order
