"""Forecasters that choose their own orders."""
