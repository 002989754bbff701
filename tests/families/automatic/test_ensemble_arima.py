"""EnsembleARIMA against its members refitted one by one, and against simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import skarma
from skarma import EnsembleARIMA
from skarma._families.automatic.mixture import Mixture, MixtureComponent
from skarma._families.automatic.warp import Warp
from skarma._model.predictive import LocationScale

from support import arma_series

ORDER = ["p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q", "period", "trend"]
Y = 50 + arma_series(30).cumsum()


@given(st.floats(-1e3, 1e3))
def test_the_warp_inverts_and_knows_its_slope(value):
    warp, y = Warp(-20.0, 70.0), value + np.array([-1e-4, 0.0, 1e-4])
    z = warp.forward(y)
    assert_allclose(warp.inverse(z), y, atol=1e-9)
    assert (z[2] - z[0]) / 2e-4 == pytest.approx(np.exp(warp.log_slope(y)[1]), rel=1e-4)


@given(
    parts=st.lists(
        st.tuples(st.floats(-50, 50), st.floats(0.01, 30), st.floats(1, 100), st.floats(0.05, 1)),
        min_size=1,
        max_size=5,
    ),
    probability=st.floats(1e-4, 1 - 1e-4),
)
def test_mixture_quantiles_invert_the_distribution_function(parts, probability):
    means, stds, dofs, weights = np.array(parts).T
    weights /= weights.sum()
    rows = zip(means[:, None], stds[:, None], dofs[:, None], strict=True)
    mixture = Mixture([MixtureComponent(LocationScale(*row), None) for row in rows], weights)
    quantile = mixture.quantiles(np.array([probability]))[0, 0]
    assert weights @ stats.t.cdf(quantile, dofs, means, stds) == pytest.approx(probability, 1e-6)


@pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")
def test_the_mixture_is_that_of_its_members_fitted_alone():
    options = {"parameter_uncertainty": False}
    model = EnsembleARIMA(warp=False, max_p=1, max_q=1, **options).fit(Y)
    members = model.candidates_.query("weight > 0")
    fits = [
        skarma.ARIMA(**m, n_starts=1, **options).fit(Y) for m in members[ORDER].to_dict("records")
    ]
    means, stds = np.array([fit.forecast(4).iloc[-1][["mean", "std"]] for fit in fits]).T
    weights, forecast = members["weight"].to_numpy(), model.forecast(4, level=0.8).iloc[-1]
    assert set(members["d"]) == {0, 1}
    assert_allclose([weights, model.params_], [model.weights_] * 2)
    assert weights.sum() == pytest.approx(1)
    assert forecast["mean"] == pytest.approx(weights @ means)
    assert forecast["std"] ** 2 == pytest.approx(
        weights @ (stds**2 + (means - weights @ means) ** 2)
    )
    upper = optimize.brentq(lambda x: weights @ stats.norm.cdf(x, means, stds) - 0.9, -1e3, 1e3)
    assert forecast["upper"] == pytest.approx(upper)
    assert_allclose(model.fittedvalues_, weights @ [fit.fittedvalues_ for fit in fits])


def test_paths_follow_the_forecast_distribution_under_the_warp():
    model = EnsembleARIMA(max_order=1, parameter_uncertainty=False).fit(np.exp(Y / 5))
    assert model.candidates_.query("warp")["weight"].sum() > 0.4
    forecast, paths = model.forecast(3), model.simulate(3, n_paths=40_000, random_state=0)
    simulated = [paths.mean(axis=1), paths.std(axis=1), *np.quantile(paths, [0.025, 0.975], axis=1)]
    assert_allclose((simulated - forecast.to_numpy().T) / forecast["std"].to_numpy(), 0, atol=0.08)


@pytest.mark.heavy
def test_weight_goes_where_the_data_point():
    def share(y, query, **options):
        return EnsembleARIMA(**options).fit(y).candidates_.query(query)["weight"].sum()

    airline = skarma.datasets.load_airline()
    assert share(airline, "warp") > 0.75
    assert share(airline, "period == 12") == pytest.approx(1)
    assert share(airline, "d > 0", max_d=0) == 0
    assert share(arma_series(3000, (1.2, -0.7), ()), "p >= 2") > 0.99
    assert share(np.maximum(arma_series(200), 0), "warp") == 0


@pytest.mark.heavy
@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9), (1, -500)])
def test_warped_forecasts_scale_and_shift(scale, shift):
    y = skarma.datasets.load_airline()
    expected, moved = (EnsembleARIMA().fit(v).forecast(12) for v in (y, y * scale + shift))
    assert_allclose((moved - [shift, 0, shift, shift]) / scale, expected, rtol=1e-3)


def test_an_update_far_outside_the_training_range():
    model = EnsembleARIMA(max_order=1).fit(Y).update([-1e4, 1e4])
    assert np.isfinite(model.forecast(3)).all(axis=None)


@pytest.mark.heavy
def test_threads_change_nothing():
    one, two = (EnsembleARIMA(n_jobs=n).fit(Y).forecast(3) for n in (1, 2))
    assert_frame_equal(one, two, check_exact=True)


@pytest.mark.heavy
def test_intervals_cover_short_persistent_series():
    inside = []
    for seed in range(60):
        y = arma_series(36, (0.9,), (), seed) + 0.1 * np.arange(36)
        forecast = EnsembleARIMA().fit(y[:30]).forecast(6)
        inside.append((forecast["lower"] < y[30:]) & (y[30:] < forecast["upper"]))
    assert 0.92 < np.mean(inside) < 0.99
