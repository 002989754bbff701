import skarma

ESTIMATORS = {"ARIMA": skarma.ARIMA(1, 1, 1, trend="t"), "ARMA": skarma.ARMA(1, 1)}
