"""Run sktime's benchmark on two real monthly series: skarma beside ARIMA, Theta and naive.

sktime's ARIMA and Theta need statsmodels.
"""

import sys
import tempfile
import warnings
from pathlib import Path

from sktime.benchmarking.forecasting import ForecastingBenchmark
from sktime.forecasting.arima import StatsModelsARIMA
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteScaledError
from sktime.split import ExpandingWindowSplitter

import skarma
from skarma.sktime import SkarmaForecaster

quick = "--quick" in sys.argv
airline = {"p": 0, "d": 1, "q": 1, "seasonal_d": 1, "seasonal_q": 1}
forecasters = {
    "skarma ARIMA": SkarmaForecaster(skarma.ARIMA(**airline)),
    "skarma ARIMA on logs": SkarmaForecaster(skarma.ARIMA(**airline, box_cox=0)),
    "sktime ARIMA": StatsModelsARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)),
    "sktime Theta": ThetaForecaster(sp=12),
    "sktime seasonal naive": NaiveForecaster(sp=12),
}
series = {
    "airline": skarma.datasets.load_airline().to_period(),
    "accidental deaths": skarma.datasets.load_accidental_deaths().to_period(),
}

benchmark = ForecastingBenchmark()
for name, forecaster in forecasters.items():
    benchmark.add_estimator(forecaster, name)
for name, y in series.items():
    first_origin = len(y) - (12 if quick else 24)
    cv = ExpandingWindowSplitter(list(range(1, 13)), first_origin, step_length=3)
    scorers = [MeanAbsoluteScaledError(sp=12)]
    benchmark.add_task(lambda y=y: y, cv, scorers, task_id=name, error_score="raise")

with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
    warnings.simplefilter("ignore")
    results = benchmark.run(str(Path(folder) / "results.csv"))

for title, column in [("MASE", "MeanAbsoluteScaledError_mean"), ("Seconds a fit", "fit_time_mean")]:
    table = results.pivot(index="model_id", columns="validation_id", values=column)
    print(table.rename_axis(index=None, columns=title).round(3), end="\n\n")
