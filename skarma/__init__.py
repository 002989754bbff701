"""ARMA forecasters that are true scikit-learn estimators, on shared numba kernels.

Names load on first use, so a program pays only for what it calls.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from skarma._utils import public_paths as _public_paths

__version__ = "0.1.0"

# Last in line, so it is asked only for modules that do not exist.
sys.meta_path.append(_public_paths.FormerModuleFinder())

_HOMES = {
    "AR": "_families.autoregression.estimator",
    "ARFIMA": "_families.long_memory.estimator",
    "ARIMA": "_families.arima.estimator",
    "ARMA": "_families.arima.estimator",
    "AutoARIMA": "_families.automatic.estimator",
    "BilinearAR": "_families.nonlinear.bilinear_estimator",
    "EnsembleARIMA": "_families.automatic.ensemble_estimator",
    "FilteredARMA": "_families.explosive.filtered_estimator",
    "Fourier": "preprocessing._fourier",
    "Holidays": "preprocessing._holidays",
    "NonGaussianARMA": "_families.non_gaussian.estimator",
    "NonlinearAR": "_families.nonlinear.custom_estimator",
    "OutlierAdjusted": "_families.outliers.estimator",
    "PanelForecaster": "panel._forecaster",
    "PolynomialAR": "_families.nonlinear.polynomial_estimator",
    "Process": "process",
    "RandomCoefficientAR": "_families.nonlinear.random_coefficient_estimator",
    "RollingOrigin": "model_selection._split",
    "RollingOriginSearch": "model_selection._search",
    "SmoothThresholdAR": "_families.nonlinear.smooth_estimator",
    "ThresholdAR": "_families.nonlinear.threshold_estimator",
    "TruncatedAR": "_families.explosive.truncated_estimator",
    "UnitRootMA": "_families.unit_root_ma.estimator",
    "VAR": "_families.vector.estimator",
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
    from skarma._families.arima.estimator import ARIMA as ARIMA
    from skarma._families.arima.estimator import ARMA as ARMA
    from skarma._families.automatic.ensemble_estimator import EnsembleARIMA as EnsembleARIMA
    from skarma._families.automatic.estimator import AutoARIMA as AutoARIMA
    from skarma._families.autoregression.estimator import AR as AR
    from skarma._families.explosive.filtered_estimator import FilteredARMA as FilteredARMA
    from skarma._families.explosive.truncated_estimator import TruncatedAR as TruncatedAR
    from skarma._families.long_memory.estimator import ARFIMA as ARFIMA
    from skarma._families.non_gaussian.estimator import NonGaussianARMA as NonGaussianARMA
    from skarma._families.nonlinear.bilinear_estimator import BilinearAR as BilinearAR
    from skarma._families.nonlinear.custom_estimator import NonlinearAR as NonlinearAR
    from skarma._families.nonlinear.polynomial_estimator import PolynomialAR as PolynomialAR
    from skarma._families.nonlinear.random_coefficient_estimator import (
        RandomCoefficientAR as RandomCoefficientAR,
    )
    from skarma._families.nonlinear.smooth_estimator import SmoothThresholdAR as SmoothThresholdAR
    from skarma._families.nonlinear.threshold_estimator import ThresholdAR as ThresholdAR
    from skarma._families.outliers.estimator import OutlierAdjusted as OutlierAdjusted
    from skarma._families.unit_root_ma.estimator import UnitRootMA as UnitRootMA
    from skarma._families.vector.estimator import VAR as VAR
    from skarma._timeline.frames import time_frame as time_frame
    from skarma._warm_up import warm_up as warm_up
    from skarma.model_selection._backtest import backtest as backtest
    from skarma.model_selection._search import RollingOriginSearch as RollingOriginSearch
    from skarma.model_selection._split import RollingOrigin as RollingOrigin
    from skarma.panel._forecaster import PanelForecaster as PanelForecaster
    from skarma.preprocessing._fourier import Fourier as Fourier
    from skarma.preprocessing._holidays import Holidays as Holidays
    from skarma.process import Process as Process


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"skarma.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'skarma' has no attribute {name!r}")
    value = getattr(import_module(f"skarma.{_HOMES[name]}"), name)
    _public_paths.publish(__name__, value)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_MODULES, "__version__"])
