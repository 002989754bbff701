"""What the tests return."""

from typing import NamedTuple

from skarma._numerics.hypothesis import HypothesisTest

__all__ = ["HypothesisTest", "UnitRootTest"]


class UnitRootTest(NamedTuple):
    """The result of `kpss` or `dickey_fuller`, whose null hypotheses are opposites.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The probability, under the null hypothesis, of a statistic at least as extreme.
    nlags : int
        The number of lags that allowed for autocorrelation.
    critical_values : dict
        The statistic at which the test rejects, for each size, such as 0.05.
    """

    statistic: float
    pvalue: float
    nlags: int
    critical_values: dict[float, float]
