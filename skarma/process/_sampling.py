"""Drawing a series with unit noise, for any density and roots on either side of the circle."""

from typing import Any

import numpy as np

from skarma._families.non_gaussian.density import Density, read_density
from skarma._families.non_gaussian.factors import Factors
from skarma._families.non_gaussian.stationary import draw_noise, sample_stationary
from skarma._model.recursion import Recursion
from skarma._model.specification import Specification
from skarma._numerics.polynomials import divide
from skarma._utils.checks import check_choice
from skarma._utils.typing import Floats


def read_noise(density: Any, df: Any) -> Density | None:
    """Check a density whose parameters are all known; None stands for the normal one."""
    name = density if isinstance(density, str) else None
    if name is not None:
        check_choice("density, if it is a name,", name, ("normal", "t", "laplace"))
    if name == "t" and df is None:
        raise ValueError("density='t' needs its degrees of freedom, such as df=4.")
    return None if name == "normal" and df is None else read_density(density, df)


def draw_causal(
    spec: Specification, values: Floats, noise: Density | None, rng: np.random.Generator, n: int
) -> Floats:
    """Draw from the stationary distribution of an ARMA with its AR roots outside the circle."""
    if noise is not None:
        ar, ma = spec.polynomials(values)
        return sample_stationary(Factors(ar, np.ones(1), ma, np.ones(1)), noise, rng, n)
    # With normal noise no burn-in is needed: the series is the error of a forecast from no data.
    recursion = Recursion.of(spec, True, values[None], np.ones((1, 1)))
    recursion, _ = recursion.feed(np.empty((1, 0)))
    return recursion.forecast_errors(0, rng.standard_normal((n, 1)), rng)[:, 0]


def draw_noncausal(
    spec: Specification, values: Floats, noise: Density | None, rng: np.random.Generator, n: int
) -> Floats:
    """Draw the stationary solution, in which AR roots inside the circle look to the future."""
    ar, ma = spec.polynomials(values)
    return sample_stationary(Factors.split(ar, np.ones(1))._replace(ma=ma), noise, rng, n)


def draw_from_zero(
    spec: Specification, values: Floats, noise: Density | None, rng: np.random.Generator, n: int
) -> Floats:
    """Run the recursion from rest, whatever its roots."""
    ar, ma = spec.polynomials(values)
    return divide(ma, ar, draw_noise(noise, rng, n))
