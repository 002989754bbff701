"""The criterion of a fit over one or two of its coefficients."""

from typing import Any

import numpy as np
import pandas as pd

from skarma.plot._canvas import GUIDE, MARK, MODEL, PLAIN, add_legend, get_axes, require

_N_POINTS = 80  # along each axis of the default grid
_N_BANDS = 14
_REACH = 2.0  # of the default grid, to each side of 0


def surface(model: Any, grid: Any = None, *, ax: Any = None) -> Any:
    """Draw a model's criterion over one or two coefficients, and mark their estimates.

    For `NonGaussianARMA` it is the log-likelihood, on both sides of the unit circle; for
    `TruncatedAR`, the mean squared residual. The other coefficients stay at their estimates.

    Parameters
    ----------
    model : fitted NonGaussianARMA or TruncatedAR
    grid : dict, optional
        The values of each coefficient, by name, as for the model's `surface`. One or two may
        have several values. By default the first AR and the first MA coefficient, or the first
        two of one kind, run from -2 to 2.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> y = skarma.Process(ar=[0.8], ma=[1.2]).sample(400, density="laplace", random_state=1)
    >>> model = skarma.NonGaussianARMA(density="laplace").fit(y)
    >>> ax = skarma.plot.surface(model, {"ma1": [-1.5, -0.5, 0.5, 0.8, 1.2, 1.5]})
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('ma1', 'log-likelihood')
    """
    heights = require(model, "surface")(_default_grid(model) if grid is None else grid)
    table = heights.index.to_frame(index=False)
    varying = [name for name in table if table[name].nunique() > 1]
    if len(varying) not in (1, 2):
        raise ValueError(
            f"A plot needs one or two coefficients with several values; grid has {len(varying)}."
        )
    if heights.isna().all():
        raise ValueError("The criterion is not finite anywhere on this grid.")
    heights = heights.set_axis(pd.MultiIndex.from_frame(table[varying]))
    ax = get_axes(ax, (6.4, 5.0))
    draw = _draw_curve if len(varying) == 1 else _draw_contours
    draw(ax, heights, model.params_)
    ax.set_xlabel(varying[0], **PLAIN)
    _draw_unit_circle(ax, varying, model.params_)
    if len(varying) == 1:
        add_legend(ax)
    else:  # a map fills its axes, so there is no room to make
        ax.legend(loc="lower left")
    return ax


def _default_grid(model: Any) -> dict[str, Any]:
    estimates = model.params_
    names = [name for name in ("ar1", "ma1", "ar2", "ma2") if name in estimates][:2]
    if not names:
        raise ValueError("This model has no AR or MA coefficient; name others in grid.")
    grid = {}
    for name in names:
        reach = max(_REACH, 1.25 * abs(estimates[name]))
        # The middles of the cells, so that no point lies on the unit circle.
        grid[name] = reach * (2.0 * (np.arange(_N_POINTS) + 0.5) / _N_POINTS - 1.0)
    return grid


def _draw_curve(ax: Any, heights: pd.Series, estimates: pd.Series) -> None:
    values = heights.index.get_level_values(0)
    ax.plot(values, heights.to_numpy(), color=MODEL)
    ax.axvline(estimates[values.name], color=MARK, label="estimate")
    if heights.min() > 0.0 and heights.max() > 100.0 * heights.min():
        ax.set_yscale("log")
    ax.set_ylabel(heights.name)


def _draw_contours(ax: Any, heights: pd.Series, estimates: pd.Series) -> None:
    across, up = heights.index.names
    cells = heights.unstack(0)
    # Heights span many orders of magnitude. Bands by rank show them all, and these ranks
    # crowd towards both ends, so that the optimum is resolved whichever end it is.
    ranks = np.sin(np.linspace(0.0, 0.5 * np.pi, _N_BANDS + 1)) ** 2
    levels = np.unique(np.nanquantile(cells, ranks))
    if len(levels) < 2:
        raise ValueError(f"The criterion does not depend on {across} and {up} on this grid.")
    from matplotlib.colors import BoundaryNorm

    bands = ax.contourf(cells.columns, cells.index, cells, levels, norm=BoundaryNorm(levels, 256))
    ax.figure.colorbar(bands, ax=ax, label=heights.name, format="%.4g")
    ax.plot(estimates[across], estimates[up], "+", color=MARK, ms=12, mew=2, label="estimate")
    ax.set_ylabel(up, **PLAIN)


def _draw_unit_circle(ax: Any, varying: list[str], estimates: pd.Series) -> None:
    """Mark where the root of a first-order polynomial changes sides."""
    axes = [(ax.axvline, ax.get_xlim()), (ax.axhline, ax.get_ylim())]
    label = "root on the unit circle"
    for name, (draw_line, (low, high)) in zip(varying, axes, strict=False):
        if name not in ("ar1", "ma1") or name.replace("1", "2") in estimates:
            continue
        for edge in (-1.0, 1.0):
            if low < edge < high:
                draw_line(edge, color=GUIDE, linestyle="--", linewidth=1, label=label)
                label = "_"  # once in the legend
