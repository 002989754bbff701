"""Fourier against its formula, and in pipelines."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import skarma
from skarma import Fourier, time_frame
from skarma.exceptions import DataWarning

WEEKS = time_frame(pd.date_range("2020-01-05", periods=200, freq="W"))


def test_a_fractional_period():
    waves, angle = Fourier(52.18, 2).fit_transform(WEEKS), 2 * np.pi * np.arange(200) / 52.18
    assert list(waves) == ["cos1_52.18", "sin1_52.18", "cos2_52.18", "sin2_52.18"]
    expected = [np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]
    assert_allclose(waves.T, expected, atol=1e-12)


@given(rows=st.lists(st.integers(0, 199), min_size=1, max_size=8, unique=True))
def test_a_row_depends_on_its_label_alone(rows):
    expected = Fourier().fit_transform(WEEKS).iloc[rows]
    assert_frame_equal(Fourier().fit(WEEKS[:20]).transform(WEEKS.iloc[rows]), expected)


def test_no_wave_is_zero_or_repeated():
    waves = Fourier([4, 12], [2, 6]).fit_transform(WEEKS).assign(constant=1.0)
    assert waves.shape[1] == np.linalg.matrix_rank(waves) == 12
    quarters = time_frame(pd.period_range("2020Q1", periods=8, freq="Q"))
    assert list(Fourier().fit_transform(quarters)) == ["cos1_4", "sin1_4", "cos2_4"]


def test_the_columns_of_x_come_first_and_unchanged():
    X = WEEKS.assign(shop="north", price=np.nan)
    fourier = Fourier(order=1).set_output(transform="pandas").fit(X)
    assert_frame_equal(fourier.transform(X).iloc[:, :2], X)
    assert list(fourier.get_feature_names_out()) == ["shop", "price", "cos1_52", "sin1_52"]
    assert list(fourier.feature_names_in_) == ["shop", "price"]
    assert fourier.period_ == (52,)
    assert not hasattr(Fourier().fit(WEEKS), "feature_names_in_")


def test_two_seasons_continue_in_a_pipeline():
    t = np.arange(400)
    hours = pd.date_range("2024-03-25", periods=400, freq="h", tz="Europe/Paris")
    y = pd.Series(5 + np.sin(2 * np.pi * t / 24 + 1) + np.cos(4 * np.pi * t / 168), hours)
    model = make_pipeline(Fourier([24, 168], [1, 2]), skarma.ARMA(0, 0))
    model.fit(time_frame(y[:300]), y[:300])
    assert_allclose(model.predict(time_frame(y[350:])), y[350:], atol=1e-9)


def test_a_daily_wave_stays_on_the_wall_clock_and_a_tide_does_not():
    hours = pd.date_range("2024-03-25", periods=400, freq="h", tz="Europe/Paris")
    waves = Fourier([24, 12.42], 1).fit(time_frame(hours[:100])).transform(time_frame(hours))
    assert_allclose(waves["sin1_24"], np.sin(2 * np.pi * hours.hour / 24), atol=1e-12)
    assert_allclose(waves["sin1_12.42"], np.sin(2 * np.pi * np.arange(400) / 12.42), atol=1e-12)
    y = waves["sin1_24"]
    assert_allclose(Fourier(24, 1).fit_transform(time_frame(y), y)["sin1_24"], y)


@pytest.mark.parametrize("n", [5, 60, 180, 250])
def test_part_of_a_cycle_never_gives_a_wild_forecast(n):
    y = pd.Series(np.random.default_rng(n).normal(100, 5, 400), pd.date_range("2023", periods=400))
    X = time_frame(y)
    model = make_pipeline(Fourier(365.25, 6), skarma.ARMA(0, 0))
    with pytest.warns(DataWarning, match="of the 6 harmonics of 365.25"):
        model.fit(X[:n], y[:n])
    assert np.abs(model.predict(X[n:]) - 100).max() < 15


def test_bad_calls():
    with pytest.raises(NotFittedError):
        Fourier().transform(WEEKS)
    for call, message in [
        (lambda: Fourier(12).fit(np.ones((5, 1))), "time_frame"),
        (lambda: Fourier(12).fit(WEEKS[:0]), "empty"),
        (lambda: Fourier().fit(time_frame(range(9))), "Pass period"),
        (lambda: Fourier(1.5).fit(WEEKS), "at least 2"),
        (lambda: Fourier("12").fit(WEEKS), "period must be"),
        (lambda: Fourier(12, 7).fit(WEEKS), "order must be.*limit of 6"),
        (lambda: Fourier([7, 365], [1]).fit(WEEKS), "one for each period"),
        (lambda: Fourier().fit(WEEKS.assign(cos1_52=0)), "already has"),
        (lambda: Fourier().fit(WEEKS).transform(WEEKS.assign(price=1)), "1 features"),
        (lambda: Fourier().fit(WEEKS).transform(time_frame(range(3))), "another kind"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
