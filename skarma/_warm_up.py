"""Compiling every kernel ahead of time."""

import numpy as np

from skarma._warn import gather_warnings
from skarma.linear._ar import AR
from skarma.linear._arfima import ARFIMA
from skarma.linear._arima import ARMA
from skarma.linear._var import VAR
from skarma.nonlinear._bilinear_ar import BilinearAR
from skarma.nonlinear._threshold_ar import ThresholdAR
from skarma.nonstandard._filtered_arma import FilteredARMA
from skarma.nonstandard._non_gaussian_arma import NonGaussianARMA
from skarma.nonstandard._unit_root_ma import UnitRootMA
from skarma.outliers._adjusted import OutlierAdjusted
from skarma.process import Process


def warm_up() -> None:
    """Compile every kernel now and cache it, so that no later fit has to.

    Call it while building a container image. The cache holds for the same processor
    type; it lies beside the package, or in the folder that ``NUMBA_CACHE_DIR`` names.

    Examples
    --------
    In a Dockerfile: ``RUN python -c "import skarma; skarma.warm_up()"``.
    """
    process = Process([0.6], [0.3])
    process.acovf(1)
    y = process.sample(80, random_state=0)
    gappy = np.where(np.arange(len(y)) == 40, np.nan, y)
    with gather_warnings():
        for estimator in (
            AR(2),
            VAR(1, method="ml"),
            FilteredARMA(),
            UnitRootMA(),
            NonGaussianARMA(noncausal=1, noninvertible=1, n_paths=100),
            NonGaussianARMA(truncation=5, n_paths=100),
            BilinearAR(n_paths=100),
            ThresholdAR(1, n_paths=100),
            ARFIMA(1, 1),
            OutlierAdjusted(ARMA()),
        ):
            estimator.fit(y).forecast(2)
            estimator.simulate(2)
            estimator.summary()
        for linear in (ARMA(), ARFIMA()):
            linear.fit(gappy).interpolate()
