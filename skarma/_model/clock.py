"""The dates of a sample's steps, for models that know the calendar."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from skarma._utils.typing import Ints

Dates = NDArray[np.datetime64]


class Clock(ABC):
    """Tells when each step is. Step 0 is the sample's first row; any step may be asked for."""

    @abstractmethod
    def times(self, first: int, stop: int) -> Dates:
        """Return the local time at which each of these steps starts, as ``datetime64[s]``.

        A step of a day or more starts at midnight. One that is labelled by its end, such as
        a month by its last day or a week by its Friday, Saturday or Sunday, starts before it.
        """

    @abstractmethod
    def spans(self, first: int, stop: int) -> tuple[Dates, Dates]:
        """Return the first day of each of these steps, and the day after its last.

        A step of a day or less has its own day alone, whatever closed days follow it.
        """

    @property
    @abstractmethod
    def cycles(self) -> dict[str, float]:
        """The steps in a "minute", "hour", "day", "week" and "year", shortest first.

        Only cycles that are longer than a step are listed, and the first two only for
        steps under five minutes.
        """

    @abstractmethod
    def shifted(self, count: int) -> "Clock":
        """Return the clock whose step 0 is this one's step `count`."""

    @property
    @abstractmethod
    def changes(self) -> bool:
        """Whether daylight saving can make the steps skip or repeat a local time."""

    @abstractmethod
    def wall_steps(self, first: int, stop: int) -> Ints:
        """Number these steps as the wall clock counts, with step 0 as 0.

        This is ``arange(first, stop)`` unless the clock `changes`: then the numbers jump
        ahead in spring and repeat in autumn, so that 08:00 always has the same phase.
        """

    @abstractmethod
    def on_wall(self) -> "Clock":
        """Return the clock of the `wall_steps`, which never changes."""
