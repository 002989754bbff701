"""Draw the main plots, into ./output/."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skarma
from skarma import datasets, plot

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="draw small pictures")
options = parser.parse_args()
Path("output").mkdir(exist_ok=True)


def save(name: str) -> None:
    plt.savefig(f"output/{name}.png", dpi=40 if options.quick else 100)
    plt.close()
    print(f"Wrote output/{name}.png")


passengers = datasets.load_airline()
airline = skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1, box_cox=0).fit(passengers)
ax = plot.forecast(airline, 36, y=passengers)
ax.set(title="Airline passengers: ARIMA(0,1,1)(0,1,1) on the log scale", ylabel="thousands a month")
ax.spines[["top", "right"]].set_visible(False)
save("forecast")

seasonal = skarma.ARIMA(1, 0, 0, trend="ct", fourier={12: 5}, box_cox=0).fit(passengers)
plot.components(seasonal, 24)
save("components")

several = {
    "airline passengers": passengers,
    "accidental deaths": datasets.load_accidental_deaths(),
    "Lake Huron": datasets.load_lake_huron(),
    "Nile": datasets.load_nile(),
}
plot.forecast(skarma.PanelForecaster(skarma.AutoARIMA()).fit(pd.concat(several)), 12)
save("panel")

plot.residuals(airline)
save("residuals")

lynx = np.log10(datasets.load_lynx())
grid = {"p": [1, 2, 3, 4], "q": [0, 1]}
search = skarma.RollingOriginSearch(skarma.ARMA(), grid, cv=skarma.RollingOrigin(3, 8)).fit(lynx)
axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")[1].ravel()
plot.acf(lynx, 25, ax=axes[0])
plot.pacf(lynx, 25, ax=axes[1])
plot.search(search, ax=axes[2])
plot.roots(search, ax=axes[3])
save("identification")

axes = plt.subplots(3, figsize=(9, 9), layout="constrained")[1]
results = skarma.backtest(airline, passengers, cv=skarma.RollingOrigin(6, 6), level=0.8)
plot.backtest(results, y=passengers["1956":], ax=axes[0])
lake = datasets.load_lake_huron()
lake["1920"] += 5.0
lake["1945":] += 5.0 * 0.8 ** np.arange(28)
plot.outliers(skarma.OutlierAdjusted(skarma.ARMA(1, 0)).fit(lake), ax=axes[1])
plot.gaps(skarma.ARMA(1, 0).fit(datasets.load_presidents()), ax=axes[2])
save("series")
