"""The warnings that skarma gives. Errors are plain `ValueError` and `TypeError`."""

__all__ = ["BoundaryWarning", "DataWarning", "FitWarning", "ForecastWarning", "SkarmaWarning"]


class SkarmaWarning(UserWarning):
    """The base of all skarma's warnings."""


class DataWarning(SkarmaWarning):
    """The input was usable, but something in it was filled in or left out."""


class FitWarning(SkarmaWarning):
    """The estimates or their standard errors need a second look."""


class BoundaryWarning(FitWarning):
    """An estimate lies on the edge of its range, such as a root on the unit circle."""


class ForecastWarning(SkarmaWarning):
    """A forecast is less reliable than usual."""
