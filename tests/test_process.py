import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.tsa.arima_process import ArmaProcess

from skarma import Process, datasets

from support import reference_series

PROCESS = Process([0.6, -0.3], [0.4, 0.2, 0.1], 2.0)
PEER = ArmaProcess.from_coeffs(PROCESS.ar, PROCESS.ma)


def test_agrees_with_statsmodels():
    assert_allclose(PROCESS.acovf(20), 2 * PEER.acovf(21))
    assert_allclose(PROCESS.acf(1), PEER.acf(2))
    assert_allclose(PROCESS.pacf(10), PEER.pacf(11), atol=1e-12)
    assert_allclose(PROCESS.ma_weights(15), PEER.arma2ma(15))
    assert_allclose(PROCESS.ar_weights(15), PEER.arma2ar(15))
    assert_allclose(np.sort_complex(PROCESS.ar_roots), np.sort_complex(PEER.arroots))


def test_the_spectrum_integrates_to_the_variance():
    frequencies = np.linspace(-np.pi, np.pi, 500, endpoint=False)
    assert 2 * np.pi * PROCESS.spectrum(frequencies).mean() == pytest.approx(PROCESS.acovf(0)[0])


def test_minimum_phase_keeps_the_spectrum():
    process, frequencies = Process([2.5, -1.0], [0.5, 2.0]), np.linspace(0, 3, 7)
    twin = process.minimum_phase()
    assert (twin.is_stationary, twin.is_invertible, process.is_invertible) == (True, True, False)
    assert_allclose(twin.spectrum(frequencies), process.spectrum(frequencies))


def test_fisher_information_of_an_arma_1_1():
    expected = [[1 / (1 - 0.25), 1 / (1 + 0.15)], [1 / (1 + 0.15), 1 / (1 - 0.09)]]
    assert_allclose(Process([0.5], [0.3]).fisher_information(), expected)


def test_samples_are_stationary_from_the_first_value():
    process, rng = Process([0.95], [0.5], 2.0), np.random.default_rng(0)
    samples = [process.sample(3, random_state=rng) for _ in range(3000)]
    assert_allclose(np.cov(samples, rowvar=False), linalg.toeplitz(process.acovf(2)), rtol=0.08)


def test_explosive_samples_follow_the_equation():
    process = Process([1.5])
    u = process.sample(20, random_state=1)
    assert_allclose(u - 1.5 * np.r_[0, u[:-1]], np.random.default_rng(1).standard_normal(20))
    with pytest.raises(ValueError, match="overflows"):
        process.sample(5000)
    with pytest.raises(ValueError, match="minimum_phase"):
        process.acovf(2)


@pytest.mark.parametrize("arguments", [{"ar": ["a"]}, {"ma": [np.nan]}, {"sigma2": 0}])
def test_bad_parameters(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        Process(**arguments)


def test_datasets_are_the_published_series():
    for load, name, transform, last_year in [
        (datasets.load_airline, "log_airline", np.log, 1960),
        (datasets.load_lynx, "log10_lynx", np.log10, 1934),
        (datasets.load_nile, "nile", np.asarray, 1970),
        (datasets.load_lake_huron, "lake_huron", np.asarray, 1972),
        (datasets.load_presidents, "presidents", np.asarray, 1974),
        (datasets.load_accidental_deaths, "us_accidental_deaths", np.asarray, 1978),
    ]:
        assert_allclose(transform(load()), reference_series(name))
        assert load().index[-1].year == last_year
