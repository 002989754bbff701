"""Where time labels lie on the x axis."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.detection import are_leftover_row_numbers
from skarma._timeline.labels import normalize
from skarma._timeline.timeline import read_timeline


class TimeAxis:
    """Reads labels as those of one series were read: 202401 may be a month, and 17 no time."""

    def __init__(self, labels: pd.Index) -> None:
        self.labels = labels
        try:
            self._style = normalize(labels)[1]
        except ValueError:  # a few digits that could be months or weeks stay numbers
            self._style = ""
        is_numbered = not self._style and are_leftover_row_numbers(labels)
        self._numbered = read_timeline(labels, len(labels))[0] if is_numbered else None

    def place(self, labels: Any) -> pd.Index:
        """Return labels as dates, periods or numbers that rise with time."""
        index = pd.Index(labels)
        if index.empty or index.dtype.kind == "f":
            return index
        if self._numbered is None:
            return normalize(index, self._style)[0]
        if index[: len(self.labels)].equals(self.labels):  # perhaps with held-out rows after them
            return pd.Index(np.arange(len(index)))
        return pd.Index(self._numbered.locate(index))

    def arrange(self, data: Any) -> Any:
        """Return a Series or frame on such labels, in time order."""
        return data.set_axis(self.place(data.index)).sort_index()
