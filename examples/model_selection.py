"""Choose between seasonal ARIMA and Fourier terms, then backtest the winner on later years."""

import pandas as pd
from sklearn.pipeline import Pipeline

import skarma
from skarma import metrics

y = skarma.datasets.load_airline()
early = y[:"1957"]

seasonal = skarma.ARIMA(d=1, seasonal_d=1, seasonal_q=1, box_cox=0)
smooth = Pipeline(
    [("season", skarma.Fourier()), ("model", skarma.ARIMA(0, 1, 1, trend="t", box_cox=0))]
)
search = skarma.RollingOriginSearch(
    [seasonal, smooth],
    [{"p": [0, 1], "q": [0, 1]}, {"season__order": [2, 4]}],
    cv=skarma.RollingOrigin(horizon=6, n_splits=6),
    scoring=["neg_mase", "coverage"],
).fit(early)

table = pd.DataFrame(search.cv_results_).sort_values("rank_test_neg_mase")
columns = ["param_p", "param_q", "param_season__order", "mean_test_neg_mase", "mean_test_coverage"]
print(table[columns].to_string(index=False, na_rep="", float_format="{:.3g}".format))
print("\nThe winner:", search.best_estimator_)

cv = skarma.RollingOrigin(horizon=6, n_splits=31, step=1)
results = skarma.backtest(search.best_estimator_, y, cv=cv, refit=12)
print("\nOn 1958 to 1960, which the search did not see:")
for horizon, rows in results.groupby("horizon"):
    error = metrics.mase(rows["actual"], rows["forecast"], y_train=early)
    covered = metrics.coverage(rows["actual"], rows["lower"], rows["upper"])
    print(f"  horizon {horizon}: MASE {error:.2f}, and the 95% interval covers {covered:.0%}")
