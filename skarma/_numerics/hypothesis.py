"""What a hypothesis test returns."""

from typing import NamedTuple


class HypothesisTest(NamedTuple):
    """The result of a test. A small `pvalue` is evidence against its null hypothesis.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The probability, under the null hypothesis, of a statistic at least as extreme.
    df : int, tuple of int or None
        The degrees of freedom: one number for a chi-squared test, two for an F test, and
        None for a test with a distribution of its own.
    """

    statistic: float
    pvalue: float
    df: int | tuple[int, int] | None = None
