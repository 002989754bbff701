"""The ARIMA that a search chose, with the record of the search."""

from dataclasses import dataclass

from skarma._families.automatic.candidates import OrderCandidate
from skarma._model.model import Description, Wrapper
from skarma._utils.saving import saved


@saved("selected-arima")
@dataclass(frozen=True, eq=False)
class SelectedModel(Wrapper):
    """`inner` is the winner of a search."""

    candidates: tuple[OrderCandidate, ...]  # the winner first
    criterion: str
    notes: tuple[str, ...]

    def describe(self, target: str) -> Description:
        description = self.inner.describe(target)
        chosen = f"Chosen by {self.criterion} from {len(self.candidates)} candidates."
        return description._replace(notes=(*description.notes, chosen, *self.notes))
