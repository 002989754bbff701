"""The Gauss-Newton loop, on Rosenbrock's valley, where a full step overshoots."""

import numpy as np
from numpy.testing import assert_allclose

from skarma._numerics.gauss_newton import NewtonStep, gauss_newton

START = np.array([-1.2, 1.0])


def residuals(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def squares(x):
    return residuals(x) @ residuals(x)


def linearize(x):
    step = np.linalg.solve([[-20 * x[0], 10], [-1, 0]], -residuals(x))
    return NewtonStep(lambda share: x + share * step, x, gain=squares(x), negligible=1e-20)


def test_it_reaches_the_minimum():
    descent = gauss_newton(START, squares, linearize, 100)
    assert descent.converged
    assert_allclose(descent.point, [1, 1])


def test_every_step_gains_and_running_out_is_reported():
    descents = [gauss_newton(START, squares, linearize, n) for n in (1, 2, 3)]
    assert squares(linearize(START).move(1.0)) > squares(START)
    assert np.all(np.diff([squares(START)] + [descent.loss for descent in descents]) < 0)
    assert not any(descent.converged for descent in descents)


def test_a_point_that_cannot_be_scored_is_rejected():
    descent = gauss_newton(START, lambda x: 1.0 if x is START else np.nan, linearize, 100)
    assert descent.point is START
