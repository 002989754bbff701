"""The ARIMA that a search chose, with the record of the search."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.cycles import CycleVerdict
from skarma._model.model import Description, Wrapper
from skarma._model.predictive import Predictive
from skarma._utils.saving import saved
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import ForecastWarning

_NEGATIVE = (
    "The forecast is negative at step {step}, though the series never was. Pass clip=(0, None) "
    "to put a floor under it, or use EnsembleARIMA."
)


@saved("selected-arima")
@dataclass(frozen=True, eq=False)
class SelectedModel(Wrapper):
    """`inner` is the winner of a search."""

    candidates: tuple[OrderCandidate, ...]  # the winner first
    criterion: str
    notes: tuple[str, ...]
    verdicts: tuple[CycleVerdict, ...] = ()
    terms: Mapping[str, Any] = field(default_factory=dict)  # further arguments of `ARIMA`
    expects_no_negatives: bool = False

    def predict(self, state: Any, X: Floats) -> Predictive:
        forecast = self.inner.predict(state, X)
        if self.expects_no_negatives and "has_warned" not in vars(self):
            # A model of zeros leaves values of the size of rounding on either side of zero.
            is_negative = forecast.mean < -1e-9 * forecast.std
            if is_negative.any():
                vars(self)["has_warned"] = True  # no field, so it is neither frozen nor saved
                warn(ForecastWarning(_NEGATIVE.format(step=is_negative.argmax() + 1)))
        return forecast

    def predict_total(self, state: Any, X: Floats) -> Predictive:
        return self.inner.predict_total(state, X)

    def describe(self, target: str) -> Description:
        description = self.inner.describe(target)
        chosen = f"Chosen by {self.criterion} from {len(self.candidates)} candidates."
        notes = (*description.notes, chosen, *map(str, self.verdicts), *self.notes)
        return description._replace(notes=notes)
