"""Compiling every kernel ahead of time."""

import numpy as np

from skarma._families.arima.estimator import ARMA
from skarma._families.automatic.ensemble_estimator import EnsembleARIMA
from skarma._families.automatic.estimator import AutoARIMA
from skarma._families.autoregression.estimator import AR
from skarma._families.explosive.filtered_estimator import FilteredARMA
from skarma._families.explosive.truncated_estimator import TruncatedAR
from skarma._families.long_memory.estimator import ARFIMA
from skarma._families.non_gaussian.estimator import NonGaussianARMA
from skarma._families.nonlinear.bilinear_estimator import BilinearAR
from skarma._families.nonlinear.threshold_estimator import ThresholdAR
from skarma._families.outliers.estimator import OutlierAdjusted
from skarma._families.unit_root_ma.estimator import UnitRootMA
from skarma._families.vector.estimator import VAR
from skarma._utils.warn import gather_warnings
from skarma.process import Process


def warm_up() -> None:
    """Compile every kernel now and cache it, so that no later fit has to.

    Call it while building a container image. The cache holds for the same processor
    type; it lies beside the package, or in the folder that ``NUMBA_CACHE_DIR`` names.
    It may be read-only from then on.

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
            TruncatedAR(p_star=2),
            UnitRootMA(),
            NonGaussianARMA(noncausal=1, noninvertible=1, n_paths=100),
            NonGaussianARMA(truncation=5, n_paths=100),
            BilinearAR(n_paths=100),
            ThresholdAR(1, n_paths=100),
            ARFIMA(1, 1),
            OutlierAdjusted(ARMA()),
            AutoARIMA(n_starts=2, max_order=1),
            EnsembleARIMA(),
        ):
            estimator.fit(y).forecast(2)
            estimator.simulate(2)
            estimator.summary()
        for linear in (ARMA(), ARFIMA()):
            linear.fit(gappy).interpolate()
        # Many regressors have kernels of their own, which holidays use too.
        X = np.random.default_rng(0).normal(size=(len(y), 24))
        for series in (y, gappy):
            ARMA().fit(X, series).forecast(2, X[:2])
        NonGaussianARMA(n_paths=100).fit(y).surface({"ar1": 0.5})
