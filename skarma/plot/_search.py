"""The scores of a search, as a heat map."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skarma._utils.checks import check_choice
from skarma._utils.typing import Floats
from skarma.plot._canvas import MARK, PLAIN, get_axes

_MOST_NUMBERS = 150  # cells; a larger map has no room for its scores
_ABSENT = "-"  # stands for a parameter that a candidate does not set


def search(
    search: Any,
    x: str | None = None,
    y: str | None = None,
    *,
    score: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw the mean score for each value of two parameters, and frame the winner.

    A cell shows the best candidate over any other parameters. It is blank if none was
    tried or all failed.

    Parameters
    ----------
    search : fitted RollingOriginSearch or GridSearchCV
    x, y : str, optional
        The parameters across and up; by default the first two that vary.
    score : str, optional
        The scorer to show, if there are several; by default the one that decided.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import skarma
    >>> grid, y = {"p": [1, 2], "q": [0, 1]}, skarma.datasets.load_lake_huron()
    >>> ax = skarma.plot.search(skarma.RollingOriginSearch(skarma.ARMA(), grid).fit(y))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('p', 'q')
    """
    check_is_fitted(search)
    if not hasattr(search, "cv_results_"):
        raise TypeError(f"Pass a search, which has cv_results_; got a {type(search).__name__}.")
    score = _choose_score(search, score)
    params = search.cv_results_["params"]
    x, y = _choose_parameters(params, x, y)
    across, columns = _positions(params, x)
    up, rows = _positions(params, y)
    cells = np.full((len(up), len(across)), np.nan)
    np.fmax.at(cells, (rows, columns), search.cv_results_[f"mean_test_{score}"])
    ax = get_axes(ax, (6.4, 4.4))
    _draw_cells(ax, cells, f"mean {score}")
    ax.set_xticks(range(len(across)), across, **PLAIN)
    ax.set_yticks(range(len(up)) if y else [], up if y else [], **PLAIN)
    if max(map(len, across)) > 8:
        ax.set_xticks(range(len(across)), across, rotation=25, ha="right", **PLAIN)
    ax.set_xlabel(x or "", **PLAIN)
    ax.set_ylabel(y or "", **PLAIN)
    if hasattr(search, "best_index_"):
        _frame(ax, columns[search.best_index_], rows[search.best_index_])
    return ax


def _choose_score(search: Any, score: str | None) -> str:
    prefix = "mean_test_"
    names = [key.removeprefix(prefix) for key in search.cv_results_ if key.startswith(prefix)]
    if score is not None:
        return check_choice("score", score, names)
    return str(search.refit if search.refit in names else names[0])


def _choose_parameters(params: list[dict[str, Any]], x: Any, y: Any) -> tuple[Any, Any]:
    names = list(dict.fromkeys(name for settings in params for name in settings))
    for axis, name in (("x", x), ("y", y)):
        if name is not None:
            check_choice(axis, name, names)
    spare = (n for n in names if n not in (x, y) and len(_positions(params, n)[0]) > 1)
    return x or next(spare, None), y or next(spare, None)


def _positions(params: list[dict[str, Any]], name: str | None) -> tuple[list[str], list[int]]:
    """Return the distinct values of a parameter as text, and which each candidate has."""
    texts = [" ".join(str(settings.get(name or "", _ABSENT)).split()) for settings in params]
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return list(places), [places[text] for text in texts]


def _draw_cells(ax: Any, cells: Floats, label: str) -> None:
    best = np.nanmax(cells)
    worst = np.nanmin(cells)
    # One very bad candidate must not leave all the others a single colour.
    floor = max(worst, best - 4.0 * (best - np.nanmedian(cells) or np.inf))
    image = ax.imshow(cells, "viridis", vmin=floor, vmax=best, origin="lower", aspect="auto")
    bar = ax.figure.colorbar(image, ax=ax, extend="min" if worst < floor else "neither")
    bar.set_label(label, **PLAIN)
    for (row, column), value in np.ndenumerate(cells):
        if cells.size <= _MOST_NUMBERS and not np.isnan(value):
            color = "black" if image.norm(value) > 0.55 else "white"
            ax.text(column, row, f"{value:.4g}", color=color, ha="center", va="center", size=8)


def _frame(ax: Any, column: int, row: int) -> None:
    from matplotlib.patches import Rectangle

    corner = (column - 0.5, row - 0.5)
    ax.add_patch(Rectangle(corner, 1, 1, fill=False, color=MARK, lw=2.5, clip_on=False, zorder=3))
