"""The simulation studies behind docs/models/non-gaussian.md.

Name any of the studies placement, coverage, forecast, short and gaussian; by default all run.
"""

import sys
import warnings

import timing  # noqa: F401  (one core)

# isort: split
import numpy as np
import pandas as pd

import skarma
from skarma.exceptions import SkarmaWarning

LAPLACE, T3, T5 = {"density": "laplace"}, {"density": "t", "df": 3}, {"density": "t", "df": 5}
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])

# name: ar, ma, the noise, and the numbers of AR and MA roots inside the circle
MODELS = {
    "ar 0.8, ma 1.2": ([0.8], [1.2], LAPLACE, (0, 1)),
    "noncausal AR(1)": ([1.25], [], T3, (1, 0)),
    "mixed AR(2)": ([1.85, -0.75], [], T5, (1, 0)),
    "ARMA(2,2)": ([2.5, -1.0], [1.3, -1.4], T5, (1, 1)),
    "all-pass": ([0.5], [-2.0], LAPLACE, (0, 1)),
}


def fits(name, n, n_runs):
    """Yield fits to fresh series; Student's degrees of freedom are estimated."""
    ar, ma, noise, _ = MODELS[name]
    for seed in range(n_runs):
        y = skarma.Process(ar, ma).sample(n, **noise, noncausal=True, random_state=seed)
        yield skarma.NonGaussianARMA(len(ar), len(ma), density=noise["density"]).fit(y)


def placement():
    for name, n, n_runs in zip(
        MODELS, [400, 400, 1000, 2000, 1000], [400, 400, 100, 50, 100], strict=True
    ):
        models = list(fits(name, n, n_runs))
        right = np.mean([(m.noncausal_, m.noninvertible_) == MODELS[name][3] for m in models])
        median = np.median([np.r_[m.ar_, m.ma_] for m in models], axis=0).round(3)
        print(f"{name}, n={n}, {n_runs} runs: right placement {right:.1%}, median {median}")


def coverage():
    for name in ("ar 0.8, ma 1.2", "noncausal AR(1)", "mixed AR(2)"):
        truth = np.r_[MODELS[name][0], MODELS[name][1], 0.0]
        hits = [abs(m.params_ - truth) < 1.96 * m.stderr_ for m in fits(name, 1000, 400)]
        print(f"{name}, n=1000: 95% intervals of ar, ma, mean cover {np.mean(hits, axis=0)}")


def forecast(n=400, n_series=20, n_origins=20, h=3):
    """Fit on n rows, then forecast from origins five rows apart."""
    for name in ("noncausal AR(1)", "ar 0.8, ma 1.2"):
        ar, ma, noise, _ = MODELS[name]
        order, density = (len(ar), len(ma)), noise["density"]
        estimators = {
            "simulation": skarma.NonGaussianARMA(*order, density=density, n_paths=2000),
            "linear": skarma.NonGaussianARMA(*order, density=density, predictor="linear"),
            "Gaussian ARMA": skarma.ARMA(*order),
        }
        process, length = skarma.Process(ar, ma), n + 5 * n_origins
        series = [
            process.sample(length, **noise, noncausal=True, random_state=seed)
            for seed in range(n_series)
        ]
        for label, model in estimators.items():
            rows = np.concatenate([errors(model, y, n, h) for y in series])
            gaps = rows[..., 1:]
            pinball = np.maximum(LEVELS * gaps, (LEVELS - 1) * gaps).mean()
            covered = np.mean((gaps[..., 0] > 0) & (gaps[..., -1] < 0))
            print(
                f"{name}, {label}: pinball {pinball:.4f}, squared error "
                f"{np.mean(rows[..., 0] ** 2):.3f}, 95% intervals cover {covered:.1%}"
            )


def errors(model, y, n, h):
    """Return the truth minus the mean and minus each quantile, for each origin and step."""
    model.fit(y[:n])
    rows = []
    for origin in range(n, len(y), 5):
        X = skarma.time_frame(pd.RangeIndex(origin, origin + h))
        predicted = np.column_stack((model.predict(X), model.predict_quantiles(X, LEVELS)))
        rows.append(y[origin : origin + h, None] - predicted)
        model.update(y[origin : origin + 5])
    return np.array(rows)


def short(n=50, n_runs=400, h=5):
    """Show what the error of the estimates adds to the intervals of a short series."""
    processes = {"ar 0.7, t(5)": ([0.7], [], T5), **MODELS}
    for name in ("ar 0.7, t(5)", "noncausal AR(1)", "ar 0.8, ma 1.2"):
        ar, ma, noise = processes[name][:3]
        for uncertain in (False, True):
            options = {"density": noise["density"], "parameter_uncertainty": uncertain}
            model = skarma.NonGaussianARMA(len(ar), len(ma), n_paths=2000, **options)
            hits = []
            for seed in range(n_runs):
                y = skarma.Process(ar, ma).sample(n + h, **noise, noncausal=True, random_state=seed)
                steps = model.fit(y[:n]).forecast(h)
                hits.append((steps["lower"] < y[n:]) & (y[n:] < steps["upper"]))
            print(f"{name}, n={n}, parameter_uncertainty={uncertain}: covers {np.mean(hits):.1%}")


def gaussian(n_runs=200):
    for density in ("t", "laplace"):
        model, process = skarma.NonGaussianARMA(density=density), skarma.Process([0.8], [0.5])
        summaries = [
            model.fit(process.sample(400, random_state=s)).summary() for s in range(n_runs)
        ]
        warned = np.mean(["cannot tell" in " ".join(summary.notes) for summary in summaries])
        print(f"Gaussian data, n=400, density={density}: warned in {warned:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", SkarmaWarning)
    for study in (placement, coverage, forecast, short, gaussian):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
