"""ARMA models with non-Gaussian noise and roots on either side of the unit circle."""
