"""An ARMA or seasonal ARIMA process with known parameters."""

from skarma._utils.public_paths import publish as _publish
from skarma.process._process import Process

__all__ = ["Process"]

_publish(__name__, Process)
