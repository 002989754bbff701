"""The warning that a forecast is far less certain than the series has lately been."""

import numpy as np
import pytest

import skarma
from skarma.exceptions import ForecastWarning

from support import recorded_warnings

NOISE = np.random.default_rng(0).standard_normal(200)


def test_a_series_that_calmed_down_is_warned_about_also_after_updates():
    model = skarma.ARMA(1, 0).fit(NOISE[:170])
    for value in NOISE[170:]:
        model.update([0.02 * value])
    with pytest.warns(ForecastWarning, match="last 20 changes"):
        model.forecast(2)


@pytest.mark.parametrize("end", [NOISE[:30], np.zeros(30), [*0.02 * NOISE[:29], np.nan]])
def test_an_even_series_one_that_stopped_and_a_gap_at_the_end_are_not(end):
    model = skarma.ARMA(1, 0).fit(np.append(NOISE, end))
    with recorded_warnings() as caught:
        model.forecast(2)
    assert not caught
