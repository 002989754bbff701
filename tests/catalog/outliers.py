import skarma

ESTIMATORS = {"OutlierAdjusted": skarma.OutlierAdjusted(skarma.ARMA(1, 1), threshold=3.0)}
