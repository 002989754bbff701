import skarma

ESTIMATORS = {
    "TruncatedAR": skarma.TruncatedAR(1, 1),
    "FilteredARMA": skarma.FilteredARMA(1, 1),
    "UnitRootMA": skarma.UnitRootMA(1),
}
