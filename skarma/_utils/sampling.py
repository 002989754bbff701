"""Random numbers."""

from typing import Any

import numpy as np


def make_rng(random_state: Any) -> np.random.Generator:
    """Turn any kind of seed into a generator."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a non-negative integer, a Generator or a RandomState; "
            f"got {random_state!r}."
        ) from None
