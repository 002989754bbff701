"""How often the interval of a 12-step total holds the true total, on simulated series."""

import timing  # noqa: F401  isort: skip

import argparse
import warnings

import numpy as np

import skarma

N_ROWS = 150
HORIZON = 12
PROCESS = skarma.Process([0.7], [0.3])

# An estimator, and how its series is made from the process.
CASES = {
    "ARMA(1, 1)": (skarma.ARMA(1, 1), lambda u: 10 + u),
    "ARIMA(1, 1, 1)": (skarma.ARIMA(1, 1, 1), np.cumsum),
    "ARMA(1, 1) of the logarithm": (skarma.ARMA(1, 1, box_cox=0), lambda u: np.exp(0.4 * u)),
    "TruncatedAR(1, 1)": (skarma.TruncatedAR(1, 1), lambda u: 10 + u),
    "EnsembleARIMA": (skarma.EnsembleARIMA(), lambda u: 10 + u),
}


def covered(estimator, y: np.ndarray) -> list[bool]:
    """Check the total's 80% and 95% intervals, then the steps' 80% bounds added up."""
    model = estimator.fit(y[:N_ROWS])
    actual = y[N_ROWS:].sum()
    total = model.forecast(HORIZON, level=[0.8, 0.95], cumulative=True).iloc[-1]
    added = model.forecast(HORIZON, level=0.8).sum()
    return [
        total["lower_80"] <= actual <= total["upper_80"],
        total["lower_95"] <= actual <= total["upper_95"],
        added["lower"] <= actual <= added["upper"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=600, help="how many for each estimator")
    seeds = range(parser.parse_args().series)
    warnings.simplefilter("ignore")
    samples = [np.asarray(PROCESS.sample(N_ROWS + HORIZON, random_state=seed)) for seed in seeds]
    print(f"{'':30}{'80%':>8}{'95%':>8}{'80% bounds added':>18}")
    for name, (estimator, make) in CASES.items():
        at_80, at_95, added = np.mean([covered(estimator, make(u)) for u in samples], axis=0)
        print(f"{name:30}{at_80:8.1%}{at_95:8.1%}{added:18.1%}")


if __name__ == "__main__":
    main()
