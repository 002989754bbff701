"""Additive and innovation outliers: finding them, fitting them and forecasting past them."""
