"""Time RollingOriginSearch beside GridSearchCV: 16 candidates at 20 origins, on one core."""

import timing  # noqa: F401  isort: skip

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV

import skarma

ORDERS = {"p": [0, 1, 2, 3], "q": [0, 1, 2, 3]}
VALUES = skarma.Process([0.6, -0.3], [0.4]).sample(200, random_state=0)
SIMULATED = pd.Series(VALUES, pd.date_range("2000-01-01", periods=200, freq="MS"))
GRIDS = {
    "ARMA: p, q to 3": (skarma.ARMA(), ORDERS, SIMULATED),
    "the same, n_starts=1": (skarma.ARMA(n_starts=1), ORDERS, SIMULATED),
    "airline: p, q, P, Q to 1": (
        skarma.ARIMA(d=1, seasonal_d=1),
        {name: [0, 1] for name in ("p", "q", "seasonal_p", "seasonal_q")},
        np.log(skarma.datasets.load_airline()),
    ),
    "TruncatedAR: p, q, p_star": (
        skarma.TruncatedAR(),
        {"p": [1, 2], "q": [0, 1], "p_star": [10, 20, 30, 40]},
        SIMULATED,
    ),
    "AR: p to 16": (skarma.AR(), {"p": list(range(1, 17))}, SIMULATED),
}


def cpu_seconds(search, y: pd.Series) -> float:
    start = time.process_time()
    search.fit(skarma.time_frame(y), y)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the best of this many is shown")
    options, cv = parser.parse_args(), skarma.RollingOrigin(horizon=6, n_splits=20, step=1)
    warnings.simplefilter("ignore")
    print(f"{'':28}{'GridSearchCV s':>15}{'skarma s':>10}{'ratio':>7}{'largest score gap':>19}")
    for name, (estimator, grid, y) in GRIDS.items():
        searches = [
            kind(estimator, grid, cv=cv) for kind in (GridSearchCV, skarma.RollingOriginSearch)
        ]
        cpu_seconds(searches[1], y)  # compiles
        runs = [[cpu_seconds(search, y) for search in searches] for _ in range(options.repeats)]
        theirs, ours = np.min(runs, axis=0)
        scores = [[s.cv_results_[f"split{k}_test_score"] for k in range(20)] for s in searches]
        gap = np.abs(np.subtract(*scores)).max()
        print(f"{name:28}{theirs:15.3f}{ours:10.3f}{theirs / ours:7.1f}{gap:19.1e}")


if __name__ == "__main__":
    main()
