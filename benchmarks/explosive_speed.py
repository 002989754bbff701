"""TruncatedAR against statsmodels on Clery's explosive ARMA(2, 1), with T = 6600 and p* = 600."""

import warnings
from functools import partial

from timing import best_time  # isort: skip (it limits the threads, so it comes first)

import pandas as pd
from statsmodels.tsa.arima.model import ARIMA

import skarma

PROCESS = skarma.Process([1.99095, -1.00553], [1 / 0.95])
TWIN = 0.95


def ours(y):
    model = skarma.TruncatedAR(2, 1, 600, trend="n").fit(y)
    return model.ar_, model.ma_[0]


def statsmodels(y):
    with warnings.catch_warnings(action="ignore"):
        result = ARIMA(y, order=(2, 0, 1), trend="n", enforce_stationarity=False).fit()
    return result.arparams, result.maparams[0]


def main():
    rows = []
    for seed in range(4):
        y = PROCESS.sample(6600, random_state=seed)
        for name, fit in (("skarma", ours), ("statsmodels", statsmodels)):
            ar, ma = fit(y)
            errors = abs(ar - PROCESS.ar).max(), abs(ma - TWIN)
            rows.append((seed, name, 1e3 * best_time(partial(fit, y), 1.0), *errors))
    table = pd.DataFrame(rows, columns=["seed", "library", "ms", "AR error", "MA error"])
    print(table.to_string(index=False, float_format="{:.3g}".format))
    times = table.pivot(index="seed", columns="library", values="ms")
    ratios = times["statsmodels"] / times["skarma"]
    print(f"\nskarma is {ratios.min():.0f} to {ratios.max():.0f} times faster; the target is 10.")


if __name__ == "__main__":
    main()
