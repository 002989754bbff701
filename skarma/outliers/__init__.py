"""Forecasters that allow for outliers. Import them from `skarma` itself."""
