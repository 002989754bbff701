"""Linear models. Import them from `skarma` itself."""
