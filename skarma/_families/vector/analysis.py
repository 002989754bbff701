"""What a fitted vector autoregression says about how its series act on one another."""

import numpy as np
from scipy import special

from skarma._families.vector.model import VectorModel
from skarma._families.vector.system import lower_factor
from skarma._numerics.hypothesis import HypothesisTest
from skarma._utils.typing import Floats


def impulse_responses(model: VectorModel, h: int, orthogonal: bool) -> Floats:
    """Return (h + 1, response, impulse) effects of a unit, or an orthogonal, shock."""
    system = model.system
    k = model.layout.k
    impulse = lower_factor(system.noise) if orthogonal else np.eye(k)
    return np.array(list(system.impulse_responses(impulse, h + 1)))


def granger_test(model: VectorModel, causes: list[int], effects: list[int]) -> HypothesisTest:
    """Run Wald's test that the causes' lags are zero in the effects' equations.

    The F form and its degrees of freedom are those of Lütkepohl (2005), section 3.6.
    """
    layout = model.layout
    if layout.p == 0:
        raise ValueError("VAR(0) has no lags to test. Fit an order of at least 1.")
    columns = layout.n_known + np.add.outer(layout.k * np.arange(layout.p), causes).ravel()
    tested = np.add.outer(layout.n_columns * np.array(effects), columns).ravel()
    covariance = model.covariance()[np.ix_(tested, tested)]
    if not (np.isfinite(model.estimates.loglik) and np.isfinite(covariance).all()):
        raise ValueError(
            "Some series have no noise or are collinear, so their lags cannot be told apart. "
            "Drop any series that is constant or a sum of others."
        )
    # In units of the standard errors, so that series of very different sizes cost no digits.
    errors = np.sqrt(covariance.diagonal())
    correlation = covariance / errors / errors[:, None]
    z = model.estimates.values[tested] / errors
    statistic = float(z @ np.linalg.solve(correlation, z)) / len(z)
    df = (len(z), layout.k * model.dof)
    return HypothesisTest(statistic, float(special.fdtrc(*df, statistic)), df)
