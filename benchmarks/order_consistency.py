"""How often each criterion finds the true order of a simulated ARMA series, as n grows."""

import timing  # noqa: F401, isort: skip

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skarma

PROCESSES = {"ARMA(1,1)": ([0.6], [0.3]), "ARMA(2,1)": ([0.6, -0.3], [0.4])}
LENGTHS = (50, 200, 800, 3200)
BURN_IN = 200


def share_found(ar: list[float], ma: list[float], n: int, criterion: str, n_runs: int) -> float:
    rng, model = np.random.default_rng(n), skarma.AutoARIMA(d=0, criterion=criterion)
    found = 0
    for _ in range(n_runs):
        noise = rng.standard_normal(BURN_IN + n)
        model.fit(lfilter([1, *ma], [1, *np.negative(ar)], noise)[BURN_IN:])
        found += (len(model.ar_), len(model.ma_)) == (len(ar), len(ma))
    return found / n_runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    n_runs = parser.parse_args().runs
    warnings.simplefilter("ignore", skarma.exceptions.FitWarning)
    shares = {
        (name, criterion): [share_found(*process, n, criterion, n_runs) for n in LENGTHS]
        for name, process in PROCESSES.items()
        for criterion in ("bic", "aicc")
    }
    print(pd.DataFrame(shares, pd.Index(LENGTHS, name="n")).T.to_string())


if __name__ == "__main__":
    main()
