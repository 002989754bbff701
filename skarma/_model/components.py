"""A linear model's predictions, split into the parts that add up to them."""

from typing import NamedTuple

import numpy as np

from skarma._utils.typing import Floats


class Components(NamedTuple):
    """Each part has a value for every row, past and future."""

    trend: Floats
    calendar: dict[str, Floats]  # the Fourier seasons and the holidays, by their columns' names
    regressors: Floats  # (columns of X, rows)
    process: Floats

    @classmethod
    def split(cls, predictions: Floats, terms: Floats, n_trend: int) -> "Components":
        """Split predictions, given a row for each term of the trend and then of X."""
        process = predictions - terms.sum(axis=0)
        return cls(np.sum(terms[:n_trend], axis=0), {}, terms[n_trend:], process)

    def columns(self, regressor_names: tuple[str, ...]) -> dict[str, Floats]:
        """Name the parts. A column of X that has the name of another part gains ``x_``."""
        columns = {"trend": self.trend, **self.calendar}
        for name, values in zip(regressor_names, self.regressors, strict=True):
            label = name
            while label in columns or label == "process":
                label = f"x_{label}"
            columns[label] = values
        return {**columns, "process": self.process}
