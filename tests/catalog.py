"""One small instance of each single-series forecaster, for the tests that run over all."""

import skarma

ESTIMATORS = {
    "ARIMA": skarma.ARIMA(1, 1, 1, trend="t"),
    "ARMA": skarma.ARMA(1, 1),
}

# Those that refuse missing values inside the series.
NEED_COMPLETE_DATA = set()

# Those that choose their own order, and so take even a single value.
AUTOMATIC = set()
