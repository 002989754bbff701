"""Splitting, backtesting and searching by rolling origin. Import from `skarma` itself."""
