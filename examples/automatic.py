"""Let AutoARIMA and EnsembleARIMA choose their own orders, and test both on two held-out years."""

from pathlib import Path

import matplotlib.pyplot as plt

import skarma

y = skarma.datasets.load_airline()
past, actual = y[:-24], y[-24:]
auto, ensemble = skarma.AutoARIMA().fit(past), skarma.EnsembleARIMA().fit(past)
print(auto.candidates_[["model", "trend", "aicc", "status"]].head().round(1), end="\n\n")
print(ensemble.candidates_[["model", "trend", "warp", "weight"]].head().round(2), end="\n\n")

figure, axes = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
for ax, model in zip(axes, (auto, ensemble), strict=True):
    name, forecast = type(model).__name__, model.forecast(24)
    covered = actual.between(forecast["lower"], forecast["upper"]).mean()
    error = (actual - forecast["mean"]).abs().mean()
    print(f"{name}: mean absolute error {error:.1f}; the 95% interval covers {covered:.0%}")
    ax.plot(y[-60:], color="black", linewidth=1, label="actual")
    ax.plot(forecast["mean"], label="forecast")
    ax.fill_between(
        forecast.index, forecast["lower"], forecast["upper"], alpha=0.2, label="95% interval"
    )
    ax.set_title(name)
axes[0].set_ylabel("passengers (thousands)")
axes[0].legend(loc="upper left")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/automatic.png", dpi=120)
plt.close(figure)
