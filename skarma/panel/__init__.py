"""One model for each of many series."""
