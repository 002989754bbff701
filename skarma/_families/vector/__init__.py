"""Vector autoregressions (Fuller 1996, section 8.2.3)."""
