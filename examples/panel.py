"""Forecast several real yearly series at once; one is too short, and gets a fallback."""

import warnings

import pandas as pd

import skarma
from skarma import datasets

series = {
    "Lake Huron": datasets.load_lake_huron(),
    "lynx": datasets.load_lynx(),
    "Nile": datasets.load_nile(),
    "Nile, last five years": datasets.load_nile().tail(5),
}
y = pd.concat(series, names=["series"])

panel = skarma.PanelForecaster(
    skarma.ARMA(2, 1), n_jobs=2, on_error="fallback", fallback=skarma.ARIMA(0, 1, 0)
)
with warnings.catch_warnings():
    warnings.simplefilter("ignore", skarma.exceptions.FitWarning)  # errors_ says the same
    panel.fit(y)
    backtest = panel.backtest(y, cv=skarma.RollingOrigin(horizon=1, n_splits=20), refit=False)

print(
    panel.forecast(2).round(1),
    panel.params_.round(2),
    panel.errors_["message"].to_dict(),
    sep="\n\n",
)
covered = backtest["actual"].between(backtest["lower"], backtest["upper"])
print("\nShare of 95% intervals that held the next value:")
print(covered.groupby(backtest["series"]).mean().to_string())
