"""Student's distribution, for kernels. Infinite degrees of freedom give the normal one."""

import math

from skarma._kernels.jit import helper

_CENTRAL = 0.35  # of t**2 / (dof + t**2); beyond it the series for the tail is the shorter
_FAR = 6.0  # from here on, the central series would lose the tail's digits
_MANY_DOF = 100.0  # from here on, Stirling's series is more exact than two log-gammas


@helper
def peak_density(dof: float) -> float:
    """Return the density at 0."""
    if dof > _MANY_DOF:
        u = 1.0 / dof
        logarithm = u * (-1.0 / 4.0 + u * u * (1.0 / 24.0 - u * u / 20.0))
        return math.exp(logarithm) / math.sqrt(2.0 * math.pi)
    ratio = math.exp(math.lgamma(0.5 * dof + 0.5) - math.lgamma(0.5 * dof))
    return ratio / math.sqrt(dof * math.pi)


@helper
def mass_below(t: float, dof: float, peak: float) -> tuple[float, float]:
    """Return the probability below t, and the density there. `peak` is `peak_density`.

    The probability is an incomplete beta function, summed as a hypergeometric series
    (Olver et al. 2010, 8.17.8).
    """
    if dof == math.inf:
        return 0.5 * math.erfc(-t / math.sqrt(2.0)), peak * math.exp(-0.5 * t * t)
    power = 0.5 * dof + 0.5
    density = peak * math.exp(-power * math.log1p(t * t / dof))
    x = t * t / (dof + t * t)
    if not density > 0.0:
        tail = 0.0
    elif x > _CENTRAL:
        tail = abs(t) * density * _series(power, power + 0.5, 1.0 - x) / dof
    elif abs(t) > _FAR:  # the same after Pfaff's transformation: Mills' ratio, for Student
        tail = abs(t) * density * _series(0.5, power + 0.5, 1.0 - 1.0 / x) / (dof * x)
    else:
        tail = 0.5 - abs(t) * density * _series(power, 1.5, x)
    return (tail if t < 0.0 else 1.0 - tail), density


@helper
def _series(upper: float, lower: float, x: float) -> float:
    """Sum Gauss's series F(upper, 1; lower; x); for a negative x, up to its smallest term."""
    term = 1.0
    total = 1.0
    ratio = x * upper / lower
    while abs(term) > 1e-16 * total and ratio > -1.0:
        term *= ratio
        total += term
        upper += 1.0
        lower += 1.0
        ratio = x * upper / lower
    return total
