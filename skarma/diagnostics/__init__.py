"""Correlograms and tests, for a series or for the residuals of a fitted model."""

from skarma.diagnostics._correlations import acf, pacf
from skarma.diagnostics._residuals import jarque_bera, ljung_box
from skarma.diagnostics._result import HypothesisTest, UnitRootTest

__all__ = ["HypothesisTest", "UnitRootTest", "acf", "jarque_bera", "ljung_box", "pacf"]
