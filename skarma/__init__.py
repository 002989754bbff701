"""ARMA forecasters that are true scikit-learn estimators, on shared numba kernels.

Names load on first use, so a program pays only for what it calls.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "ARIMA": "linear._arima",
    "ARMA": "linear._arima",
    "Process": "process",
    "RollingOrigin": "model_selection._split",
    "time_frame": "_timeline.frames",
}
_MODULES = ("base", "datasets", "exceptions")

__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from skarma._timeline.frames import time_frame as time_frame
    from skarma.linear._arima import ARIMA as ARIMA
    from skarma.linear._arima import ARMA as ARMA
    from skarma.model_selection._split import RollingOrigin as RollingOrigin
    from skarma.process import Process as Process


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"skarma.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'skarma' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"skarma.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_MODULES, "__version__"])
