import skarma

ESTIMATORS = {"AR": skarma.AR(2), "VAR": skarma.VAR(2)}
