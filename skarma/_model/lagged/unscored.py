"""Regressors that vary only on rows which a conditional fit takes as given.

A dummy for the very first row is one. It reaches the criterion only through the AR
coefficients, so its own can come out at any size, and wrecks the forecast when it recurs.
"""

from collections.abc import Collection, Iterable

import numpy as np

from skarma._model.model import Sample
from skarma._model.regression import regress
from skarma._model.specification import Specification
from skarma._utils.typing import Bools


def drop_in_head(sample: Sample, trend: str, n_given: int) -> Sample:
    """Zero such columns, for a fit that is given its first `n_given` rows and estimates gaps."""
    if not sample.names:
        return sample
    scored = ~np.isnan(sample.y)
    scored[: scored.argmax() + n_given] = False
    return _drop_unscored(sample, trend, scored, ())


def drop_without_lags(
    sample: Sample, trend: str, lags: Iterable[int], exempt: Collection[str] = ()
) -> Sample:
    """Zero such columns, for a fit that scores only the rows whose `lags` are all observed."""
    if not sample.names:
        return sample
    observed = ~np.isnan(sample.y)
    scored = observed.copy()
    for lag in lags:
        scored[:lag] = False
        scored[lag:] &= observed[:-lag]
    return _drop_unscored(sample, trend, scored, exempt)


def _drop_unscored(sample: Sample, trend: str, scored: Bools, exempt: Collection[str]) -> Sample:
    """Return `sample` itself if no column changes. The fit's own rank check names those that do."""
    if np.count_nonzero(scored) <= len(sample.names):  # too few rows, which the fit refuses
        return sample
    visible = sample._replace(y=np.where(scored, sample.y, np.nan))
    aliased = regress(visible, Specification(trend=trend), dict.fromkeys(exempt, 0.0)).aliased
    dropped = np.array([name in aliased for name in sample.names])
    if not np.nan_to_num(sample.X[:, dropped]).any():
        return sample
    return sample._replace(X=sample.X * ~dropped)
