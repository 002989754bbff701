"""A first look: a daily forecast from a CSV file, then a search over an explosive model."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV

import skarma

print("Daily births in the USA. The first run compiles, which can take a minute.\n")
births = pd.read_csv(skarma.datasets.csv_path("births"))
model = skarma.EnsembleARIMA(holidays="US").fit(births)
print(model.forecast(7).round())
print(f"\nThe cycles that it found, in days: {model.periods_}")

Path("output").mkdir(exist_ok=True)
skarma.plot.forecast(model, 28, history=70)
plt.savefig("output/births.png")
plt.close()
print("The picture is in output/births.png.")

print("\nA simulated series that grows exponentially, with p = 2 and q = 1.")
y = pd.Series(skarma.Process(ar=[1.53, -0.515], ma=[0.7]).sample(400, random_state=0))
grid = {"p": [1, 2], "q": [0, 1], "p_star": [30, 60]}
cv = skarma.RollingOrigin(horizon=1, n_splits=30)
search = GridSearchCV(skarma.TruncatedAR(), grid, cv=cv).fit(skarma.time_frame(y), y)
print(f"scikit-learn's GridSearchCV chooses {search.best_params_}.\n")
print(search.best_estimator_.summary())
