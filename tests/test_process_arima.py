"""A Process with differences and seasons, and the error of forecasts from estimates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

import skarma
from skarma import Process, montecarlo

from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

SEASONAL = {"seasonal_ar": [0.5], "seasonal_ma": [-0.3], "period": 4}
# (1 - 0.6 z)(1 - 0.5 z**4) and (1 + 0.4 z)(1 - 0.3 z**4)
MULTIPLIED = Process([0.6, 0, 0, 0.5, -0.3], [0.4, 0, 0, -0.3, -0.12], 2.0)


def test_seasonal_factors_multiply_out():
    process = Process([0.6], [0.4], 2.0, **SEASONAL)
    for name, argument in [("acovf", 9), ("pacf", 9), ("ar_weights", 9), ("spectrum", [0.3, 2])]:
        assert_allclose(getattr(process, name)(argument), getattr(MULTIPLIED, name)(argument))
    assert_allclose(abs(process.ar_roots), abs(MULTIPLIED.ar_roots))
    for density in ("normal", "laplace"):
        draws = [p.sample(30, density=density, random_state=0) for p in (process, MULTIPLIED)]
        assert_allclose(*draws)


def test_differences_undo_the_integration():
    process = Process([0.6], [0.4], 2.0, d=1, seasonal_d=1, **SEASONAL)
    changes = np.diff(process.sample(40, random_state=0))
    assert_allclose(changes[4:] - changes[:-4], MULTIPLIED.sample(40, random_state=0)[5:])
    summed = signal.lfilter([1], [1, -1, 0, 0, -1, 1], MULTIPLIED.ma_weights(12))
    assert_allclose(process.ma_weights(12), summed)
    assert not process.is_stationary
    assert repr(eval(repr(process))) == repr(process)


def test_the_state_space_form_and_its_inverse_give_the_weights():
    process = Process([0.6], [0.4], d=1, **SEASONAL)
    for inverse, weights in [(False, process.ma_weights(9)), (True, process.ar_weights(9))]:
        A, b, c = process.state_space(inverse)
        assert_allclose([c @ np.linalg.matrix_power(A, j) @ b for j in range(8)], weights[1:])


def test_twins_keep_the_spectrum_and_the_orders():
    process = Process([0.5], [], d=1, seasonal_ma=[2.0], period=3)
    assert_allclose(
        [*process.minimum_phase().seasonal_ma, process.minimum_phase().sigma2], [0.5, 4]
    )
    twins = process.same_spectrum()
    assert len({repr(twin) for twin in twins}) == 4
    for twin in twins:
        assert_allclose(twin.spectrum([0.3, 2.5]), process.spectrum([0.3, 2.5]))


def test_the_information_of_the_airline_model():
    airline = Process(ma=[-0.4], d=1, seasonal_ma=[-0.6], seasonal_d=1, period=12)
    cross = 0.4**11 / (1 - 0.4**12 * 0.6)  # the sum of 0.4**(12 k - 1) 0.6**(k - 1)
    expected = [[1 / (1 - 0.4**2), cross], [cross, 1 / (1 - 0.6**2)]]
    assert_allclose(airline.fisher_information(), expected)


def test_refusals():
    for call, message in [
        (lambda: Process(seasonal_d=1), "period=12"),
        (lambda: Process(d=-1), "d must be"),
        (lambda: Process(seasonal_ar=[0.1] * 3, period=10_000), "limit"),
        (lambda: Process(d=1).acf(3), "integrated"),
        (lambda: Process(**SEASONAL).asymptotic_covariance("laplace"), "no seasons"),
        (lambda: Process([1.1]).prediction_mse(2, 50), "unit circle"),
        (lambda: Process(ma=[2]).prediction_mse(2, 50), "invertible"),
        (lambda: skarma.AR().fit(1.1 ** np.arange(40) + arma_series(40)).prediction_mse(1), "std"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_study_of_a_seasonal_arima():
    process = Process(ma=[-0.4], d=1, seasonal_ma=[-1 / 0.6], seasonal_d=1, period=4)
    model = skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1)
    table = montecarlo.run(process, model, 300, n_runs=40, horizon=1, random_state=0)
    assert_allclose(table["truth"][:3], [-0.4, -0.6, 1 / 0.36])
    assert_allclose(table["mean"][:3], table["truth"][:3], rtol=0.07)
    assert (table["coverage"].dropna() > 0.84).all()


@pytest.mark.parametrize(("noncausal", "truth"), [(True, [0.8, 0.64]), (False, [1.25, 1.0])])
def test_a_gaussian_fit_is_scored_against_what_it_can_know(noncausal, truth):
    table = montecarlo.run(
        Process([1.25]), skarma.AR(trend="n"), 100, n_runs=30, noncausal=noncausal, random_state=0
    )
    assert_allclose(table["truth"], truth)
    assert_allclose(table["mean"], truth, rtol=0.07)


def fullers_8_5_11(ar, h, n):
    """His state holds p values and a 1, which A moves on."""
    p = len(ar)
    A = linalg.block_diag(np.vstack((ar, np.eye(p - 1, p))), 1.0)
    gamma = linalg.block_diag(linalg.toeplitz(Process(ar).acovf(p - 1)), 1.0)
    powers = [np.linalg.matrix_power(A, j) for j in range(h)]
    w = np.array([power[0, 0] for power in powers])
    traces = [[np.trace((a @ gamma).T @ np.linalg.solve(gamma, b)) for b in powers] for a in powers]
    return w @ w + w[::-1] @ np.array(traces) @ w[::-1] / n


def test_the_unconditional_error_is_fullers():
    expected = [fullers_8_5_11([1.2, -0.5], h, 40) for h in range(1, 7)]
    assert_allclose(Process([1.2, -0.5], sigma2=3).prediction_mse(6, 40), 3 * np.array(expected))
    model = skarma.AR(2).fit(arma_series(42, (1.2, -0.5), ()))
    sigma2 = model.sigma2_ * 40 / 37
    assert model.prediction_mse(4)[4] == pytest.approx(sigma2 * fullers_8_5_11(model.ar_, 4, 40))
    assert model.prediction_mse(1)[1] == pytest.approx(model.mpe_)


@pytest.mark.parametrize(
    ("process", "trend", "cost"),
    [
        (Process([0.5, 0.2], [0.4]), "n", 3),
        (Process([0.7]), "c", 2),
        (Process([0.7]), "ct", 5),
        (Process(ma=[0.4], d=1), "t", 2),
    ],
)
def test_one_step_costs_what_ing_says(process, trend, cost):
    assert process.prediction_mse(1, 50, trend=trend)[0] == pytest.approx(1 + cost / 50)


@pytest.mark.heavy
def test_the_share_of_the_estimates_matches_simulation():
    process, n, squares = Process([0.5], [0.4], d=1), 200, []
    true = skarma.ARIMA(1, 1, 1, fixed={"ar1": 0.5, "ma1": 0.4}, parameter_uncertainty=False)
    fitted = skarma.ARIMA(1, 1, 1, trend="t", parameter_uncertainty=False)
    for seed in range(300):
        y = process.sample(n + 1, random_state=seed)
        ahead = [model.fit(y).forecast(4)["mean"] for model in (fitted, true)]
        squares.append((ahead[0] - ahead[1]) ** 2)
    share = process.prediction_mse(4, n, trend="t") - np.cumsum(process.ma_weights(4) ** 2)
    assert_allclose(np.mean(squares, axis=0), share, rtol=0.2)
