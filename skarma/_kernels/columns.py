"""Many columns through one filter.

The gain depends on the parameters and on where the gaps are, but not on the data. So one group
works it out, with the same parameters in every lane, and the lanes here hold the columns.
"""

import math

from skarma._kernels.filter import NEGLIGIBLE_SQUARE
from skarma._kernels.gaps import shift_spread, step_covariance
from skarma._kernels.jit import bare_kernel, helper
from skarma._kernels.lanes import WIDTH, load, splat, store
from skarma._kernels.layout import AR, RESPONSE, SCALARS, SCRATCH, FilterForm
from skarma._kernels.polynomials import clear, move
from skarma._kernels.start import add_head_row, start
from skarma._utils.typing import Floats


@bare_kernel
def filter_columns(
    group: Floats,
    spread: Floats,
    point: Floats,
    form: FilterForm,
    columns: Floats,
    fresh: bool,
    ahead: Floats,
    errors: Floats,
    weights: Floats,
) -> None:
    """Fill in each row's one-step `errors`, and the `weights` that standardise them.

    `errors` has the shape (rows, packs, WIDTH), for packs of `WIDTH` columns, and is zero on
    entry. `ahead` holds the packs of each prediction in turn, for a block and then the state.
    A NaN in ``columns[0]`` marks a missing row, whose error is minus the prediction.
    """
    n_packs = errors.shape[1]
    size = form.size
    first = 0
    if fresh:
        start(group, spread, point, form, columns[:1])
        clear(ahead, 0, size * n_packs)
        first = form.head
    for t in range(first):
        if _read_row(errors[t], columns, t):
            effect = group[SCRATCH]
            clear(effect, 0, size)
            add_head_row(effect, 0, group, form.head, form.ar_degree, t, splat(1.0))
            _add_outer(ahead, 0, effect, 0, size, 1.0, errors[t])
    for low in range(first, columns.shape[1], form.block):
        n = min(form.block, columns.shape[1] - low)
        clear(ahead, size * n_packs, (size + n) * n_packs)
        for t in range(n):
            row = errors[low + t]
            observed = _read_row(row, columns, low + t)
            _add_outer(ahead, t + 1, group[AR], 1, size, -1.0, row)
            for pack in range(n_packs):
                store(row, pack, load(row, pack) - load(ahead, t * n_packs + pack))
            store(group[SCRATCH], 0, step_covariance(group, spread, form, t, observed))
            weights[low + t] = group[SCRATCH, 0, 0]
            _add_outer(ahead, t + 1, group[RESPONSE], 0, size, 1.0, row)
        move(ahead, 0, ahead, n * n_packs, size * n_packs)
        shift_spread(group[SCALARS], spread, form.column_length, size, n)


@helper
def _read_row(row: Floats, columns: Floats, t: int) -> bool:
    """Pack row `t` of the columns, and tell whether it was observed."""
    if math.isnan(columns[0, t]):
        return False
    for j in range(columns.shape[0]):
        row[j // WIDTH, j % WIDTH] = columns[j, t]
    return True


@helper
def _add_outer(
    ahead: Floats, t: int, effects: Floats, first: int, size: int, sign: float, row: Floats
) -> None:
    """Add `row` times each of the `effects` from `first` on to the predictions from `t` on."""
    n_packs = row.shape[0]
    for i in range(size):
        effect = sign * effects[first + i, 0]
        if effect * effect > NEGLIGIBLE_SQUARE:
            at = (t + i) * n_packs
            for pack in range(n_packs):
                store(ahead, at + pack, load(ahead, at + pack) + splat(effect) * load(row, pack))
