"""ARFIMA: exact likelihood, forecasts and smoothing in O(n log n) time."""
