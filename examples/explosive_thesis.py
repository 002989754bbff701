"""Clery's (2022) Tables 5.1, 5.2 and 6.1 to 6.4 and Figures 5.2 and 5.6, from the data alone.

Takes about two minutes with the thesis's 150 series a cell; --quick uses 2.
"""

import sys
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skarma
from skarma import montecarlo

RUNS = 2 if "--quick" in sys.argv else 150
OUTPUT = Path("output")
EXPLOSIVE_AR = [1.99095, -1.00553]  # roots 0.99 +/- 0.12i
EXPLOSIVE = skarma.Process(EXPLOSIVE_AR, [1 / 0.95])
MIXED = skarma.Process([1 / 0.997 + 1 / 1.1, -1 / (0.997 * 1.1)], [1 / 0.95])
METHODS = {
    "AR(p*)": skarma.TruncatedAR(2, 1, 600, trend="n"),
    "filter all": skarma.FilteredARMA(2, 1, 600, trend="n"),
    "filter unstable": skarma.FilteredARMA(2, 1, 600, roots="unstable", trend="n"),
}
TABLE_5_1 = {
    200: (3.22e-4, 3.02e-4),
    400: (7.59e-9, 8.19e-9),
    600: (6.67e-11, 7.33e-11),
    800: (6.67e-12, 6.67e-12),
    1000: (0.0, 0.0),
    1200: (0.0, 0.0),
    1400: (0.0, 0.0),
}
TABLE_5_2 = {0.95: 1.374e-5, 0.9: 3.500e-5, 0.8: 4.845e-5, 0.5: 1.083e-4}
TABLES_6 = {  # the mean and variance of the MA estimate
    ("6.1", "AR(p*)"): (0.9507, 1.558e-5),
    ("6.1", "filter all"): (0.9508, 1.394e-5),
    ("6.2", "AR(p*)"): (0.95046, 1.875e-5),
    ("6.2", "filter all"): (0.95029, 1.500e-5),
    ("6.4", "AR(p*)"): (0.94966, 1.212e-5),
    ("6.4", "filter unstable"): (0.95001, 1.839e-5),
}
TABLE_6_3 = {"AR(p*)": (3.85e-7, 3.86e-7), "filter unstable": (3.89e-3, 3.90e-3)}


def show(title, table, remark):
    print(
        f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}\n{textwrap.fill(remark, 90)}"
    )


def strong_errors(table, index, thesis):
    ours = table.pivot(index=index, columns="parameter", values="strong_error")[["ar1", "ar2"]]
    theirs = pd.DataFrame(thesis, index=["thesis ar1", "thesis ar2"]).T
    return ours.join(theirs, how="inner").rename_axis(index=index, columns=None)


def draws_by_length():
    def draw(p_star):
        model = {"AR(p*)": skarma.TruncatedAR(2, 1, trend="n")}
        options = {"param_grid": {"p_star": [p_star]}, "n_runs": RUNS, "random_state": 0}
        return montecarlo.replicate(EXPLOSIVE, model, 6000 + p_star, **options)

    return pd.concat(map(draw, TABLE_5_1)).rename(columns={"param_p_star": "p*"})


def table_5_2():
    processes = {ma: skarma.Process(EXPLOSIVE_AR, [1 / ma]) for ma in TABLE_5_2}
    table = montecarlo.run(processes, METHODS["AR(p*)"], 6600, n_runs=RUNS, random_state=1)
    ma = table.query("parameter == 'ma1'").set_index("process").rename_axis("ma")
    columns = {"variance": ma["spread"] ** 2, "thesis": pd.Series(TABLE_5_2)}
    show(
        "Table 5.2: variance of the MA estimate (T - p* = 6000)",
        pd.DataFrame(columns).assign(theory=lambda t: (1 - t.index**2) / 6000),
        "Both follow (1 - ma^2) / (T - p*): a variance from 150 series has a standard error of "
        "12%. The thesis's caption says T = 6000, but its theory column has T - p* = 6000.",
    )


def tables_6():
    processes = {"explosive": EXPLOSIVE, "mixed": MIXED}
    table = montecarlo.run(processes, METHODS, 6600, n_runs=RUNS, random_state=2)
    ma = table.query("parameter == 'ma1'").set_index(["process", "estimator"])
    rows = {}
    for (number, method), (mean, variance) in TABLES_6.items():
        ours = ma.loc["explosive" if number == "6.1" else "mixed", method]
        rows[number, method] = ours["mean"], mean, ours["spread"] ** 2, variance
    show(
        "Tables 6.1 (explosive roots), 6.2 and 6.4 (mixed roots): the MA estimate",
        pd.DataFrame(rows, index=["mean", "thesis mean", "variance", "thesis variance"]).T,
        "Filtering wins back the first p* rows, which should cut the variance by 600 / 6600 = 9%. "
        "The thesis's 20% gain in 6.2 and 52% loss in 6.4 do not recur; its own two figures for "
        "AR(p*) differ by 55%. It does not state the mixed process, so ours has the roots of its "
        "section 6.2.1 and the MA value of the tables.",
    )
    show(
        "Table 6.3: strong error of the AR estimates, mixed roots",
        strong_errors(table.query("process == 'mixed'"), "estimator", TABLE_6_3),
        "Only the explosive root converges geometrically. The stable one has a standard error of "
        "sqrt((1 - 1 / 1.1^2) / 6000) = 0.005 by any method, so the data cannot give 4e-7: the "
        "thesis starts its optimiser at the true values.",
    )


def save(figure, axes, name, **labels):
    axes.set(**labels)
    axes.legend()
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / f"explosive_{name}.png", dpi=120)
    plt.close(figure)


def figure_5_2(errors):
    figure, axes = plt.subplots(layout="constrained")
    axes.semilogy(errors["ar1"], "o-", label="ar1")
    axes.semilogy(errors["ar2"], "x--", label="ar2")
    axes.semilogy(errors["thesis ar1"][errors["thesis ar1"] > 0], "s", label="thesis, ar1")
    reference = errors["ar1"].iloc[0] * (errors.index / 200.0) ** -12
    axes.semilogy(errors.index, reference, "r:", label="the thesis's rate, p*^-12")
    title = "Figure 5.2: strong error of the AR estimates, T = 6000 + p*"
    save(figure, axes, "figure_5_2", xlabel="p*", ylabel="mean absolute error", title=title)


def figure_5_6(draws):
    figure, axes = plt.subplots(layout="constrained")
    estimates = draws.query("parameter == 'ma1'").groupby("p*")["estimate"].apply(list)
    axes.boxplot(estimates.tolist())
    axes.set_xticks(np.arange(len(estimates)) + 1, estimates.index)
    axes.axhline(0.95, color="r", linestyle=":", label="the invertible twin of 1 / 0.95")
    title = "Figure 5.6: MA estimates, T = 6000 + p*"
    save(figure, axes, "figure_5_6", xlabel="p*", ylabel="ma1", title=title)


def convergence():
    lengths = [1600, 2600, 3600, 5600, 7600, 9600, 11600]
    table = montecarlo.run(EXPLOSIVE, METHODS["AR(p*)"], lengths, n_runs=RUNS, random_state=3)
    errors = table.pivot(index="n", columns="parameter", values="strong_error")
    figure, axes = plt.subplots(layout="constrained")
    for name in ("ar1", "ma1"):
        axes.semilogy(errors[name], "o-", label=name)
    rate = errors["ar1"].iloc[0] * np.abs(EXPLOSIVE.ar_roots[0]) ** (errors.index - lengths[0])
    axes.semilogy(errors.index, rate, "r:", label="|root|^T")
    title = "Convergence as T grows, p* = 600"
    save(figure, axes, "convergence", xlabel="T", ylabel="mean absolute error", title=title)


draws = draws_by_length()
errors = strong_errors(montecarlo.summarize(draws), "p*", TABLE_5_1)
show(
    "Table 5.1: strong error of the AR estimates (T = 6000 + p*)",
    errors,
    "Up to p* = 400 the error is truncation bias, which goes as 0.95^p*. After that it is sampling "
    "error, which goes as |root|^T and falls only because T grows with p*. The thesis's entries "
    "from p* = 600 on are multiples of 1e-9 / 150, so its estimates seem to have been kept to nine "
    "decimals, from an optimiser started at the truth; either gives exact zeros.",
)
table_5_2()
tables_6()
figure_5_2(errors)
figure_5_6(draws)
convergence()
print(f"\nThe figures are in {OUTPUT}/.")
