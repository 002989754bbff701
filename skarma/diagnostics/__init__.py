"""Correlograms and tests, for a series or for the residuals of a fitted model."""

from skarma.diagnostics._result import HypothesisTest

__all__ = ["HypothesisTest"]
