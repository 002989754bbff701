"""The paths by which pickle finds public classes and functions: today's, and former ones."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Release 0.1 pickled these objects by the private modules that then defined them. Each such
# module is listed under the public one that has its names. Newer pickles need no entry.
_FORMER_MODULES = {
    "skarma": (
        "_timeline.frames",
        "_warm_up",
        "automatic._auto_arima",
        "automatic._ensemble_arima",
        "linear._ar",
        "linear._arfima",
        "linear._arima",
        "linear._var",
        "model_selection._backtest",
        "model_selection._search",
        "model_selection._split",
        "nonlinear._bilinear_ar",
        "nonlinear._nonlinear_ar",
        "nonlinear._polynomial_ar",
        "nonlinear._random_coefficient_ar",
        "nonlinear._smooth_threshold_ar",
        "nonlinear._threshold_ar",
        "nonstandard._filtered_arma",
        "nonstandard._non_gaussian_arma",
        "nonstandard._truncated_ar",
        "nonstandard._unit_root_ma",
        "outliers._adjusted",
        "panel._forecaster",
        "preprocessing._fourier",
    ),
    "skarma.base": ("_summary",),
    "skarma.diagnostics": (
        "_core.hypothesis",
        "diagnostics._correlations",
        "diagnostics._nonlinearity",
        "diagnostics._residuals",
        "diagnostics._result",
        "diagnostics._unit_root",
    ),
    "skarma.plot": ("plot._fit", "plot._search", "plot._series"),
}
_SUCCESSORS = {
    f"skarma.{former}": public for public, formers in _FORMER_MODULES.items() for former in formers
}
_FORMER_PACKAGES = {former.rpartition(".")[0] for former in _SUCCESSORS}


def publish(public_module: str, *items: Any) -> None:
    """Make classes and functions pickle, and print, by the public module that exports them."""
    for item in items:
        if item.__module__ == public_module:
            continue
        # doctest skips what seems to belong to another module, unless `__test__` lists it.
        source = vars(sys.modules[item.__module__])
        source.setdefault("__test__", {})[item.__name__] = item
        item.__module__ = public_module


class FormerModuleFinder:
    """An import hook that stands in for a former module, if no file has its name any more."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _SUCCESSORS or name in _FORMER_PACKAGES:
            return ModuleSpec(name, self, is_package=name in _FORMER_PACKAGES)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        successor = _SUCCESSORS.get(module.__name__)
        if successor is None:
            return

        def look_up(name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return getattr(import_module(successor), name)

        vars(module)["__getattr__"] = look_up
