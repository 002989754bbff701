"""The numerics on numpy arrays: specifications, fitting, inference and forecasts."""
