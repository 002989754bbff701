"""The ways to estimate ARMA coefficients, one to a file."""
