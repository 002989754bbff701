import skarma

ESTIMATORS = {"AutoARIMA": skarma.AutoARIMA(), "EnsembleARIMA": skarma.EnsembleARIMA()}
AUTOMATIC = set(ESTIMATORS)
