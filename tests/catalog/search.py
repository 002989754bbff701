import skarma

ESTIMATORS = {
    "RollingOriginSearch": skarma.RollingOriginSearch(
        skarma.ARMA(), [{"p": [1]}, {"p": [0], "q": [0]}], cv=skarma.RollingOrigin(1, 10)
    )
}
