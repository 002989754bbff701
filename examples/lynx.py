"""Fuller's (1996) Example 8.6.1: linear and nonlinear models of the Canadian lynx.

Fits the book's models, compares their forecasts by rolling origin, and writes output/lynx.png.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skarma

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--quick", action="store_true", help="fewer origins and paths")
n_splits, n_paths = (4, 1000) if parser.parse_args().quick else (30, 10_000)


def logistic_shift(params, lags, X):
    """Equation (8.6.14)."""
    intercept, ar1, ar2, shift1, shift2, kappa1, kappa2 = params
    weight = 1.0 / (1.0 + np.exp(kappa1 * (lags[1] - kappa2)))
    return intercept + (ar1 + weight * shift1) * lags[0] + (ar2 + weight * shift2) * lags[1]


logs = np.log10(skarma.datasets.load_lynx())
y = logs - logs.mean()

test = skarma.diagnostics.nonlinearity_test(y, p=2)
print(f"Quadratic terms: F{test.df} = {test.statistic:.2f}, p = {test.pvalue:.5f}\n")

print("Equation (8.6.11) leaves out the square of the first lag")
reduced = skarma.PolynomialAR(terms=["ar1", "ar2", "ar1*ar2", "ar2^2"]).fit(y)
print(reduced.summary(), end="\n\n\n")

start = {"intercept": 0.1, "ar1": 1.1, "ar2": -0.2, "shift1": 0.5, "shift2": -1.1}
start |= {"kappa1": -2.5, "kappa2": 0.0}
models = {
    "AR(2)": skarma.AR(2),
    "quadratic": skarma.PolynomialAR(2, n_paths=n_paths),
    "logistic": skarma.NonlinearAR(
        logistic_shift, 2, start, bounds={"kappa1": (-15, -0.5)}, n_paths=n_paths
    ),
    "threshold": skarma.ThresholdAR(2, delay=2, thresholds=[0.36], trend="n", n_paths=n_paths),
}
# The book's steepness ends on its bound too, and the summary says so.
warnings.simplefilter("ignore", skarma.exceptions.BoundaryWarning)
for model in models.values():
    print(model.fit(y).summary())
    print(f"\nResidual sum of squares: {(model.residuals_**2).sum():.3f}\n\n")

rivals = {
    "AR(2)": models["AR(2)"],
    "AR(11)": skarma.AR(11),
    "quadratic": models["quadratic"],
    "threshold": skarma.ThresholdAR(2, delay=2, n_paths=n_paths),
    "smooth threshold": skarma.SmoothThresholdAR(2, delay=2, n_paths=n_paths),
    "random coefficient": skarma.RandomCoefficientAR(2, n_paths=n_paths),
}
cv = skarma.RollingOrigin(horizon=5, n_splits=n_splits, step=1)
search = skarma.RollingOriginSearch(list(rivals.values()), cv=cv).fit(y)
errors = np.sqrt(-search.cv_results_["mean_test_score"])
print(f"Root mean squared error over steps 1 to 5, from {n_splits} origins")
for name, error in zip(rivals, errors, strict=True):
    print(f"  {name:20}{error:.3f}")

figure, axes = plt.subplot_mosaic("AA;BC", figsize=(10, 7), layout="constrained")
axes["A"].plot(y.index.year[-45:], y.iloc[-45:], color="black", label="observed")
grid = np.linspace(y.min(), y.max(), 100)
for color, (name, model) in zip(("C0", "C1", "C2", "C3"), models.items(), strict=True):
    forecast = model.forecast(30)  # warns that about 2% of the quadratic model's paths escape
    years = forecast.index.year
    axes["A"].plot(years, forecast["mean"], color=color, label=name)
    axes["A"].plot(years, forecast[["lower", "upper"]], color=color, linestyle=":", linewidth=1)
    # Each model's one-step mean from two equal lags, read off rows that are fed to it.
    model.update(np.repeat(grid, 3))
    curve = model.fittedvalues_.to_numpy()[len(y) + 2 :: 3]
    axes["B"].plot(grid, curve - grid, color=color)
axes["A"].set(title="Forecasts with 95% intervals", xlabel="year", ylabel="log10 lynx, centred")
axes["A"].legend(ncols=5, loc="lower left")
axes["B"].set(title="Expected change after two equal years", xlabel="level", ylabel="change")
axes["C"].barh(list(rivals), errors, color="grey")
axes["C"].invert_yaxis()
axes["C"].set(title=f"Steps 1 to 5 from {n_splits} origins", xlabel="root mean squared error")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/lynx.png", dpi=120)
plt.close(figure)
