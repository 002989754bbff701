"""Simulate the bias of each AR method, and the coverage of AR and VAR intervals."""

import timing  # noqa: F401  isort: skip

import argparse
import warnings

import numpy as np

import skarma

METHODS = ["ols", "yule-walker", "burg", "partial-correlation", "symmetric", "weighted-symmetric"]
N, HORIZON = 50, 6
MATRIX = np.array([[0.7, 0.2], [-0.1, 0.6]])


def covers(model, y: np.ndarray) -> float:
    """Fit the first rows, and tell how many series the last row's interval holds."""
    bounds = model.fit(y[:N]).predict_interval(skarma.time_frame(y)[N:])[-1]
    return np.mean((bounds[..., 0] <= y[-1]) & (y[-1] <= bounds[..., 1]))


def study_ar(n_runs: int) -> None:
    series = [skarma.Process([0.9]).sample(N + HORIZON, random_state=run) for run in range(n_runs)]
    models = {method: skarma.AR(method=method) for method in [*METHODS, "ml"]}
    models["ols, corrected"] = skarma.AR(bias_correction=True)
    models["ols, plug-in"] = skarma.AR(parameter_uncertainty=False)
    print(f"AR(1) of 0.9, n = {N}, {n_runs} runs: bias, RMSE, 95% coverage at step {HORIZON}")
    for label, model in models.items():
        hits, errors = np.transpose([(covers(model, y), model.ar_[0] - 0.9) for y in series])
        print(f"{label:22}{errors.mean():8.3f}{np.sqrt(np.mean(errors**2)):8.3f}{hits.mean():8.1%}")


def study_var(n_runs: int) -> None:
    series = np.random.default_rng(0).standard_normal((n_runs, 100 + N + HORIZON, 2))
    for t in range(1, series.shape[1]):
        series[:, t] += series[:, t - 1] @ MATRIX.T
    print(f"\nVAR(1) of 2 series, n = {N}, {n_runs} runs: 95% coverage at step {HORIZON}")
    for uncertain in (True, False):
        model = skarma.VAR(parameter_uncertainty=uncertain)
        share = np.mean([covers(model, y[100:]) for y in series])
        print(f"{'default' if uncertain else 'plug-in':22}{share:8.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore")
    study_ar(runs)
    study_var(runs)
