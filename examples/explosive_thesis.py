"""The tables and figures of Clery's (2022) chapters 5 to 7, from the data alone.

Takes about two minutes with the thesis's 150 series a cell; --quick uses 3.
"""

import sys
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skarma
from skarma import montecarlo

RUNS = 3 if "--quick" in sys.argv else 150
OUTPUT = Path("output")
EXPLOSIVE_AR = [1.99095, -1.00553]  # roots 0.99 +/- 0.12i
EXPLOSIVE = skarma.Process(EXPLOSIVE_AR, [1 / 0.95])
MIXED = skarma.Process([1 / 0.997 + 1 / 1.1, -1 / (0.997 * 1.1)], [1 / 0.95])
FIRST_ORDER = skarma.Process([1 / 0.995], [1 / 0.95])  # of the thesis's appendix
TWIN = 0.95  # the invertible MA value with the spectrum of 1 / 0.95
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
TABLE_5_3 = {
    1600: (-0.0478, 0.0486),
    3600: (-0.0543, 0.0572),
    5600: (0.0579, -0.064),
    7600: (0.113, -0.133),
    9600: (0.0255, -0.054),
}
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


def beside(ours, thesis):
    theirs = pd.DataFrame(thesis, index=["thesis ar1", "thesis ar2"]).T
    return ours.join(theirs, how="inner").rename_axis(index=ours.index.name, columns=None)


def strong_errors(table, index):
    """Return the mean absolute error of each AR coefficient."""
    errors = table.pivot(index=index, columns="parameter", values="strong_error")
    return errors.filter(regex="^ar")


def estimates_of(draws, parameter, by):
    """Group the single estimates of one parameter."""
    return draws[draws["parameter"] == parameter].groupby(by)["estimate"]


def draws_by_p_star(process):
    def draw(p_star):
        model = {"AR(p*)": skarma.TruncatedAR(2, 1, trend="n")}
        options = {"param_grid": {"p_star": [p_star]}, "n_runs": RUNS, "random_state": 0}
        return montecarlo.replicate(process, model, 6000 + p_star, **options)

    return pd.concat(map(draw, TABLE_5_1)).rename(columns={"param_p_star": "p*"})


def error_with_ma_held(p_star):
    """Return the AR errors of least squares if the MA estimate never leaves the true value."""
    y = EXPLOSIVE.sample(6000 + p_star, random_state=0)  # any series gives nearly the same
    impulse = np.eye(1, p_star + 1)[0]
    polynomials = [0, 1], [0, 0, 1], [1, *np.negative(EXPLOSIVE_AR)]
    *lags, residuals = (
        np.convolve(y, lfilter(polynomial, [1, TWIN], impulse), "valid")
        for polynomial in polynomials
    )
    return np.abs(np.linalg.lstsq(np.transpose(lags), residuals, rcond=None)[0])


def table_5_1(summary):
    table = beside(strong_errors(summary, "p*"), TABLE_5_1)
    table["median ar1"] = summary.query("parameter == 'ar1'").set_index("p*")["median_error"]
    table["ar1, ma held"] = pd.Series({n: error_with_ma_held(n)[0] for n in (200, 400)})
    show(
        "Table 5.1: strong error of the AR estimates (T = 6000 + p*)",
        table,
        "Up to p* = 400 the error is truncation bias, which goes as the MA estimate to the power "
        "p*. At 400, one standard error of that estimate changes it sixfold, so the mean rests on "
        "a few series and lies far above the median. The thesis's value is near the one with the "
        "MA estimate held at 0.95, where its optimiser starts. From p* = 600 on the error is "
        "sampling error, which goes as |root|^T and falls only because T grows with p*. The "
        "thesis's entries there are multiples of 1e-9 / 150, so its estimates seem to have been "
        "kept to nine decimals; that or its start gives exact zeros.",
    )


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


def table_5_3(draws):
    wide = draws.pivot(index=["n", "run"], columns="parameter", values="estimate")
    ours = wide.groupby("n")[["ar1", "ar2", "ma1"]].corr()["ma1"].unstack()[["ar1", "ar2"]]
    show(
        "Table 5.3: correlation of the AR estimates with the MA estimate (p* = 600)",
        beside(ours.rename_axis("T"), TABLE_5_3),
        "A correlation from 150 series has a standard error of 0.08, so none of the thesis's "
        "differs clearly from 0. The errors of ar1 and ar2 nearly cancel, hence their signs. At "
        "T = 9600 the sampling error has sunk below the truncation bias, which does depend on the "
        "MA estimate.",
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
        beside(strong_errors(table.query("process == 'mixed'"), "estimator"), TABLE_6_3),
        "Only the explosive root converges geometrically. The stable one has a standard error of "
        "sqrt((1 - 1 / 1.1^2) / 6000) = 0.005 by any method, so the data cannot give 4e-7: the "
        "thesis starts its optimiser at the true values.",
    )


def save(figure, number, title):
    """Save one of the thesis's figures by its number, or with None the map of the criterion."""
    figure.suptitle(f"Figure {number}: {title}" if number else title)
    name = f"figure_{number.replace('.', '_')}" if number else "criterion"
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / f"explosive_{name}.png", dpi=120)
    plt.close(figure)


def error_figure(number, title, errors, references):
    """Draw the strong error of each AR coefficient, beside some `references` by name."""
    figure, axes = plt.subplots(layout="constrained")
    for name, style in zip(errors, ("o-", "x--"), strict=False):
        axes.semilogy(errors[name], style, label=name)
    for (name, line), style in zip(references.items(), ("r:", "ks"), strict=False):
        axes.semilogy(line, style, label=name)
    axes.set(xlabel=errors.index.name, ylabel="mean absolute error")
    axes.legend()
    save(figure, number, title)


def figures_by_p_star(explosive, mixed):
    def thesis_rate(errors):
        ratios = errors.index.to_series() / errors.index[0]
        return {"the thesis's rate, p*^-12": errors["ar1"].iloc[0] * ratios**-12}

    published = pd.Series({p_star: row[0] for p_star, row in TABLE_5_1.items() if row[0]})
    references = {**thesis_rate(explosive), "thesis, ar1": published}
    error_figure("5.2", "explosive roots, T = 6000 + p*", explosive, references)
    # The stable root converges at the usual rate, whatever p* is.
    standard_error = np.sqrt((1 - 1 / 1.1**2) / 6000)
    floor = pd.Series(standard_error * np.sqrt(2 / np.pi), mixed.index)
    references = {**thesis_rate(mixed), "the stable root's error": floor}
    error_figure("5.4", "mixed roots, T = 6000 + p*", mixed, references)


def figure_by_length(number, title, process, summary):
    errors = strong_errors(summary, "n").rename_axis("T")
    growth = errors.index.to_series() - errors.index[0]
    rate = errors["ar1"].iloc[0] * np.abs(process.ar_roots[0]) ** growth
    error_figure(number, f"{title}, p* = 600", errors, {"|root|^T": rate})


def figure_5_6(estimates):
    figure, axes = plt.subplots(layout="constrained")
    samples = estimates.apply(list)
    axes.boxplot(samples.tolist())
    axes.set_xticks(np.arange(len(samples)) + 1, samples.index)
    axes.axhline(TWIN, color="r", linestyle=":", label="the invertible twin of 1 / 0.95")
    axes.set(xlabel="p*", ylabel="ma1")
    axes.legend()
    save(figure, "5.6", "MA estimates, T = 6000 + p*")


def figure_5_7(estimates):
    moments = {
        "mean": (estimates.mean(), TWIN),
        "variance": (estimates.var(), (1 - TWIN**2) / 6000),
        "skewness": (estimates.skew(), 0),
        "kurtosis": (estimates.apply(pd.Series.kurt) + 3, 3),
    }
    figure, panels = plt.subplots(2, 2, figsize=(8, 5.5), layout="constrained")
    for axes, (name, (values, limit)) in zip(panels.flat, moments.items(), strict=True):
        axes.plot(values, "o-")
        axes.axhline(limit, color="r", linestyle=":", label="normal limit")
        axes.set(xlabel="p*", ylabel=name)
    panels[0, 0].legend()
    save(figure, "5.7", "moments of the MA estimate, T = 6000 + p*, on the same noise at each p*")


def variance_figure(number, title, draws, n_lost):
    """Draw the variance of the MA estimate for each method, which loses `n_lost` rows."""
    figure, axes = plt.subplots(layout="constrained")
    for method, lost in n_lost.items():
        variances = estimates_of(draws[draws["estimator"] == method], "ma1", "n").var()
        (points,) = axes.plot(variances, "o", label=method)
        lengths = np.linspace(variances.index[0], variances.index[-1])
        formula = f"(1 - ma²) / (T - {lost})" if lost else "(1 - ma²) / T"
        axes.plot(lengths, (1 - TWIN**2) / (lengths - lost), ":", c=points.get_c(), label=formula)
    axes.set(xlabel="T", ylabel="variance of ma1", ylim=(0, None))
    axes.legend()
    save(figure, number, title)


def figure_7_1():
    """With the true AR value, draw the criterion as rounding swamps it, and as weights save it."""
    y = FIRST_ORDER.sample(10600, random_state=0)
    grid = {"ar1": FIRST_ORDER.ar, "ma1": np.linspace(-0.5, 0.97, 99)}
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    for axes, length in zip(panels, (5600, 7600, 10600), strict=True):
        model = skarma.TruncatedAR(1, 1, 1900, trend="n").fit(y[:length])
        for label, weighted in (("plain", False), ("weighted", True)):
            criterion = model.surface(grid, weighted=weighted).droplevel("ar1")
            axes.plot(criterion / criterion.min(), "-" if weighted else "--", label=label)
        axes.axvline(TWIN, color="r", linestyle=":", label="truth")
        axes.set(xlabel="ma1", title=f"T = {length}, |y| up to {np.abs(y[:length]).max():.0e}")
    panels[0].set_ylabel("criterion over its minimum")
    panels[0].legend()
    save(figure, "7.1", "the criterion as T grows, p* = 1900")


def criterion_map():
    y = skarma.Process([1.02], [0.5]).sample(200, random_state=0)
    model = skarma.TruncatedAR(1, 1, 30, trend="n").fit(y)
    grid = {"ar1": np.linspace(0.95, 1.09, 71), "ma1": np.linspace(-0.98, 0.98, 99)}
    save(skarma.plot.surface(model, grid).figure, None, "The criterion, T = 200 and p* = 30")


by_p_star = draws_by_p_star(EXPLOSIVE)
explosive_summary = montecarlo.summarize(by_p_star)
mixed_summary = montecarlo.summarize(draws_by_p_star(MIXED))
both_methods = {name: METHODS[name] for name in ("AR(p*)", "filter all")}
by_length = montecarlo.replicate(EXPLOSIVE, both_methods, [*TABLE_5_3], n_runs=RUNS, random_state=3)
truncated_by_length = by_length[by_length["estimator"] == "AR(p*)"]
first_order = skarma.TruncatedAR(1, 1, 600, trend="n")
first_order_summary = montecarlo.run(
    FIRST_ORDER, first_order, [1600, 2600, 3600, 4600, 5600], n_runs=RUNS, random_state=4
)

table_5_1(explosive_summary)
table_5_2()
table_5_3(truncated_by_length)
tables_6()
figures_by_p_star(strong_errors(explosive_summary, "p*"), strong_errors(mixed_summary, "p*"))
figure_by_length("5.3", "explosive roots", EXPLOSIVE, montecarlo.summarize(truncated_by_length))
figure_by_length("5.5", "ARMA(1, 1)", FIRST_ORDER, first_order_summary)
figure_5_6(estimates_of(by_p_star, "ma1", "p*"))
figure_5_7(estimates_of(by_p_star, "ma1", "p*"))
variance_figure("5.8", "the MA estimate, p* = 600", by_length, {"AR(p*)": 600})
variance_figure("6.4", "the MA estimate, p* = 600", by_length, {"AR(p*)": 600, "filter all": 0})
figure_7_1()
criterion_map()
print(f"\nThe figures are in {OUTPUT}/.")
