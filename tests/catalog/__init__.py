"""One small instance of each single-series forecaster, for the tests that run over all.

Each module here defines ESTIMATORS, a dict by name, and may list names in
NEED_COMPLETE_DATA (they refuse gaps) and AUTOMATIC (they take even a single value).
"""

from importlib import import_module
from pkgutil import iter_modules

ESTIMATORS, NEED_COMPLETE_DATA, AUTOMATIC = {}, set(), set()
for _found in iter_modules(__path__):
    _family = import_module(f"{__name__}.{_found.name}")
    ESTIMATORS.update(_family.ESTIMATORS)
    NEED_COMPLETE_DATA.update(getattr(_family, "NEED_COMPLETE_DATA", ()))
    AUTOMATIC.update(getattr(_family, "AUTOMATIC", ()))
