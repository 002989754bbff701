"""The filter kernels with their memory: one model run at several parameter values."""

import ctypes
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._kernels import layout
from skarma._kernels.filter import run_filter
from skarma._kernels.forecast import forecast
from skarma._kernels.lanes import WIDTH
from skarma._kernels.layout import FilterForm
from skarma._kernels.memory import bank_length, spread_length
from skarma._model.specification import Specification
from skarma._numerics.polynomials import divide
from skarma._utils.checks import MAX_FILTER_BYTES
from skarma._utils.typing import Floats, Ints


@lru_cache(maxsize=4096)
def make_form(
    spec: Specification, exact: int, reflected: int = 0, guess_gaps: bool = False
) -> FilterForm:
    """Describe `spec` to the kernels. `exact` is one of the ways to start in `layout`."""
    size = max(spec.longest_lag, 1)
    return FilterForm(
        seasons=np.array([(p, q, d, period) for p, d, q, period in spec.seasons], dtype=np.int64),
        ma_lags=_product_lags(((q, period) for _, _, q, period in spec.seasons), lowest=2),
        n_arma=spec.n_arma,
        ar_degree=spec.ar_degree,
        ma_degree=spec.ma_degree,
        reflected=reflected,
        exact=int(exact),
        guess_gaps=int(guess_gaps),
        head=spec.n_lost + (0 if exact == layout.STATIONARY else spec.ar_degree),
        size=size,
        block=layout.BLOCK,
        column_length=size + layout.BLOCK + layout.PADDING,
    )


@lru_cache(maxsize=4096)
def ar_lags(spec: Specification) -> Ints:
    """List the AR lags that can be non-zero, differences included."""
    return _product_lags(((p + d, period) for p, d, _, period in spec.seasons), lowest=1)


def _product_lags(factors: Iterable[tuple[int, int]], lowest: int) -> Ints:
    """List the lags from `lowest` up that can be non-zero in a product of (order, period)s."""
    lags = {0}
    for order, period in factors:
        lags = {lag + j * period for lag in lags for j in range(order + 1)}
    return np.array(sorted(lag for lag in lags if lag >= lowest), dtype=np.int64)


def count_groups(n_lanes: int) -> int:
    """Return how many groups hold this many lanes."""
    return -(-n_lanes // WIDTH)


def new_bank(form: FilterForm, n_groups: int) -> Floats:
    """Allocate the filter's working memory."""
    return allocate_lanes(n_groups, layout.ROWS, bank_length(form.size))


def new_spreads(form: FilterForm, n_groups: int, n_missing: int) -> Floats:
    """Allocate room for the uncertainty that missing values leave."""
    if not n_missing:
        return np.empty((n_groups, 0, WIDTH))
    return allocate_lanes(n_groups, spread_length(form.size, n_missing))


def allocate_lanes(*shape: int) -> Floats:
    """Allocate lanes of this shape, aligned so that no row of them straddles a cache line."""
    n_floats = math.prod(shape) * WIDTH
    _check_memory(n_floats)
    memory = np.empty(n_floats + 8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))
    skip = -address % 64 // 8
    return memory[skip : skip + n_floats].reshape(*shape, WIDTH)


def _check_memory(n_floats: int) -> None:
    if 8 * n_floats > MAX_FILTER_BYTES:
        raise ValueError(
            f"This model needs {8 * n_floats / 2**30:.1f} GiB of working memory; the limit is "
            f"{MAX_FILTER_BYTES / 2**30:.0f} GiB. Use fewer parameters or a shorter season."
        )


def as_batch(matrices: Floats) -> Floats:
    """Give one matrix the leading axis that the kernels expect; a batch has it already."""
    return matrices[None] if matrices.ndim == 2 else matrices


class Recursion(NamedTuple):
    """The state of the filter in each lane. Methods return new states.

    For a batch of series, every array has an axis for them after that for the lanes.
    """

    spec: Specification
    form: FilterForm
    points: Floats
    shape: tuple[int, ...]  # the lanes, then any series
    bank: Floats | None = None  # None until the first rows
    spreads: Floats | None = None

    @classmethod
    def of(
        cls,
        spec: Specification,
        exact: int,
        values: Floats,
        weights: Floats,
        guess_gaps: bool = False,
    ) -> "Recursion":
        """Set up one lane for each row of ARMA `values` and of column `weights`."""
        n_lanes = len(values)
        n_groups = count_groups(n_lanes)
        size = spec.n_arma + weights.shape[-1]
        rows = np.empty((n_groups * WIDTH, *values.shape[1:-1], size))
        np.concatenate((values * spec.signs, weights), axis=-1, out=rows[:n_lanes])
        rows[n_lanes:] = rows[0]  # spare lanes must hold something valid
        # From (groups, lanes, series, parameters) to (series, groups, parameters, lanes).
        points = rows.reshape(n_groups, WIDTH, -1, size).transpose(2, 0, 3, 1).copy()
        form = make_form(spec, exact, 0, guess_gaps)
        return cls(spec, form, points.reshape(-1, size, WIDTH), values.shape[:-1])

    def feed(self, columns: Floats, n_wanted: int = 1) -> tuple["Recursion", Floats]:
        """Filter more rows; also return (2, n_wanted, n) predictions and variances.

        Rows that are conditioned on, or that rest on a missing start value, get NaN.
        """
        data = as_batch(columns)
        n = data.shape[2]
        missing = np.isnan(data[0, 0])  # the series of a batch have the same gaps
        bank, spreads = self.copy_memory(n, int(np.count_nonzero(missing)))
        fresh = self.bank is None
        first = self.form.head if fresh else 0
        found = np.empty((n_wanted, len(data), 2, n))
        run_filter(bank, spreads, self.points, self.form, data, first, n, fresh, found)
        out = found.transpose(2, 0, 1, 3).reshape(2, n_wanted, *self.shape[1:], n)
        if first:
            out[..., :first] = np.nan
        if spreads.size and missing[:first].any():
            out[:, out[1] > layout.DIFFUSE_VARIANCE] = np.nan
        return Recursion(self.spec, self.form, self.points, self.shape, bank, spreads), out

    def of_series(self, index: int) -> "Recursion":
        """Return the part that belongs to one series of a batch, which has been fed."""
        assert self.bank is not None and self.spreads is not None
        n_groups = len(self.bank) // self.shape[1]
        own = slice(index * n_groups, (index + 1) * n_groups)
        memory = (self.bank[own], self.spreads[own])
        return Recursion(self.spec, self.form, self.points[own], self.shape[:1], *memory)

    def copy_memory(self, n_rows: int, n_missing: int) -> tuple[Floats, Floats]:
        """Return a bank and spreads in which a kernel can go on over these rows."""
        form = self.form
        bank = new_bank(form, len(self.points))
        if self.bank is None or self.spreads is None:
            if n_rows < form.head:
                raise ValueError(
                    f"The model conditions on its first {form.head} rows; got {n_rows}."
                )
            return bank, new_spreads(form, len(bank), n_missing)
        bank[...] = self.bank
        rank = int(bank[:, layout.SCALARS, layout.RANK].max())
        spreads = new_spreads(form, len(bank), rank + n_missing)
        in_use = rank * form.column_length
        spreads[:, :in_use] = self.spreads[:, :in_use]
        return bank, spreads

    def forecast(self, h: int, totals: bool = False) -> Floats:
        """Return (2, lanes, h) means and variances, the latter in units of sigma2.

        With `totals`, they are those of the running totals.
        """
        n_lanes, *series = self.shape
        by_lane = self.forecast_by_series(h, totals)[:, :, :n_lanes].swapaxes(1, 2)
        return by_lane.reshape(2, n_lanes, *series, h)

    def forecast_by_series(self, h: int, totals: bool = False) -> Floats:
        """Return the same in the shape (2, series, lanes, h), with any spare lanes."""
        assert self.bank is not None and self.spreads is not None
        form = self.form
        _check_memory(2 * len(self.bank) * h * WIDTH)
        out = np.empty((2, len(self.bank), h, WIDTH))
        scratch = np.empty((h, WIDTH))
        lags = ar_lags(self.spec)
        forecast(self.bank, self.spreads, form.size, form.column_length, lags, totals, scratch, out)
        return out.swapaxes(2, 3).copy().reshape(2, math.prod(self.shape[1:]), -1, h)

    def forecast_errors(self, lane: int, shocks: Floats, rng: np.random.Generator) -> Floats:
        """Turn (h, paths) shocks into one lane's forecast errors, in units of sigma."""
        assert self.bank is not None and self.spreads is not None
        group, position = divmod(lane, WIDTH)
        rows = self.bank[group, :, :, position]
        size = self.form.size
        h, n_paths = shocks.shape
        # The MA part of the errors starts with what gaps have left unknown about the state.
        moving = np.zeros((h + size, n_paths))
        rank = int(rows[layout.SCALARS, layout.RANK])
        spread = self.spreads[group, :, position].reshape(-1, self.form.column_length)[:rank, :size]
        moving[:size] = spread.T @ rng.standard_normal((rank, n_paths))
        # Each shock acts through the gain, which follows Schur's recursion until it settles.
        innovation = rows[layout.SCALARS, layout.INNOVATION]
        gain = rows[layout.GAIN, :size]
        change = rows[layout.CHANGE, :size]
        t = 0
        while t < h and innovation > rows[layout.SCALARS, layout.SETTLED]:
            weights = np.append(innovation, gain) / math.sqrt(innovation)
            moving[t : t + size + 1] += np.outer(weights, shocks[t])
            reflection = change[0] / innovation
            innovation -= reflection * change[0]
            shifted = np.append(change[1:], 0.0)
            change = shifted - reflection * gain
            gain = gain - reflection * shifted
            t += 1
        if t < h:
            moving[t:h] += divide(rows[layout.MA, : size + 1], np.ones(1), shocks[t:])
        return divide(np.ones(1), rows[layout.AR, : size + 1], moving[:h])
