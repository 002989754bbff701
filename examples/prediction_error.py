"""What estimating a model costs its forecasts: Fuller's section 8.5 and Ing's notes.

Each formula is set beside a simulation, in which the same series are forecast with estimated
and with true coefficients. The figures are n times the mean square gap between the two.
The formulas hold to order 1/n, and each simulated figure has an error of about 7%.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import skarma

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="simulate only a few series")
N_RUNS = 10 if parser.parse_args().quick else 1000
N = 400
STEPS = 3
warnings.simplefilter("ignore", skarma.exceptions.FitWarning)


def costs(process, trend):
    """Return the formula's cost of each step, and the simulated one."""
    orders = len(process.ar), len(process.ma)
    names = [f"ar{lag + 1}" for lag in range(orders[0])] + ["ma1"] * orders[1]
    truth = dict(zip(names, [*process.ar, *process.ma], strict=True))
    known = skarma.ARMA(*orders, trend="n", fixed=truth, parameter_uncertainty=False)
    fitted = skarma.ARMA(*orders, trend=trend, method="zero-start", parameter_uncertainty=False)
    gaps = []
    for seed in range(N_RUNS):
        y = process.sample(N, random_state=seed)
        gaps.append(fitted.fit(y).forecast(STEPS)["mean"] - known.fit(y).forecast(STEPS)["mean"])
    from_noise = np.cumsum(process.ma_weights(STEPS) ** 2)
    formula = process.prediction_mse(STEPS, N, trend=trend) - from_noise
    return {"formula": N * formula, "simulated": N * np.mean(np.square(gaps), axis=0)}


cases = {
    "AR(2), mean (Fuller: p + 1)": (skarma.Process([1.2, -0.5]), "c"),
    "ARMA(1,1) (Ing: p + q)": (skarma.Process([0.6], [0.3]), "n"),
    "AR(1), mean (Ing: 2)": (skarma.Process([0.5]), "c"),
    "AR(1), line (Ing: 5)": (skarma.Process([0.5]), "ct"),
}
steps = [f"step {step + 1}" for step in range(STEPS)]
table = pd.concat({name: pd.DataFrame(costs(*case), steps).T for name, case in cases.items()})
print(table.round(1).to_string(), end="\n\n")

print("Choosing among models of the lynx series, as in Fuller's Table 8.4.1:")
lynx = np.log10(skarma.datasets.load_lynx())
fits = {f"ARMA({p},{q})": skarma.ARMA(p, q).fit(lynx) for p, q in [(2, 0), (4, 0), (2, 1), (2, 3)]}
criteria = {name: {"AIC": fit.aic_, "MPE": fit.mpe_} for name, fit in fits.items()}
print(pd.DataFrame(criteria).T.round(4))
