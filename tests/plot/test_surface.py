"""The plot of a criterion over its coefficients."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import skarma

Y = skarma.Process([0.6], [1.5]).sample(300, density="laplace", random_state=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def model():
    return skarma.TruncatedAR().fit(Y)


def test_a_curve_shows_the_surface(model):
    grid = {"mean": 0.1, "ma1": np.linspace(-0.9, 0.9, 7)}
    ax = skarma.plot.surface(model, grid)
    assert_allclose(ax.lines[0].get_ydata(), model.surface(grid))
    assert ax.lines[1].get_xdata()[0] == model.ma_[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("ma1", "mean squared residual")


@pytest.mark.heavy
def test_the_default_map_spans_both_sides_of_the_circle_and_peaks_at_the_estimate():
    model = skarma.NonGaussianARMA(density="laplace").fit(Y)
    ax = skarma.plot.surface(model)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("ar1", "ma1")
    assert_allclose([ax.get_xlim(), ax.get_ylim()], [[-1.975, 1.975]] * 2, atol=0.01)
    estimate, *edges = ax.lines
    assert len(edges) == 4
    assert ax.collections[0].get_paths()[-1].contains_point(estimate.get_xydata()[0])


def test_what_cannot_be_drawn(model):
    with pytest.raises(ValueError, match="one or two coefficients"):
        skarma.plot.surface(model, dict.fromkeys(["ar1", "ma1", "mean"], (0.1, 0.2)))
    with pytest.raises(ValueError, match="no AR or MA coefficient"):
        skarma.plot.surface(skarma.TruncatedAR(0, 0).fit(Y))
    with pytest.raises(TypeError, match="surface"):
        skarma.plot.surface(skarma.ARMA().fit(Y))
