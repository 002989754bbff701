"""The filter's autocovariance routine, for Python to call."""

from skarma._kernels.jit import kernel
from skarma._kernels.polynomials import apply_ma, ar_autocovariance
from skarma._utils.typing import Floats


@kernel
def first_autocovariances(rows: Floats, p: int, q: int, last: int) -> None:
    """Fill ``rows[2]`` from the AR and MA polynomials in rows 0 and 1; row 3 is scratch."""
    ar_autocovariance(rows[2], last + q, rows[0], p, rows[3])
    apply_ma(rows[2], last, rows[1], q, rows[3])
