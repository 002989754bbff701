"""Time AR and VAR fits beside statsmodels' AutoReg and VAR, warm and on one core."""

from timing import best_time  # isort: skip

import warnings
from functools import partial

import numpy as np
from statsmodels.tsa.api import VAR, AutoReg

import skarma

METHODS = [
    "ols",
    "yule-walker",
    "burg",
    "partial-correlation",
    "symmetric",
    "weighted-symmetric",
    "ml",
]


def report(label: str, ours, peer_seconds: float) -> None:
    seconds = best_time(ours, 0.5)
    print(f"{label:32}{1e3 * seconds:11.3f}{1e3 * peer_seconds:15.3f}{peer_seconds / seconds:9.1f}")


def main() -> None:
    warnings.simplefilter("ignore")
    process = skarma.Process([0.6, -0.3])
    for n in (200, 100_000):
        y = np.column_stack([process.sample(n, random_state=seed) for seed in range(3)])
        single = y[:, 0].copy()
        print(f"\n{f'n = {n:,}':32}{'skarma ms':>11}{'statsmodels ms':>15}{'ratio':>9}")
        peer = best_time(lambda y=single: AutoReg(y, 4).fit(), 1.0)
        for method in METHODS:
            report(f"AR(4), {method}", partial(skarma.AR(4, method=method).fit, single), peer)
        peer = best_time(lambda y=y: VAR(y).fit(2), 1.0)
        report("VAR(2) of 3 series, ols", partial(skarma.VAR(2).fit, y), peer)
        seconds = best_time(partial(skarma.VAR(2, method="ml").fit, y), 0.5)
        print(f"{'VAR(2) of 3 series, ml':32}{1e3 * seconds:11.3f}   (the peer's VAR has no ml)")


if __name__ == "__main__":
    main()
