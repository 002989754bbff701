"""ARMA(p, 1) with a unit root in the MA polynomial."""
