"""Autoregressions whose mean or variance is nonlinear in the past."""
