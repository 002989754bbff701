"""Plots of forecasts, fits and searches. They need matplotlib, from the ``plot`` extra.

Each function draws on `ax`, or on a new figure, and returns the axes.
"""

from skarma._utils.public_paths import publish as _publish
from skarma.plot._components import components
from skarma.plot._fit import acf, pacf, residuals, roots
from skarma.plot._forecast import forecast
from skarma.plot._search import search
from skarma.plot._series import backtest, gaps, outliers
from skarma.plot._surface import surface

__all__ = [
    "acf",
    "backtest",
    "components",
    "forecast",
    "gaps",
    "outliers",
    "pacf",
    "residuals",
    "roots",
    "search",
    "surface",
]

_publish(__name__, *(globals()[name] for name in __all__))
