"""How well a model fits: correlograms, residuals and roots."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skarma import diagnostics
from skarma._utils.checks import check_flag
from skarma.diagnostics._reading import read_subject
from skarma.plot._canvas import (
    DATA,
    GUIDE,
    MARK,
    MODEL,
    PLAIN,
    add_legend,
    get_axes,
    label_series,
    new_axes,
    one_series,
    require,
    times,
)
from skarma.plot._time_axis import TimeAxis


def acf(
    y: Any,
    nlags: int | None = None,
    *,
    level: float = 0.95,
    bands: str = "bartlett",
    ax: Any = None,
) -> Any:
    """Draw the autocorrelations from lag 1, with their band about zero.

    Parameters
    ----------
    y, nlags, level, bands
        As in `skarma.diagnostics.acf`: y is a series, or a model for its residuals.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> ax = skarma.plot.acf(skarma.datasets.load_lynx(), 25)
    """
    table = diagnostics.acf(y, nlags, level=level, bands=bands)
    return _correlogram(table, "autocorrelation", ax)


def pacf(y: Any, nlags: int | None = None, *, level: float = 0.95, ax: Any = None) -> Any:
    """Draw the partial autocorrelations from lag 1, with their band about zero.

    Parameters
    ----------
    y, nlags, level, ax
        As in `acf`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> ax = skarma.plot.pacf(skarma.datasets.load_lynx(), 25)
    """
    return _correlogram(diagnostics.pacf(y, nlags, level=level), "partial autocorrelation", ax)


def residuals(model: Any, nlags: int | None = None, *, series: Any = None, ax: Any = None) -> Any:
    """Draw a model's residuals over time, their ACF, their histogram and a normal Q-Q plot.

    The residuals are standardised, on the scale of any Box-Cox transform, as in the
    Ljung-Box and Jarque-Bera tests whose p-values the titles give.

    Parameters
    ----------
    model : fitted forecaster
    nlags : int, optional
        The last lag of the ACF.
    series : str, optional
        The one to draw, for a model of several. The tests cover them all.
    ax : array-like of four matplotlib Axes, optional

    Returns
    -------
    ndarray of four matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> axes = skarma.plot.residuals(skarma.ARMA().fit(skarma.datasets.load_lake_huron()))
    >>> axes[1].get_title()
    'Ljung-Box p = 0.77'
    """
    standardized = pd.DataFrame(require(model, "residuals_"), copy=True)
    standardized[:] = read_subject(model).values
    errors = one_series(TimeAxis(standardized.index).arrange(standardized), series)
    if ax is not None and np.size(ax) != 4:
        raise ValueError("ax must hold four Axes, such as those of plt.subplots(2, 2).")
    table = diagnostics.acf(errors, nlags, bands="white")
    white = diagnostics.ljung_box(model)
    normal = diagnostics.jarque_bera(model)
    axes = np.ravel(new_axes((9.0, 6.0), (2, 2)) if ax is None else ax)
    axes[0].plot(times(errors.index), errors.to_numpy(), color=DATA, linewidth=1.0)
    axes[0].axhline(0.0, color=GUIDE, linewidth=0.8)
    axes[0].set_title(f"Standardised residuals of {errors.name}", **PLAIN)
    label_series(axes[0], errors, "residual")
    _correlogram(table, "autocorrelation", axes[1]).set_title(f"Ljung-Box p = {white.pvalue:.2g}")
    ordered = np.sort(errors.dropna().to_numpy())
    _histogram(ordered, axes[2]).set_title(f"Jarque-Bera p = {normal.pvalue:.2g}")
    _quantile_plot(ordered, axes[3]).set_title("Normal Q-Q")
    return axes


def roots(model: Any, *, inverse: bool = True, ax: Any = None) -> Any:
    """Draw the AR and MA roots against the unit circle.

    Parameters
    ----------
    model : fitted forecaster or Process
    inverse : bool, default=True
        Draw the reciprocals, which lie inside the circle for a stationary, invertible
        model. With False, those of `ar_roots_` and `ma_roots_` themselves lie outside.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> ax = skarma.plot.roots(skarma.ARMA(2, 1).fit(skarma.datasets.load_lynx()))
    """
    inverse = check_flag("inverse", inverse)
    found = _find_roots(model)
    ax = get_axes(ax, (4.5, 4.8))
    circle = np.exp(2j * np.pi * np.linspace(0.0, 1.0, 361))
    ax.plot(circle.real, circle.imag, color=GUIDE, linewidth=1.0)
    for line in (ax.axhline, ax.axvline):
        line(0.0, color=GUIDE, linewidth=0.5)
    for side, marker, color in (("AR", "x", MODEL), ("MA", "o", MARK)):
        values = np.asarray(found.get(side, ()), complex)
        if len(values):
            points = 1.0 / values if inverse else values
            ax.plot(points.real, points.imag, marker, color=color, mfc="none", label=side)
    ax.set(xlabel="real", ylabel="imaginary", title="Inverse roots" if inverse else "Roots")
    ax.set_aspect("equal", adjustable="datalim")
    if any(map(len, found.values())):
        add_legend(ax)
    return ax


def _find_roots(model: Any) -> dict[str, Any]:
    names = {"AR": "ar_roots", "MA": "ma_roots"}
    if hasattr(model, "fit"):
        require(model, "fittedvalues_")  # an unfitted model says so
        names = {"AR": "ar_roots_", "MA": "ma_roots_"}
    found = {side: getattr(model, name) for side, name in names.items() if hasattr(model, name)}
    if not found:
        raise TypeError(f"{type(model).__name__} has no AR or MA roots; pass one linear model.")
    return found


def _correlogram(table: pd.DataFrame, name: str, ax: Any) -> Any:
    ax = get_axes(ax, (6.0, 3.2))
    lags = table.index.to_numpy()[1:]
    values, lower, upper = table.to_numpy()[1:].T
    edges = (lags[:, None] + [-0.5, 0.5]).ravel()
    ax.fill_between(edges, lower.repeat(2), upper.repeat(2), color=MODEL, alpha=0.15, linewidth=0)
    ax.vlines(lags, 0.0, values, color=MODEL, linewidth=1.2)
    ax.plot(lags, values, "o", color=MODEL, markersize=3.5)
    ax.axhline(0.0, color=GUIDE, linewidth=0.8)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="lag", ylabel=name)
    return ax


def _histogram(ordered: Any, ax: Any) -> Any:
    bins = min(int(2.0 * len(ordered) ** (1 / 3)) + 2, 60)
    ax.hist(ordered, bins, density=True, color=MODEL, alpha=0.4)
    z = np.linspace(-3.5, 3.5, 141)
    normal_density = np.exp(-0.5 * z * z) / (ordered.std() * np.sqrt(2.0 * np.pi))
    ax.plot(ordered.mean() + ordered.std() * z, normal_density, color=DATA)
    ax.set(xlabel="residual", ylabel="density")
    return ax


def _quantile_plot(ordered: Any, ax: Any) -> Any:
    expected = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    ax.plot(expected, ordered, ".", color=MODEL)
    ends = expected[[0, -1]]
    ax.plot(ends, ordered.mean() + ordered.std() * ends, color=DATA, linewidth=1.0)
    ax.set(xlabel="normal quantile", ylabel="residual")
    return ax
