"""Shocks that last for weeks or months. Left in, they would become a season or a slope."""

import numpy as np

from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.filling import fill_gaps
from skarma._families.automatic.level_change import LevelPath
from skarma._families.automatic.shocks import find_shocks, list_runs, shock_scores
from skarma._families.automatic.smooth_cycles import (
    BLOCKS_A_CYCLE,
    MOST_CYCLES,
    block_length,
    block_means,
)
from skarma._utils.typing import Bools, Floats

_SHORTEST_COLLAPSE = 3  # blocks
_FEWEST_SALES = 6
_BUSY_ROWS = 3  # the usual run of sales in a series that trades steadily


def find_idle_spells(y: Floats, cycles: Cycles, shortest: int) -> Bools:
    """Mark long runs of zeros that are over: a shop was shut, or an item not yet on sale.

    They must interrupt steady trade, and not return with a cycle, as a winter break does.
    """
    idle = np.zeros(len(y), dtype=bool)
    if np.count_nonzero(y == 0.0) < shortest:
        return idle
    observed = np.flatnonzero(~np.isnan(y))
    is_zero = y[observed] == 0.0
    busy = list_runs(~is_zero)
    if np.count_nonzero(~is_zero) < _FEWEST_SALES or np.median(np.diff(busy)) < _BUSY_ROWS:
        return idle
    runs = list_runs(is_zero)
    is_long = runs[:, 1] - runs[:, 0] >= shortest
    for first, stop in runs[is_long & (runs[:, 1] < len(observed))].tolist():
        spell = range(observed[first], observed[stop])
        periods = (*cycles.seasons, *cycles.smooth)
        if not any(_recurs(y, spell, round(period)) for period in periods):
            idle[spell] = True
    return idle


def _recurs(y: Floats, spell: range, period: int) -> bool:
    """Tell whether zeros fill the same rows of the cycles before and after, far more than usual."""
    rows = np.concatenate((np.array(spell) - period, np.array(spell) + period))
    rows = rows[(rows >= 0) & (rows < len(y)) & ((rows < spell.start) | (rows >= spell.stop))]
    twins = y[rows][~np.isnan(y[rows])]
    usual = np.mean(np.delete(y, spell) == 0.0)
    return len(twins) > 0 and bool(np.mean(twins == 0.0) > 0.5 * (1.0 + usual))


def find_recovered_fall(y: Floats, cycles: Cycles) -> Bools:
    """Mark a collapse in a series with one season, if it is too long to be found as a spike."""
    collapsed = np.zeros(len(y), dtype=bool)
    rows = LevelPath(y, cycles).recovered_fall()
    collapsed[rows.start : rows.stop] = len(rows) > cycles.longest // 2
    return collapsed


def find_collapses(y: Floats, cycles: Cycles, least_score: float) -> Bools:
    """Mark stretches of calendar data that lie far from the rest, by the means of seasons."""
    collapsed = np.zeros(len(y), dtype=bool)
    period = cycles.smooth[-1] if cycles.smooth else BLOCKS_A_CYCLE * cycles.longest
    block = block_length(period, cycles.longest)
    n_rows = min(len(y), int(MOST_CYCLES * period)) // block * block
    start = len(y) - n_rows
    recent = y[start:]
    if np.isnan(recent).all():
        return collapsed
    means = block_means(fill_gaps(recent, cycles.longest), block)
    means[block_means(np.isnan(recent), block) > 0.5] = np.nan
    n_blocks = round(period / block)
    scores = shock_scores(means, n_blocks if cycles.smooth else 1, n_blocks)
    for run in find_shocks(scores, least_score):
        if len(run) >= _SHORTEST_COLLAPSE and run.stop < len(means):
            collapsed[start + block * run.start : start + block * run.stop] = True
    return collapsed
