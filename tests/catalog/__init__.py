"""One small instance of each single-series forecaster, for the tests that run over all.

Each module here defines ESTIMATORS, a dict by name, and may list in AUTOMATIC the names of
those that take even a single value.
"""

from importlib import import_module
from pkgutil import iter_modules

ESTIMATORS = {}
AUTOMATIC = set()
for _found in iter_modules(__path__):
    _family = import_module(f"{__name__}.{_found.name}")
    ESTIMATORS.update(_family.ESTIMATORS)
    AUTOMATIC.update(getattr(_family, "AUTOMATIC", ()))
