"""Correlograms and tests, for a series or for the residuals of a fitted model."""

from skarma._utils.public_paths import publish as _publish
from skarma.diagnostics._correlations import acf, pacf
from skarma.diagnostics._nonlinearity import nonlinearity_test
from skarma.diagnostics._residuals import jarque_bera, ljung_box
from skarma.diagnostics._result import HypothesisTest, UnitRootTest
from skarma.diagnostics._unit_root import dickey_fuller, kpss

__all__ = [
    "HypothesisTest",
    "UnitRootTest",
    "acf",
    "dickey_fuller",
    "jarque_bera",
    "kpss",
    "ljung_box",
    "nonlinearity_test",
    "pacf",
]

_publish(__name__, *(globals()[name] for name in __all__))
