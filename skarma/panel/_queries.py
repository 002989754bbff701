"""What a caller asks of each series, checked once for the whole panel."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from skarma._contract.levels import IntervalBounds, read_levels
from skarma._utils.checks import MAX_HORIZON, MAX_SIMULATED, check_flag, check_integer
from skarma._utils.sampling import make_rng
from skarma._utils.typing import Floats


class RowQuery(NamedTuple):
    """The statistics that are wanted of some rows. The others may be left as NaN."""

    mean: bool = False
    std: bool = False
    probabilities: Floats = np.empty(0)
    level: float | None = None  # if the probabilities are the bounds of an interval


class ForecastQuery(NamedTuple):
    """The arguments of `forecast`."""

    h: int
    level: Any
    cumulative: bool
    bounds: IntervalBounds

    @classmethod
    def of(cls, h: Any, level: Any, cumulative: Any) -> "ForecastQuery":
        """Check the arguments."""
        steps = check_integer("h", h, 1, MAX_HORIZON)
        return cls(steps, level, check_flag("cumulative", cumulative), read_levels(level))


class SimulationQuery(NamedTuple):
    """The arguments of `simulate`."""

    h: int
    n_paths: int
    bootstrap: bool
    entropy: int  # drawn once from `random_state`

    @classmethod
    def of(cls, h: Any, n_paths: Any, bootstrap: Any, random_state: Any) -> "SimulationQuery":
        """Check the arguments."""
        steps = check_integer("h", h, 1, MAX_HORIZON)
        count = check_integer(f"With h={h}, n_paths", n_paths, 1, MAX_SIMULATED // steps)
        entropy = int(make_rng(random_state).integers(2**63))
        return cls(steps, count, check_flag("bootstrap", bootstrap), entropy)

    def rng(self, key: Any) -> np.random.Generator:
        """Return a series' own stream, which no other series, thread or partition affects."""
        digest = hashlib.blake2b(repr(key).encode(), digest_size=16).digest()
        return np.random.default_rng([self.entropy, int.from_bytes(digest, "little")])
