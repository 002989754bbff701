"""ARMA forecasters that are true scikit-learn estimators, on shared numba kernels.

Names load on first use, so a program pays only for what it calls.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "AR": "linear._ar",
    "ARFIMA": "linear._arfima",
    "ARIMA": "linear._arima",
    "ARMA": "linear._arima",
    "AutoARIMA": "automatic._auto_arima",
    "BilinearAR": "nonlinear._bilinear_ar",
    "EnsembleARIMA": "automatic._ensemble_arima",
    "FilteredARMA": "nonstandard._filtered_arma",
    "Fourier": "preprocessing._fourier",
    "NonGaussianARMA": "nonstandard._non_gaussian_arma",
    "NonlinearAR": "nonlinear._nonlinear_ar",
    "OutlierAdjusted": "outliers._adjusted",
    "PanelForecaster": "panel._forecaster",
    "PolynomialAR": "nonlinear._polynomial_ar",
    "Process": "process",
    "RandomCoefficientAR": "nonlinear._random_coefficient_ar",
    "RollingOrigin": "model_selection._split",
    "RollingOriginSearch": "model_selection._search",
    "SmoothThresholdAR": "nonlinear._smooth_threshold_ar",
    "ThresholdAR": "nonlinear._threshold_ar",
    "TruncatedAR": "nonstandard._truncated_ar",
    "UnitRootMA": "nonstandard._unit_root_ma",
    "VAR": "linear._var",
    "backtest": "model_selection._backtest",
    "time_frame": "_timeline.frames",
    "warm_up": "_warm_up",
}
_MODULES = (
    "base",
    "dask",
    "datasets",
    "diagnostics",
    "exceptions",
    "metrics",
    "montecarlo",
    "plot",
    "sktime",
)

__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from skarma._timeline.frames import time_frame as time_frame
    from skarma._warm_up import warm_up as warm_up
    from skarma.automatic._auto_arima import AutoARIMA as AutoARIMA
    from skarma.automatic._ensemble_arima import EnsembleARIMA as EnsembleARIMA
    from skarma.linear._ar import AR as AR
    from skarma.linear._arfima import ARFIMA as ARFIMA
    from skarma.linear._arima import ARIMA as ARIMA
    from skarma.linear._arima import ARMA as ARMA
    from skarma.linear._var import VAR as VAR
    from skarma.model_selection._backtest import backtest as backtest
    from skarma.model_selection._search import RollingOriginSearch as RollingOriginSearch
    from skarma.model_selection._split import RollingOrigin as RollingOrigin
    from skarma.nonlinear._bilinear_ar import BilinearAR as BilinearAR
    from skarma.nonlinear._nonlinear_ar import NonlinearAR as NonlinearAR
    from skarma.nonlinear._polynomial_ar import PolynomialAR as PolynomialAR
    from skarma.nonlinear._random_coefficient_ar import RandomCoefficientAR as RandomCoefficientAR
    from skarma.nonlinear._smooth_threshold_ar import SmoothThresholdAR as SmoothThresholdAR
    from skarma.nonlinear._threshold_ar import ThresholdAR as ThresholdAR
    from skarma.nonstandard._filtered_arma import FilteredARMA as FilteredARMA
    from skarma.nonstandard._non_gaussian_arma import NonGaussianARMA as NonGaussianARMA
    from skarma.nonstandard._truncated_ar import TruncatedAR as TruncatedAR
    from skarma.nonstandard._unit_root_ma import UnitRootMA as UnitRootMA
    from skarma.outliers._adjusted import OutlierAdjusted as OutlierAdjusted
    from skarma.panel._forecaster import PanelForecaster as PanelForecaster
    from skarma.preprocessing._fourier import Fourier as Fourier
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
