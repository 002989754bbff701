"""Simulations behind docs/models/explosive.md and unit-root-ma.md.

Name one study: estimates (the default), forecasts or unit-root.
"""

import sys

import timing  # noqa: F401  # isort: skip (it limits the threads, so it comes first)

import numpy as np
import pandas as pd

from skarma import FilteredARMA, Process, TruncatedAR, UnitRootMA, montecarlo

THESIS = Process([1.99095, -1.00553], [1 / 0.95])
MIXED = Process([1.55, -0.525], [0.5])  # (1 - 1.05 B)(1 - 0.5 B)
ESTIMATES = {
    "thesis": (THESIS, 6600, 600),
    "thesis, short p*": (THESIS, 6200, 200),
    "roots 0.997, 1.1": (Process([1 / 0.997 + 1 / 1.1, -1 / 1.0967], [1 / 0.9]), 6600, 600),
    "ar 1/0.995": (Process([1 / 0.995], [1 / 0.95]), 10600, 600),
    "ar 1.05": (Process([1.05], [0.5]), 2000, 40),
    "ar -1.05": (Process([-1.05], [0.5]), 400, "auto"),
    "q = 2": (Process([1.02], [0.5, 0.3]), 1000, "auto"),
    "p = 3": (Process([2.04, -1.54, 0.52], [0.4]), 600, "auto"),
    "100 points": (Process([1.05], [0.5]), 100, "auto"),
}
FORECASTS = {
    "ar 1.05": (Process([1.05], [0.5]), 100),
    "ar 1.05, ma 0.9": (Process([1.05], [0.9]), 60),
    "ar 1.05, 40 rows": (Process([1.05], [0.7]), 40),
    "complex": (Process([1.8, -1.06], [0.8]), 300),
    "mixed": (MIXED, 200),
    "unit root": (Process([1.0], [0.5]), 200),
    "mixed, rounded": (MIXED, 1000),
}


def estimates():
    for label, (process, n, p_star) in ESTIMATES.items():
        model = TruncatedAR(len(process.ar), len(process.ma), p_star)
        table = montecarlo.run(process, model, n, n_runs=100, random_state=0).set_index("parameter")
        ma, sigma2 = table.loc["ma1"], table.loc["sigma2"]
        yield {
            "process": label,
            "T": n,
            "p*": p_star,
            "max |y|": np.abs(process.sample(n, random_state=0)).max(),
            "median AR error": table.filter(regex="^ar", axis=0)["median_error"].max(),
            "ma1": ma["mean"],
            "true ma1": ma["truth"],
            "sigma2": sigma2["mean"],
            "true sigma2": sigma2["truth"],
            "failures": ma["failures"],
        }


def forecasts():
    for label, (process, n) in FORECASTS.items():
        p, q = len(process.ar), len(process.ma)
        methods = {
            "TruncatedAR": TruncatedAR(p, q),
            "all": FilteredARMA(p, q),
            "unstable": FilteredARMA(p, q, roots="unstable"),
        }
        table = montecarlo.run(process, methods, n, n_runs=400, horizon=10, random_state=1)
        first, last = (table[table["parameter"] == f"forecast{h}"] for h in (1, 10))
        for one, ten in zip(first.itertuples(), last.itertuples(), strict=True):
            row = label, n, one.estimator, one.rmse, ten.rmse, one.coverage, ten.coverage
            names = "process", "T", "method", "RMSE 1", "RMSE 10", "covers 1", "covers 10"
            yield dict(zip(names, row, strict=True))


def unit_root():
    process = Process([0.5, -0.3], [-1.0])
    grid = {"trend": ["n", "c"], "method": ["closed-form", "ml"]}
    table = montecarlo.run(
        process, UnitRootMA(2), 800, param_grid=grid, n_runs=1000, random_state=2
    )
    columns = ["param_method", "param_trend", "parameter", "bias", "spread", "coverage"]
    return table.query("parameter != 'ma1'")[columns]


if __name__ == "__main__":
    studies = {"estimates": estimates, "forecasts": forecasts, "unit-root": unit_root}
    name = sys.argv[1] if len(sys.argv) > 1 else "estimates"
    if name not in studies:
        sys.exit(__doc__)
    print(pd.DataFrame(studies[name]()).to_string(index=False, float_format="{:.4g}".format))
