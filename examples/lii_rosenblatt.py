"""Tables 2 and 3 and Figures 1 and 2 of Lii and Rosenblatt (1996).

Their model is ``x[t] - phi x[t-1] = z[t] - theta z[t-1]``, so theta is minus our `ma_`. The
innovations come from the forward and backward recursion, on the paper's n - 20 rows.
docs/models/non-gaussian.md explains the differences. --truncate uses their (2.9) instead.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skarma
from skarma.exceptions import FitWarning

N_RUNS, TRIM = 10 if "--quick" in sys.argv else 200, 10
NOISES = {"Laplace": {"density": "laplace"}, "t(4)": {"density": "t", "df": 4}}
VARIANCE = 2.0  # of both densities at scale 1
COLUMNS = [  # the density fitted, the true one, and n
    (*pair, n)
    for pair in [("Laplace", "Laplace"), ("Laplace", "t(4)"), ("t(4)", "t(4)")]
    for n in (50, 100)
]
ROWS = [
    "n1",
    *(f"{name} {row}" for name in ("phi", "theta", "sigma") for row in ("mean", "SD", "ASD")),
]
PUBLISHED = {
    (2, 0.9, -1.1): [
        [100, 139, 81, 112, 92, 111],
        [0.8525, 0.8779, 0.8040, 0.8616, 0.8288, 0.8662],
        [0.0807, 0.0459, 0.1068, 0.0153, 0.1071, 0.0456],
        [0.0799, 0.0489, 0.0951, 0.0582, 0.0951, 0.0582],
        [-1.2250, -1.1753, -1.2275, -1.1625, -1.2005, -1.1545],
        [0.1215, 0.0645, 0.1312, 0.0673, 0.1049, 0.0617],
        [0.0925, 0.0566, 0.1099, 0.0673, 0.1099, 0.0673],
        [0.9071, 0.9049, 0.8863, 0.9726, 0.9652, 0.9775],
        [0.1531, 0.0998, 0.1556, 0.1056, 0.1515, 0.1037],
        [0.2010, 0.1231, 0.1979, 0.1212, 0.1979, 0.1212],
    ],
    (3, 0.8, -1.2): [
        [135, 153, 95, 127, 115, 145],
        [0.7617, 0.7773, 0.7182, 0.7715, 0.7426, 0.7689],
        [0.1011, 0.0567, 0.1171, 0.0646, 0.1274, 0.0616],
        [0.1118, 0.0685, 0.1349, 0.0826, 0.1349, 0.0826],
        [-1.2485, -1.2372, -1.2584, -1.2170, -1.2357, -1.2069],
        [0.1647, 0.0722, 0.1710, 0.0905, 0.1411, 0.0760],
        [0.1483, 0.0908, 0.1790, 0.1096, 0.1790, 0.1096],
        [0.9587, 0.9659, 0.9397, 0.9951, 0.9861, 1.0097],
        [0.1849, 0.1050, 0.1783, 0.1178, 0.1537, 0.1218],
        [0.2205, 0.1350, 0.2268, 0.1389, 0.2268, 0.1389],
    ],
}


def estimator(density):
    truncation = TRIM if "--truncate" in sys.argv else None
    return skarma.NonGaussianARMA(**NOISES[density], trend="n", trim=TRIM, truncation=truncation)


def column(process, fitted, true, n):
    """Summarise the runs that find the right placement; n1 is their number in 200."""
    right = []
    for seed in range(N_RUNS):
        model = estimator(fitted).fit(process.sample(n, **NOISES[true], random_state=seed))
        if (model.noncausal_, model.noninvertible_) == (0, 1):
            right.append([model.ar_[0], -model.ma_[0], model.scale_])
    runs = pd.DataFrame(right, columns=range(3), dtype=float)
    asd = np.sqrt(process.asymptotic_covariance(**NOISES[true]).diagonal() / (n - 2 * TRIM))
    return [200 * len(runs) / N_RUNS, *np.column_stack((runs.mean(), runs.std(), asd)).ravel()]


def print_table(number, phi, theta):
    process = skarma.Process([phi], [-theta], VARIANCE)
    ours = np.transpose([column(process, *labels) for labels in COLUMNS])
    cells = [
        [f"{a:.{digits}f} [{b:.{digits}f}]" for a, b in zip(mine, theirs, strict=True)]
        for mine, theirs, digits in zip(
            ours, PUBLISHED[number, phi, theta], [0] + [3] * 9, strict=True
        )
    ]
    labels = pd.MultiIndex.from_tuples(COLUMNS, names=["fitted", "true", "n"])
    print(f"Table {number}: phi = {phi}, theta = {theta}; {N_RUNS} runs; [published]")
    print(pd.DataFrame(cells, ROWS, labels).to_string(), end="\n\n")


def draw_figures():
    x = skarma.Process([0.9], [1.1], VARIANCE).sample(100, density="laplace", random_state=0)
    model = estimator("Laplace").fit(x)
    print(f"The best of each placement in the figures:\n{model.placements_.round(3)}")
    values = np.linspace(-1.975, 1.975, 80)
    grid = {"ar1": values, "ma1": values}
    figure = plt.figure(figsize=(12, 5.5), layout="constrained")

    loglik = model.surface(grid).unstack("ar1").to_numpy()
    heights = (loglik - loglik.min()) / np.ptp(loglik)
    left = figure.add_subplot(121, projection="3d")
    left.plot_surface(*np.meshgrid(values, values), heights, rcount=80, ccount=80, cmap="viridis")
    left.view_init(30, -150)
    title = "Figure 1: log-likelihood, rescaled to a range of 1"
    left.set(xlabel="ar1 = φ", ylabel="ma1 = -θ", title=title)

    right = skarma.plot.surface(model, grid, ax=figure.add_subplot(122))
    right.plot(
        model.placements_["ar1"], model.placements_["ma1"], "k.", label="best of a placement"
    )
    right.plot(0.9, 1.1, "bx", label="truth")
    right.set_title("Figure 2: contours, n = 100")
    right.legend(loc="lower right")
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/lii_rosenblatt.png", dpi=110)
    plt.close(figure)


with warnings.catch_warnings():
    warnings.simplefilter("ignore", FitWarning)  # so few rows rarely settle the placement
    for key in PUBLISHED:
        print_table(*key)
    draw_figures()
