"""Time the threshold search, or with --coverage study the nonlinear models by simulation.

The two-regime search must cost at most 15 times as much at n = 100,000 as at n = 10,000.
"""

import timing  # isort: skip

import argparse
import math
import warnings

import numpy as np
from sklearn.base import clone

import skarma

LIMIT = 15.0


def exponential(params, lags, X):
    return (params[0] + params[1] * np.exp(-(lags[0] ** 2))) * lags[0]


def logistic(z):
    return 1.0 / (1.0 + math.exp(-z))


# The estimator, the true parameters, and y[t] from y[t-1], e[t-1], e[t] and a second normal draw.
STUDIES = {
    "PolynomialAR": (
        skarma.PolynomialAR(trend="n"),
        {"intercept": 0.2, "ar1": 0.3, "ar1^2": -0.3},
        lambda y, _, e, a: 0.2 + 0.3 * y - 0.3 * y * y + 0.3 * e,
    ),
    "ThresholdAR": (
        skarma.ThresholdAR(trend="n"),
        {"intercept.regime1": 1, "ar1.regime1": 0.6, "intercept.regime2": -1, "ar1.regime2": 0.3},
        lambda y, _, e, a: (1 + 0.6 * y if y < 0.2 else -1 + 0.3 * y) + e,
    ),
    "SmoothThresholdAR": (
        skarma.SmoothThresholdAR(trend="n"),
        {"intercept": 2, "ar1": 0.8, "intercept.shift": -4, "steepness": 4, "threshold": 0},
        lambda y, _, e, a: 2 + 0.8 * y + logistic(4 * y) * (-4 - 0.2 * y) + e,
    ),
    "BilinearAR": (
        skarma.BilinearAR(),
        {"ar1": 0.4, "bilinear": 0.3, "mean": 0},
        lambda y, last, e, a: (0.4 + 0.3 * last) * y + e,
    ),
    "RandomCoefficientAR": (
        skarma.RandomCoefficientAR(),
        {"ar1": 0.5, "var.ar1": 0.25, "mean": 0},
        lambda y, _, e, a: (0.5 + 0.5 * a) * y + e,
    ),
    "NonlinearAR": (
        skarma.NonlinearAR(exponential, 1, [0.0, 0.0]),
        {"theta0": 0.5, "theta1": -1.5},
        lambda y, _, e, a: (0.5 - 1.5 * math.exp(-y * y)) * y + e,
    ),
}


def draw(step, n, rng):
    values, y, last = [], 0.0, 0.0
    for e, a in rng.standard_normal((n + 100, 2)).tolist():
        y, last = step(y, last, e, a), e
        values.append(y)
    return np.array(values[100:])


def speed() -> None:
    y = draw(STUDIES["ThresholdAR"][2], 100_000, np.random.default_rng(0))
    print(f"{'ms for one fit':20}{'n = 10,000':>12}{'n = 100,000':>13}{'ratio':>7}")
    ratios = {}
    for n_regimes in (2, 3):
        fit = skarma.ThresholdAR(2, n_regimes=n_regimes).fit
        # Ten short fits at a time, so that both timings meet the same interruptions.
        small = timing.best_time(lambda fit=fit: [fit(part) for part in np.split(y, 10)]) / 10
        large = timing.best_time(lambda fit=fit: fit(y))
        ratios[n_regimes] = large / small
        print(
            f"{n_regimes} {'regimes':18}{1e3 * small:12.1f}{1e3 * large:13.1f}{large / small:7.1f}"
        )
    print(f"Target for two regimes, at most {LIMIT:g}: {'met' if ratios[2] <= LIMIT else 'MISSED'}")


def coverage(n_runs: int, n: int = 500, h: int = 5) -> None:
    print(f"95% intervals over {n_runs} series of {n} values")
    print(f"{'':22}{'parameters':>18}{'step 1':>9}{f'step {h}':>9}")
    for name, (estimator, truth, step) in STUDIES.items():
        rng, hits = np.random.default_rng(1), []
        for _ in range(n_runs):
            y = draw(step, n + h, rng)
            model = clone(estimator).set_params(n_paths=2000, random_state=rng).fit(y[:n])
            ahead = model.forecast(h)
            inside = ((ahead["lower"] <= y[n:]) & (y[n:] <= ahead["upper"])).to_numpy()
            params, errors = model.params_, model.stderr_
            covered = [abs(params[k] - v) <= 1.96 * errors[k] for k, v in truth.items()]
            hits.append([*covered, inside[0], inside[-1]])
        *shares, first, last = np.mean(hits, axis=0)
        print(f"{name:22}{f'{min(shares):.1%} to {max(shares):.1%}':>18}{first:9.1%}{last:9.1%}")


def short_coverage(n_runs: int, n: int = 50, h: int = 5) -> None:
    print(f"95% intervals over {n_runs} series of {n} values: steps 1 and {h}")
    print(f"{'':22}{'estimates as known':>20}{'with their error':>20}")
    for name, (estimator, _, step) in STUDIES.items():
        shares = []
        for uncertain in (False, True):
            model = clone(estimator).set_params(n_paths=2000, parameter_uncertainty=uncertain)
            rng = np.random.default_rng(1)
            hits = []
            for _ in range(n_runs):
                y = draw(step, n + h, rng)
                ahead = model.fit(y[:n]).forecast(h)
                hits.append((ahead["lower"] <= y[n:]) & (y[n:] <= ahead["upper"]))
            shares += np.mean(hits, axis=0)[[0, -1]].tolist()
        print(f"{name:22}" + "".join(f"{share:10.1%}" for share in shares))


def size(n_runs: int) -> None:
    process, rng = skarma.Process([1.38, -0.75], [], 1.0), np.random.default_rng(2)
    for n in (114, 500):
        series = (process.sample(n, random_state=rng) for _ in range(n_runs))
        pvalues = np.array([skarma.diagnostics.nonlinearity_test(y, 2).pvalue for y in series])
        print(
            f"F test at 5% on {n_runs} AR(2) series of {n}: rejects {np.mean(pvalues < 0.05):.1%}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", action="store_true", help="run the simulation study")
    parser.add_argument("--runs", type=int, default=400, help="series for each model")
    options = parser.parse_args()
    warnings.simplefilter("ignore", skarma.exceptions.SkarmaWarning)
    if options.coverage:
        coverage(options.runs)
        short_coverage(options.runs)
        size(10 * options.runs)
    else:
        speed()
