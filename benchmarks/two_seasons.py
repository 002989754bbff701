"""The lead of double-seasonal ARIMA over one season, on half-hourly electricity demand.

    python benchmarks/two_seasons.py FILE.parquet

The file has Taylor's (2003) twelve weeks of demand in England and Wales in a column y; they are
`taylor` in the R package forecast. As in the paper, the models are fitted to the logarithm of
the first eight weeks, and forecast up to a day ahead from each later half-hour.
"""

import timing  # noqa: F401  isort: skip

import argparse
import warnings

import numpy as np
import pandas as pd

import skarma

DAY = 48
WEEK = 7 * DAY
N_FITTED = 8 * WEEK
LEADS = [1, 6, 12, 24, 48]

SEASON = {"seasonal_p": 1, "seasonal_d": 1, "seasonal_q": 1}
MODELS = {
    "the day": skarma.ARIMA(2, 0, 1, **SEASON, period=DAY),
    "the week": skarma.ARIMA(2, 0, 1, **SEASON, period=WEEK),
    "both": skarma.ARIMA(2, 0, 1, **SEASON, period=WEEK, extra_seasons=[(1, 0, 1, DAY)]),
}


def percentage_errors(estimator, demand: np.ndarray) -> np.ndarray:
    """Return the mean absolute percentage error at each lead."""
    logs = np.log(demand)
    model = estimator.set_params(parameter_uncertainty=False).fit(logs[:N_FITTED])
    errors = []
    for origin in range(N_FITTED, len(demand) - DAY + 1):
        forecast = np.exp(model.forecast(DAY)["mean"].to_numpy())
        errors.append(np.abs(forecast / demand[origin : origin + DAY] - 1))
        model.update(logs[origin : origin + 1])
    return 100 * np.mean(errors, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    demand = pd.read_parquet(parser.parse_args().file)["y"].to_numpy(float)
    warnings.simplefilter("ignore")
    errors = {name: percentage_errors(model, demand) for name, model in MODELS.items()}
    table = pd.DataFrame(errors, index=range(1, DAY + 1))
    print(table.loc[LEADS].T.assign(mean=table.mean()).round(2))


if __name__ == "__main__":
    main()
