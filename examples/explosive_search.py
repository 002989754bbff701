"""Choose (p, q, p_star) for an explosive series, by rolling forecasts and by BIC."""

import warnings

import pandas as pd
from sklearn.model_selection import GridSearchCV, ParameterGrid

import skarma
from skarma.exceptions import FitWarning

warnings.simplefilter("ignore", FitWarning)  # some candidates are too short on purpose

y = pd.Series(skarma.Process(ar=[1.53, -0.515], ma=[0.7]).sample(400, random_state=0))
grid = {"p": [1, 2], "q": [0, 1], "p_star": [5, 40]}

# Every candidate forecasts the same test rows.
cv = skarma.RollingOrigin(horizon=2, n_splits=20)
search = GridSearchCV(skarma.TruncatedAR(), grid, cv=cv).fit(skarma.time_frame(y), y)

# The criteria score every row of the series, whatever p and p_star are.
table = pd.DataFrame(search.cv_results_["params"]).assign(
    mse=-search.cv_results_["mean_test_score"],
    bic=[skarma.TruncatedAR(**settings).fit(y).bic_ for settings in ParameterGrid(grid)],
)
print(table.sort_values("mse").round(2).to_string(index=False), end="\n\n")
print(search.best_estimator_.summary())
