"""How far a series has really strayed over long leads, as a limit on a member's spread.

Members are judged over days, and one with a needless difference can tie there. Months ahead,
its variance would swamp the mixture's.
"""

from typing import NamedTuple

import numpy as np

from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_N_SPANS = 6  # of each lead, in the rows that measure it
_FEWEST_SPANS = 3
_MARGIN = 1.7  # for the sampling error of a variance from so few spans


@saved("variance-ceiling")
class VarianceCeiling(NamedTuple):
    """Mean squared errors of repeating the last season, with a margin. The leads double."""

    leads: Floats
    variances: Floats

    @classmethod
    def measure(cls, y: Floats, shortest_lead: int, n_rows: int) -> "VarianceCeiling | None":
        """Use at least the latest `n_rows`. Return None if y is too short."""
        leads = []
        variances = []
        lead = shortest_lead
        while _FEWEST_SPANS * lead <= len(y):
            errors = (y[lead:] - y[:-lead])[-max(n_rows, _N_SPANS * lead) :]
            errors = errors[~np.isnan(errors)]
            if len(errors) < lead:
                break
            leads.append(lead)
            variances.append(_MARGIN * (errors @ errors) / len(errors))
            lead *= 2
        if not leads or not variances[0]:
            return None
        return cls(np.array(leads, dtype=float), np.maximum.accumulate(variances))

    def starting_above(self, variance: float) -> "VarianceCeiling":
        """Raise it as far as a member needs at the leads on which it was judged."""
        return self._replace(variances=self.variances * max(variance / self.variances[0], 1.0))

    def at(self, h: int) -> Floats:
        """Return the limit for each step. Past the last lead it grows as a random walk's."""
        steps = np.arange(1.0, h + 1)
        beyond = np.maximum(steps / self.leads[-1], 1.0)
        limits: Floats = np.interp(steps, self.leads, self.variances) * beyond
        return limits
