import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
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


@pytest.mark.heavy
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


def test_the_four_ma_2_models_of_lii_and_rosenblatt():
    found = Process(ma=[-39 / 20, 9 / 10], sigma2=(5 / 6) ** 2).same_spectrum()
    published = [
        [-19 / 12, 15 / 24, 1],
        [-13 / 6, 20 / 18, (3 / 4) ** 2],
        [-39 / 20, 9 / 10, (5 / 6) ** 2],
        [-38 / 15, 8 / 5, (5 / 8) ** 2],
    ]
    assert_allclose(sorted([*p.ma, p.sigma2] for p in found), sorted(published))
    assert found[0].is_invertible


@pytest.mark.parametrize(
    ("ar", "ma", "count"),
    [([1.0, -0.5], [3.0], 4), ([1.0, -0.25], [], 3), ([0.5, 0.0], [-1.0], 2), ([], [], 1)],
)
def test_complex_repeated_missing_and_unit_roots_share_a_spectrum(ar, ma, count):
    process, frequencies = Process(ar, ma, 2.0), np.linspace(0.1, 3, 5)
    spectra = [other.spectrum(frequencies) for other in process.same_spectrum()]
    assert_allclose(spectra, [process.spectrum(frequencies)] * count, rtol=1e-6)


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ({}, stats.norm()),
        ({"density": "laplace"}, stats.laplace()),
        ({"density": "t", "df": 3}, stats.t(3)),
        ({"density": stats.gumbel_l()}, stats.gumbel_l()),
    ],
)
@pytest.mark.parametrize(("ar", "noncausal"), [([0.5], False), ([-1.5, 1.0], True), ([1.0], False)])
def test_samples_have_the_noise_asked_for(noise, law, ar, noncausal):
    u = Process(ar, sigma2=4.0).sample(5000, **noise, noncausal=noncausal, random_state=0)
    e = np.convolve(u, [1, *(-np.array(ar))], "valid")
    assert stats.kstest(law.mean() + law.std() * e / 2, law.cdf).pvalue > 0.01


@pytest.mark.heavy
def test_noncausal_samples_are_stationary_to_both_ends():
    process, rng = Process([1.1], [2.0]), np.random.default_rng(0)
    samples = [process.sample(2, noncausal=True, random_state=rng) for _ in range(1500)]
    expected = linalg.toeplitz(process.minimum_phase().acovf(1))
    assert_allclose(np.cov(samples, rowvar=False), expected, rtol=0.1)


def test_bad_non_gaussian_requests():
    for call, message in [
        (lambda: Process().sample(5, density="t"), "df=4"),
        (lambda: Process().sample(5, density="cauchy"), "'normal', 't', 'laplace'"),
        (lambda: Process().sample(5, df=4), "df goes with"),
        (lambda: Process([1.0]).sample(5, noncausal=True), "on the unit circle"),
        (lambda: Process([1.0]).asymptotic_covariance("laplace"), "on the unit circle"),
        (lambda: Process([0.5]).asymptotic_covariance("t", 2), "finite variance"),
        (lambda: Process(ma=0.5 * np.eye(40)[-1]).same_spectrum(), "limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert np.isnan(Process([0.5], [-0.5]).asymptotic_covariance("laplace")).all()
