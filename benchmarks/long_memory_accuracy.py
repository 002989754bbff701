"""ARFIMA's estimates of d, and how often its 95% intervals cover, in simulation."""

import warnings

import timing  # noqa: F401  (one thread)

# isort: split
import numpy as np
import pandas as pd
from scipy import linalg, signal, special

import skarma

N, HORIZON, SERIES = 500, 20, 200


def fractional_noise(d, rng):
    lags = np.arange(1, N + HORIZON)
    variance = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    gamma = np.cumprod(np.r_[variance, (lags - 1 + d) / (lags - d)])
    return rng.standard_normal((SERIES, len(gamma))) @ linalg.cholesky(linalg.toeplitz(gamma))


def outcome(y, d, method, p=0):
    model = skarma.ARFIMA(p, method=method).fit(y[:N])
    errors, forecast = model.stderr_, model.forecast(HORIZON)
    return {
        "mean d_": model.d_,
        "d covered": abs(model.d_ - d) < 1.96 * errors["d"],
        "mean covered": abs(model.mean_) < 1.96 * errors["mean"],
        "future covered": np.mean((forecast["lower"] < y[N:]) & (y[N:] < forecast["upper"])),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", skarma.exceptions.BoundaryWarning)
    rng, table = np.random.default_rng(0), {}
    for d in (-0.3, 0.0, 0.2, 0.35, 0.45):
        series = fractional_noise(d, rng)
        for method in ("ml", "css", "whittle"):
            table[d, method] = pd.DataFrame([outcome(y, d, method) for y in series]).mean()
    for d, ar in ((0.0, 0.5), (0.3, 0.4)):
        series = signal.lfilter([1.0], [1.0, -ar], fractional_noise(d, rng))
        table[d, f"ml, ar {ar}"] = pd.DataFrame([outcome(y, d, "ml", 1) for y in series]).mean()
    print(f"{SERIES} series of {N} rows, forecast {HORIZON} steps")
    print(pd.DataFrame(table).T.round(3).to_string())
