import skarma

ESTIMATORS = {"AutoARIMA": skarma.AutoARIMA()}
AUTOMATIC = set(ESTIMATORS)
