"""Choose and check an autoregression for the lynx cycle, then relate two series with a VAR."""

import numpy as np
import pandas as pd

import skarma
from skarma import diagnostics

lynx = np.log10(skarma.datasets.load_lynx())
print(f"Unit root: p-value {diagnostics.dickey_fuller(lynx).pvalue:.3f}")
print(f"Stationary: p-value {diagnostics.kpss(lynx).pvalue:.2f} or more\n")

print("What each lag adds to the earlier ones:")
print(skarma.AR(12).fit(lynx).anova().round(3).to_string(), end="\n\n")

for lags in (2, [1, 2, 4, 10, 11]):
    model = skarma.AR(lags).fit(lynx)
    print(f"Lags {lags}: Ljung-Box p-value {diagnostics.ljung_box(model, 15).pvalue:.3f}")
print(f"\n{model.summary()}\n")

methods = ["ols", "yule-walker", "burg", "partial-correlation", "weighted-symmetric", "ml"]
estimates = {method: skarma.AR(2, method=method).fit(lynx).params_ for method in methods}
print(pd.DataFrame(estimates).T.round(4), end="\n\n")

# Simulated months in which orders turn into sales a month later.
rows = np.random.default_rng(0).standard_normal((180, 2))
for t in range(1, len(rows)):
    rows[t] += np.array([[0.6, 0.0], [0.7, 0.2]]) @ rows[t - 1]
y = pd.DataFrame(50 + rows, pd.period_range("2010-01", periods=180, freq="M"), ["orders", "sales"])
y.iloc[-1, 1] = np.nan  # the last month's sales are not in yet

system = skarma.VAR("auto", method="ml", criterion="bic").fit(y)
print(system.summary(), end="\n\n")
for cause in y:
    print(f"Past {cause} do not help the other: p-value {system.granger_test(cause).pvalue:.3f}")
print(f"\nResponse of sales to a unit shock:\n{system.impulse_response(4)['sales'].round(2)}\n")
print(system.forecast(3).round(2).to_string())
