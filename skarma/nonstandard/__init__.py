"""Models with roots on or inside the unit circle. Import them from `skarma` itself."""
