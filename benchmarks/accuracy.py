"""How often ARIMA finds the true maximum, and how often its 95% intervals cover."""

import timing  # noqa: F401  isort: skip

import json
import warnings
from pathlib import Path

import numpy as np

import skarma

from workloads import Workload

CORPUS = Path(__file__).parents[1] / "tests" / "data" / "likelihood_corpus.json"
AIRLINE_MA = np.convolve([1, -0.4], np.r_[1, np.zeros(11), -0.6])[1:]
COVERAGE_CASES = {
    "AR(1) 0.7, linear trend, n = 40": (skarma.ARMA(1, 0, trend="ct"), [0.7], [], 40),
    "AR(1) 0.9, mean, n = 50": (skarma.ARMA(1, 0), [0.9], [], 50),
    "AR(2) (1.2, -0.5), mean, n = 40": (skarma.ARMA(2, 0), [1.2, -0.5], [], 40),
    "ARMA(1,1) (0.6, 0.3), mean, n = 50": (skarma.ARMA(1, 1), [0.6], [0.3], 50),
    "ARIMA(0,1,1) -0.5, drift, n = 40": (skarma.ARIMA(0, 1, 1, trend="t"), [1.0], [-0.5], 40),
    "airline (-0.4, -0.6), n = 60": (
        skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1, period=12),
        np.r_[1, np.zeros(10), 1, -1],
        AIRLINE_MA,
        60,
    ),
}


def maxima() -> None:
    shortfalls: dict[str, list[float]] = {}
    for case in json.loads(CORPUS.read_text()):
        *seasonal, period = case["seasonal_order"]
        task = Workload(case["y"], case["order"], seasonal, period or 1)
        reached = {
            "skarma": task.estimator().fit(task.y).loglik_,
            "skarma, n_starts=1": task.estimator(n_starts=1).fit(task.y).loglik_,
            **case["peers"],
        }
        for library, loglik in reached.items():
            gap = np.inf if loglik is None else case["best_loglik"] - loglik
            shortfalls.setdefault(library, []).append(gap)
    print("Within 0.05 of the best known maximum")
    for library, gaps in shortfalls.items():
        print(f"  {library:20}{np.mean(np.array(gaps) < 0.05):7.1%}")


def coverage(n_runs: int = 4000) -> None:
    print(f"95% intervals at h = 6, {n_runs} runs: default, plug-in")
    for name, (model, ar, ma, n) in COVERAGE_CASES.items():
        hits = np.zeros(2)
        for seed in range(n_runs):
            y = skarma.Process(ar, ma).sample(n + 6, random_state=seed)
            for column, honest in enumerate((True, False)):
                model.set_params(parameter_uncertainty=honest).fit(y[:n])
                lower, upper = model.forecast(6).to_numpy()[-1, 2:]
                hits[column] += lower < y[-1] < upper
        print(f"  {name:36}{hits[0] / n_runs:7.1%}{hits[1] / n_runs:7.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    maxima()
    coverage()
