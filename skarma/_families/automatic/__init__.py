"""Choosing differences and orders, and mixing the choices."""
