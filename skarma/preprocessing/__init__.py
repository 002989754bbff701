"""Transformers that turn time labels into regressors. Import from `skarma` itself."""
