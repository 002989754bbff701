import skarma

ESTIMATORS = {"AR": skarma.AR(2)}
