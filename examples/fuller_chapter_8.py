"""Three worked examples from Fuller (1996), chapter 8, beside the figures that he prints.

His time counts from 1, and his AR coefficients have the opposite sign to ours.
"""

import json
from pathlib import Path

import pandas as pd

import skarma

TABLES = json.loads((Path(__file__).parents[1] / "tests/data/r_reference.json").read_text())


def table(name):
    return pd.Series(TABLES["series"][name], index=range(1, 101), dtype=float)


print("Example 8.3.1: three estimates of an MA(1) whose coefficient is 0.7")
y = table("fuller_ma1")
for method, printed in [("durbin", 0.697), ("gauss-newton", 0.734), ("ml", 0.725)]:
    model = skarma.ARMA(0, 1, trend="n", method=method, long_ar_order=7).fit(y)
    print(f"  {method:<13}{model.ma_[0]:.3f}   Fuller {printed}")

print("\nExample 8.7.1: an AR(2) with three missing values")
model = skarma.ARMA(2, 0).fit(table("fuller_missing"))
# His indicator variables leave a determinant out of the likelihood, hence the third digit.
print(f"  ar {model.ar_.round(3)}   Fuller [1.377 -0.899]")
gaps = model.interpolate()
gaps["Fuller mean"], gaps["Fuller std"] = [-0.040, 1.442, 3.284], [0.554, 0.787, 0.786]
print(gaps.round(3))

print("\nExample 8.7.2: an AR(2) with an innovation outlier and an additive one")
y = table("fuller_outliers")
plain = skarma.ARMA(2, 0).fit(y)
adjusted = skarma.OutlierAdjusted(skarma.ARMA(2, 0), threshold=3.5).fit(y)
print(f"  plain ar    {plain.ar_.round(3)}   Fuller [1.308 -0.840]")
print(f"  adjusted ar {adjusted.ar_.round(3)}   Fuller [1.395 -0.880]")
# He stops after two iterations, and prints the two sizes under each other's labels.
print(adjusted.outliers_.assign(Fuller=[5.16, 4.64]).round(2))
print(f"  t at 85, before any adjustment {adjusted.t_statistics_.loc[85].round(2).to_dict()}")
print("  Fuller                         {'additive': 5.81, 'innovation': 3.48}")
times = {65: "innovation", 85: "additive"}
named = skarma.OutlierAdjusted(skarma.ARMA(2, 0), outliers=times, threshold=float("inf")).fit(y)
print(f"  with his two times named, and no search: ar {named.ar_.round(3)}")
print("Taking the outliers out narrows the forecasts:")
forecasts = {"plain": plain.forecast(3), "adjusted": adjusted.forecast(3)}
print(pd.concat({name: f[["mean", "std"]] for name, f in forecasts.items()}, axis=1).round(2))
