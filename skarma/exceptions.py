"""The warnings that skarma gives. Errors are plain `ValueError` and `TypeError`."""

__all__ = ["BoundaryWarning", "DataWarning", "FitWarning", "ForecastWarning", "SkarmaWarning"]


class SkarmaWarning(UserWarning):
    """The base of all skarma's warnings."""


class DataWarning(SkarmaWarning):
    """The input was usable, but something in it was filled in or left out."""


class FitWarning(SkarmaWarning):
    """The estimates or their standard errors need a second look."""


class BoundaryWarning(FitWarning):
    """A fitted root lies on the unit circle, where the model stops being valid."""


class ForecastWarning(SkarmaWarning):
    """A forecast is less reliable than usual."""
