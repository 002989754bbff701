"""Least squares on filtered lags, which needs no stationarity."""
