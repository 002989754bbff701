"""Compiled loops: arrays and scalars in, arrays out; no pandas, no scikit-learn."""
