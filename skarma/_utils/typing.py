"""Short names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]  # float64; numpy's stubs lose the precision in arithmetic
Ints: TypeAlias = NDArray[Any]  # int64
Bools: TypeAlias = NDArray[np.bool_]
