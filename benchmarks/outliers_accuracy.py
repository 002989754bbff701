"""How often OutlierAdjusted finds planted outliers, and how often it invents one."""

import warnings

import timing  # noqa: F401  (one thread)

# isort: split
import numpy as np
from scipy.signal import lfilter

import skarma

AR = 0.6
SERIES = 300
CLEAN_SERIES = {30: 1000, 100: 1000, 1000: 1000, 10_000: 300}  # by their number of rows
CASES = {  # rows, size, additive rows, innovation rows
    "one additive of 6": (100, 6, [50], []),
    "one innovation of 6": (100, 6, [], [50]),
    "three additive of 8 in a row": (100, 8, [50, 51, 52], []),
    "ten additive of 8": (100, 8, list(range(5, 100, 10)), []),
}


def outcome(rng, n, size, additive, innovation, threshold=4.0):
    shocks = rng.standard_normal(n + 100)
    shocks[100:][innovation] += size
    y = lfilter([1], [1, -AR], shocks)[100:]
    y[additive] += size
    found = skarma.OutlierAdjusted(skarma.ARMA(1, 0), threshold=threshold).fit(y).outliers_
    kinds = dict(zip(found["time"], found["kind"], strict=True))
    truth = dict.fromkeys(additive, "additive") | dict.fromkeys(innovation, "innovation")
    located = sum(row in kinds for row in truth)
    return located, len(truth.items() & kinds.items()), len(kinds) > located


if __name__ == "__main__":
    warnings.simplefilter("ignore", skarma.exceptions.FitWarning)
    rng = np.random.default_rng(0)
    print(f"{SERIES} series each of AR(1) {AR} with unit noise")
    for name, case in CASES.items():
        located, named, invented = np.mean([outcome(rng, *case) for _ in range(SERIES)], axis=0)
        planted = len(case[2] + case[3])
        hits = f"found {located / planted:.1%}, right kind {named / planted:.1%}"
        print(f"{name:30}{hits}, series with a false one {invented:.1%}")
    for n, count in CLEAN_SERIES.items():
        for threshold in (4.0, "auto"):
            rng = np.random.default_rng(n)
            invented = np.mean([outcome(rng, n, 0, [], [], threshold)[2] for _ in range(count)])
            print(f"{count:,} clean of {n:,} rows, threshold {threshold}: {invented:.1%} with one")
