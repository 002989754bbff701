import skarma

ESTIMATORS = {"ARFIMA": skarma.ARFIMA(0, 1)}
