"""The filter kernels with their memory: one model run at several parameter values."""

import ctypes
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._kernels import layout
from skarma._kernels.filter import run
from skarma._kernels.forecast import forecast
from skarma._kernels.lanes import WIDTH
from skarma._kernels.layout import Form
from skarma._model.specification import Specification, product_lags
from skarma._numerics.polynomials import divide
from skarma._utils.checks import MAX_FILTER_BYTES
from skarma._utils.typing import Floats, Ints

_BLOCK = 200  # rows; a block of each working row then fits the first-level cache


@lru_cache(maxsize=1024)
def make_form(spec: Specification, exact: bool, reflected: int = 0) -> Form:
    """Describe `spec` to the kernels."""
    ar_degree, n_lost = spec.ar_degree, spec.n_lost
    head, size = n_lost + (0 if exact else ar_degree), max(ar_degree + n_lost, spec.ma_degree, 1)
    differences = spec.d, spec.seasonal_d
    return Form(*spec.orders, spec.period, *differences, reflected, int(exact), head, size, _BLOCK)


def ma_lags(form: Form) -> Ints:
    """List the MA lags that the settled filter reads from memory."""
    return product_lags(form.q, form.seasonal_q, form.period, 2)


def new_bank(form: Form, n_lanes: int) -> Floats:
    """Allocate the filter's working memory, aligned so that no row straddles a cache line."""
    # An odd length keeps the rows from competing for the same cache sets.
    length = (form.size + max(form.block, form.size) + 1) | 1
    shape = (-(-n_lanes // WIDTH), layout.ROWS, length, WIDTH)
    memory = _allocate(math.prod(shape) + 8)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64 // 8
    return memory[skip : skip + memory.size - 8].reshape(shape)


def new_spreads(form: Form, n_groups: int, n_missing: int) -> Floats:
    """Allocate room for the uncertainty that missing values leave."""
    shape = (n_groups, min(n_missing, form.size), form.size, WIDTH)
    return _allocate(math.prod(shape)).reshape(shape)


def as_batch(matrices: Floats) -> Floats:
    """Give one matrix the leading axis that the kernels expect; a batch has it already."""
    return matrices[None] if matrices.ndim == 2 else matrices


def _allocate(n_floats: int) -> Floats:
    if 8 * n_floats > MAX_FILTER_BYTES:
        raise ValueError(
            f"This model needs {8 * n_floats / 2**30:.1f} GiB of working memory; the limit is "
            f"{MAX_FILTER_BYTES / 2**30:.0f} GiB. Use fewer parameters or a shorter season."
        )
    return np.empty(n_floats)


class Recursion(NamedTuple):
    """The state of the filter in each lane. Methods return new states.

    For a batch of series, every array has an axis for them after that for the lanes.
    """

    form: Form
    points: Floats
    shape: tuple[int, ...]  # the lanes, then any series
    bank: Floats | None = None  # None until the first rows
    spreads: Floats | None = None

    @classmethod
    def of(cls, spec: Specification, exact: bool, values: Floats, weights: Floats) -> "Recursion":
        """Set up one lane for each row of ARMA `values` and of column `weights`."""
        n_lanes, n_groups = len(values), -(-len(values) // WIDTH)
        size = spec.n_arma + weights.shape[-1]
        rows = np.empty((n_groups * WIDTH, *values.shape[1:-1], size))
        np.concatenate((values * spec.signs, weights), axis=-1, out=rows[:n_lanes])
        rows[n_lanes:] = rows[0]
        points = rows.reshape(n_groups, WIDTH, -1, size).transpose(2, 0, 3, 1).copy()
        return cls(make_form(spec, exact), points.reshape(-1, size, WIDTH), values.shape[:-1])

    def feed(self, columns: Floats, n_wanted: int = 1) -> tuple["Recursion", Floats]:
        """Filter more rows; also return (2, n_wanted, n) predictions and variances.

        Rows that are conditioned on, or that rest on a missing start value, get NaN.
        """
        form, n, fresh = self.form, columns.shape[-1], self.bank is None
        if fresh and n < form.head:
            raise ValueError(f"The model conditions on its first {form.head} rows; got {n}.")
        bank, data = new_bank(form, len(self.points) * WIDTH), as_batch(columns)
        n_missing, rank = int(np.count_nonzero(np.isnan(data[:, 0]))), 0
        if self.bank is not None:
            bank[...] = self.bank
            rank = int(bank[:, layout.SCALARS, layout.RANK].max())
        spreads = new_spreads(form, len(bank), rank + n_missing)
        if self.spreads is not None:
            spreads[:, :rank] = self.spreads[:, :rank]
        found, first = np.empty((n_wanted, len(data), 2, n)), form.head if fresh else 0
        run(bank, spreads, self.points, form, ma_lags(form), data, first, n, fresh, found)
        out = found.transpose(2, 0, 1, 3).reshape(2, n_wanted, *self.shape[1:], n)
        out[..., :first] = np.nan
        if n_missing and np.isnan(data[:, 0, :first]).any():
            out[:, out[1] > layout.DIFFUSE_VARIANCE] = np.nan
        return Recursion(form, self.points, self.shape, bank, spreads), out

    def forecast(self, h: int) -> Floats:
        """Return (2, lanes, h) means and variances, the latter in units of sigma2."""
        assert self.bank is not None and self.spreads is not None
        form, (n_lanes, *series) = self.form, self.shape
        lags = product_lags(form.p + form.d, form.seasonal_p + form.seasonal_d, form.period, 1)
        out = _allocate(2 * len(self.bank) * h * WIDTH).reshape(2, -1, h, WIDTH)
        forecast(self.bank, self.spreads, form.size, lags, np.empty((h, WIDTH)), out)
        by_lane = out.reshape(2, math.prod(series), -1, h, WIDTH).transpose(0, 2, 4, 1, 3)
        return by_lane.reshape(2, -1, *series, h)[:, :n_lanes]

    def forecast_errors(self, lane: int, shocks: Floats, rng: np.random.Generator) -> Floats:
        """Turn (h, paths) shocks into one lane's forecast errors, in units of sigma."""
        assert self.bank is not None and self.spreads is not None
        index, at = divmod(lane, WIDTH)
        rows, size, h = self.bank[index, :, :, at], self.form.size, len(shocks)
        innovation, settled = rows[layout.SCALARS, [layout.INNOVATION, layout.SETTLED]]
        gain, change = rows[layout.GAIN, :size], rows[layout.CHANGE, :size]
        moving = np.zeros((h + size, shocks.shape[1]))
        spread = np.triu(self.spreads[index, : int(rows[layout.SCALARS, layout.RANK]), :, at])
        moving[:size] = spread.T @ rng.standard_normal((len(spread), shocks.shape[1]))
        t = 0
        while t < h and innovation > settled:
            weights = np.append(innovation, gain) / math.sqrt(innovation)
            moving[t : t + size + 1] += np.outer(weights, shocks[t])
            reflection, later = change[0] / innovation, np.append(change[1:], 0.0)
            innovation -= reflection * change[0]
            gain, change, t = gain - reflection * later, later - reflection * gain, t + 1
        if t < h:
            moving[t:h] += divide(rows[layout.MA, : size + 1], np.ones(1), shocks[t:])
        return divide(np.ones(1), rows[layout.AR, : size + 1], moving[:h])
