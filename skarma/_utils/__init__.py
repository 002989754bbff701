"""Small tools that know nothing of time series: checks, warnings, threads and types."""
