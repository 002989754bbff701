"""AR roots sorted into explosive, unit and stable, and what that means for inference."""

import numpy as np
from numpy.typing import NDArray

from skarma._utils.typing import Floats

# Bounds on n log(1 / |root|). A true unit root gives an estimate above the first about once
# in a thousand fits, and with a fitted mean one below the second once in twenty (Fuller 1996).
_EXPLOSIVE = 3.0
_STABLE = -14.0
_SURELY_STABLE = -0.1  # log(1 / |root|), however short the series

# Minus the mean of Dickey and Fuller's t statistic, by the number of trend terms.
_UNIT_ROOT_BIAS = (0.4, 1.5, 2.2)

_NO_NORMAL_LIMIT = {
    "explosive": (
        "An explosive root's estimate converges geometrically and has no normal limit. With "
        "Gaussian noise its z statistic is still near normal; with other noise it is not."
    ),
    "unit": (
        "A root at or near the unit circle has no normal limit: the z statistics and p-values "
        "of the AR coefficients and the trend do not hold."
    ),
}


def classify(
    zeros: NDArray[np.complex128], n_rows: int, surely_stable: float = _SURELY_STABLE
) -> tuple[str, ...]:
    """Name each root by its modulus alone, so that conjugates get the same name."""
    rates = -np.log(np.abs(zeros))
    return tuple(_kind(rate, n_rows, surely_stable) for rate in rates)


def _kind(rate: float, n_rows: int, surely_stable: float) -> str:
    if rate > _EXPLOSIVE / n_rows:
        return "explosive"
    if rate < max(_STABLE / n_rows, surely_stable):
        return "stable"
    return "unit"


def unit_root_bias(
    zeros: NDArray[np.complex128], kinds: tuple[str, ...], directions: Floats, n_trend: int
) -> Floats:
    """Return the typical bias of all estimates as one more direction, if a root is near 1."""
    near = [z.real for z, kind in zip(zeros, kinds, strict=True) if kind == "unit" and not z.imag]
    if not near or max(near) < 0.0:
        return directions[:0]
    # How far each direction moves the AR polynomial at that root, and so the root itself.
    loadings = directions[:, : len(zeros)] @ max(near) ** np.arange(len(zeros))
    size = _UNIT_ROOT_BIAS[n_trend] / (np.linalg.norm(loadings) or 1.0)
    bias: Floats = size * loadings[None] @ directions
    return bias


def root_notes(zeros: NDArray[np.complex128], kinds: tuple[str, ...]) -> list[str]:
    """List the roots, and say where standard errors have no normal limit."""
    listed = []
    for root, kind in zip(zeros.tolist(), kinds, strict=True):
        if root.imag > 0.0:
            listed.append(f"{root.real:.6g} +/- {root.imag:.6g}i ({kind})")
        elif root.imag == 0.0:
            listed.append(f"{root.real:.6g} ({kind})")
    caveats = [note for kind, note in _NO_NORMAL_LIMIT.items() if kind in kinds]
    return [f"AR roots: {', '.join(listed)}.", *caveats] if listed else []
