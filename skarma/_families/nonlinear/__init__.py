"""Nonlinear autoregressions: one file for each equation, and the parts that they share."""
